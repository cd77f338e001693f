#include "monitor/run/image.h"

namespace riarc::monitor {
namespace {

std::shared_ptr<const AncestorLink> nearest(const AncestorLink& first, std::size_t count) {
  return std::make_shared<const AncestorLink>(
      AncestorLink{first.pid, first.program, count > 1 ? nearest(*first.next, count - 1) : nullptr, count});
}

}  // namespace

Image Image::child(const Event& fork, Traits child_traits) const {
  const AncestorLink self{pid, traits.program, parent, parent ? parent->length + 1 : 1};
  // Cutting the list only at twice the limit spreads the cost of the copy over many generations.
  return {fork.child,
          fork.other_pid,
          depth + 1,
          std::max(fork.time_ns, born_ns),
          std::move(child_traits),
          self.length > 2 * kMaxAncestors ? nearest(self, kMaxAncestors)
                                          : std::make_shared<const AncestorLink>(self)};
}

std::vector<Ancestor> Image::ancestors() const {
  std::vector<Ancestor> list;
  for (const AncestorLink* at = parent.get(); at != nullptr && list.size() < kMaxAncestors;
       at = at->next.get()) {
    list.push_back({at->pid, at->program ? at->program->path : ""});
  }
  return list;
}

}  // namespace riarc::monitor
