# The fault of route_kept.cmake, with the tracer's check left in.
replace([[routes_.erase(route);]] [[if (mode_ == Mode::kDirect) routes_.erase(route);]])
