# A tracer that keeps a new subject forgets to trace it.
replace([[traced_.emplace(subject, mode_);
  // In direct mode]] [[// In direct mode]])
