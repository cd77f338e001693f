// One image of a process, as selectors and explanations need it. Images never change, so instances and
// threads share them. Their cost does not depend on the depth of the tree.
#pragma once

#include <cstdint>
#include <memory>
#include <vector>

#include "monitor/program/selector.h"
#include "monitor/run/verdict.h"

namespace riarc::monitor {

inline constexpr std::size_t kMaxAncestors = 16;

// A list that siblings share, of at most twice kMaxAncestors.
struct AncestorLink {
  Pid pid = 0;
  std::shared_ptr<const Program> program;
  std::shared_ptr<const AncestorLink> next;
  std::size_t length = 1;
};

struct Image {
  ProcessId process = 0;
  Pid pid = 0;
  std::uint64_t depth = 0;    // forks since the root
  std::uint64_t born_ns = 0;  // no event of the process counts as earlier than its fork
  Traits traits;
  std::shared_ptr<const AncestorLink> parent;
  bool parent_unseen = false;  // a root that was running before the watch began

  Image child(const Event& fork, Traits child_traits) const;
  Image successor(Traits next_traits) const {
    return {process, pid, depth, born_ns, std::move(next_traits), parent, parent_unseen};
  }
  std::vector<Ancestor> ancestors() const;
};
using ImagePtr = std::shared_ptr<const Image>;

}  // namespace riarc::monitor
