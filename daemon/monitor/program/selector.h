// Which processes a monitor is for. Where a program is unknown or cut short, so may the answer be.
#pragma once

#include <boost/container/small_vector.hpp>
#include <cstdint>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include "event/event.h"
#include "monitor/program/regex.h"

namespace riarc::monitor {

inline constexpr std::string_view kGlobMarks = "*?[]\\";

// What selectors can ask about one image of a process. Its size does not grow with the depth of the tree.
struct Traits {
  // For one `under S`.
  struct Descent {
    Truth above = Truth::kFalse;    // S held for an ancestor or an earlier image
    Truth onwards = Truth::kFalse;  // ... or holds for this one
  };

  std::shared_ptr<const Program> program;  // null if unknown
  bool root = false;
  boost::container::small_vector<Descent, 8> descents;
};

struct Selector {
  enum class Test : std::uint8_t { kAny, kRoot, kExe, kName, kArg, kUid, kUnder, kNot, kAnd, kOr };

  Test test = Test::kAny;
  std::vector<Selector> operands;
  std::vector<std::string> globs;  // as written, then with links resolved
  std::shared_ptr<const Regex> regex;
  std::size_t number = 0;  // the user id, or the place in Traits::descents

  Truth selects(const Traits& traits) const;
};

// Of a child or a next image of `from`, which is null for the first image of a root.
Traits derive_traits(std::span<const Selector> unders, const Traits* from,
                     std::shared_ptr<const Program> program, bool root);
// After any number of execs that were not seen, none included.
Traits after_unseen_execs(std::span<const Selector> unders, Traits traits);

}  // namespace riarc::monitor
