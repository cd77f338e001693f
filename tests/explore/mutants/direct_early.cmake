# Algorithm 3, line 47, as printed: only subjects that are still traced keep a tracer in priority mode.
replace([[if (!awaited_.empty()) return;]] [[
  for (const auto& entry : traced_) {
    if (entry.second == Mode::kPriority) return;
  }]])
