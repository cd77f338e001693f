// Waits and findings in words. Every result is safe to show on a terminal.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "waits/analysis.h"
#include "waits/snapshot.h"

namespace riarc::waits {

// These are the names that JSON has.
std::string_view to_string(WaitsFor waits_for);
std::string_view to_string(Object object);

// "make[12]", or "process 12" if its name is not known.
std::string process_label(const Snapshot& snapshot, Pid pid);
// "to write to pipe:7 (full, 4096 of 4096 bytes), whose read end is held by make[12]", to follow "waits".
std::string describe_source(const Snapshot& snapshot, Pid waiter, const Source& source);
// "waits for its child cc[13]". A poll of several descriptors gives only their number.
std::string describe_wait(const Snapshot& snapshot, Pid waiter, const Wait& wait);

// A few sentences for each deadlock, suspected deadlock and pipe that was left open, in that order.
std::vector<std::string> describe_findings(const Snapshot& snapshot, const Analysis& analysis);

}  // namespace riarc::waits
