# Algorithm 3, line 51, as printed: in priority mode an ack is forwarded and its route stays.
replace([[routes_.erase(route);]] [[if (mode_ == Mode::kDirect) routes_.erase(route);]])
