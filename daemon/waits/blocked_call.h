// The system call in which a thread sleeps. /proc shows its registers without stopping it.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <string>

#include "waits/calls.h"
#include "waits/task.h"

namespace riarc::waits {

struct BlockedCall {
  enum class State : std::uint8_t { kAsleep, kRunning, kRefused, kGone };

  State state = State::kAsleep;
  std::string name;  // empty outside a call, as in a page fault
  Form form = Form::kOther;
  Abi abi = kNativeAbi;
  std::array<std::uint64_t, 6> arguments{};

  // The upper half of an int's register means nothing.
  int int_argument(std::size_t index) const { return static_cast<int>(arguments.at(index)); }
};

BlockedCall read_blocked_call(Task task);

}  // namespace riarc::waits
