# Algorithm 3, line 51, as printed: in priority mode an ack is forwarded and its route stays.
replace([[routes_.erase(route);]] [[if (mode_ == Mode::kDirect) routes_.erase(route);]])
# The tracer's own check would notice first. It goes too, so that the explorer has to see the damage.
replace([[require(!routes_.contains(request.subject), ]] [[require(true, ]])
