#include "client/view/shown_events.h"

#include "event/schema.h"

namespace riarc::cli {

ShownEvents::ShownEvents(KindSet with, std::uint32_t payload_bytes)
    : filter_(kOptionalKinds - with), payload_bytes_(payload_bytes) {
  if (with.intersects(kRequestKinds)) finder_.emplace();
}

void ShownEvents::add(const Event& event, const Show& show) {
  std::vector<Event> events;
  const bool replaced = finder_ && finder_->add(event, [&](const Event& found) { events.push_back(found); });
  const std::optional<std::uint64_t> seq = filter_.number(event);
  if (!seq) return;
  // Nothing of a process comes after its last event.
  if (!replaced) events.insert(event.is_last() ? events.end() : events.begin(), event);
  for (Event& each : events) {
    each.seq = *seq;
    each.sparse = false;
    if (kTransferKinds.contains(each.kind) && each.data.size() > payload_bytes_)
      each.data.resize(payload_bytes_);
    show(each);
  }
}

std::vector<std::string> ShownEvents::warnings() const {
  if (!finder_) return {};
  return {finder_->doubts().begin(), finder_->doubts().end()};
}

}  // namespace riarc::cli
