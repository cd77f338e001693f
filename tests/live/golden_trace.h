// A trace as text that is the same in every run, so that a test can state all of it.
#pragma once

#include <filesystem>
#include <set>
#include <string>

#include "tests/live/trace.h"

namespace riarc::test {

// A line for each event of those kinds, process by process. The root is P, its second child P2, and that
// one's first child P21. Channels and ports are numbered as they first appear. The root's own exec is left
// out, and so is its exit if that is 0.
std::string golden_trace_of(const Report& trace, const std::set<std::string>& kinds);

// The file has the kinds to look at on its first line, and then all that riarc must tell of the command.
// `wrapper` runs riarc.
void expect_golden_trace(const std::filesystem::path& path, const Command& command,
                         const Command& wrapper = {});

}  // namespace riarc::test
