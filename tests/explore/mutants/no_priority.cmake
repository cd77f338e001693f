# Figure 6a: a new tracer reads its direct events without waiting for the routed ones.
replace([[(mode_ == Mode::kDirect && !mailbox_.direct.empty())]] [[!mailbox_.direct.empty()]])
# The tracer's own checks would notice first. They go too, so that a monitor has to see the damage.
replace([[require(message.routed() || mode_ == Mode::kDirect, ]] [[require(true, ]])
replace([[require((entry->second == Mode::kPriority) == (dispatcher != 0), ]] [[require(true, ]])
