// Turns riarc's arguments into the thing to do.
#pragma once

#include <functional>
#include <string>
#include <vector>

namespace riarc::cli {

struct Invocation {
  std::function<int()> action;  // returns the exit status
  int failure_status = 1;       // if it throws an error that has no status of its own
};

// Throws ExitError for wrong usage.
Invocation parse_command_line(const std::vector<std::string>& arguments);

}  // namespace riarc::cli
