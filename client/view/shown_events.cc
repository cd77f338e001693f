#include "client/view/shown_events.h"

#include "event/schema.h"

namespace riarc::cli {

ShownEvents::ShownEvents(KindSet with, std::uint32_t payload_bytes)
    : filter_(kOptionalKinds - with),
      payload_bytes_(payload_bytes),
      shows_clear_text_(with.intersects(kClearTextKinds)) {
  if (with.intersects(kRequestKinds)) finder_.emplace();
}

void ShownEvents::add(const Event& event, const Show& show) {
  std::vector<Event> found;
  const bool replaced = finder_ && finder_->add(event, [&](const Event& each) { found.push_back(each); });
  const std::optional<std::uint64_t> seq = filter_.number(event);
  const auto show_numbered = [&](Event each) {
    each.seq = seq.value_or(filter_.previous_number(event));
    each.sparse = false;
    // Without its clear text, a replay must not take a connection to have been read.
    if (!shows_clear_text_) each.tls = TlsText::kNone;
    if (kPayloadKinds.contains(each.kind) && each.data.size() > payload_bytes_)
      each.data.resize(payload_bytes_);
    show(each);
  };
  // Nothing of a process comes after its last event.
  if (seq && !replaced && !event.is_last()) show_numbered(event);
  for (Event& each : found) {
    if (seq || !replaced) show_numbered(std::move(each));
  }
  if (seq && event.is_last()) show_numbered(event);
}

std::vector<std::string> ShownEvents::warnings() const {
  if (!finder_) return {};
  return {finder_->doubts().begin(), finder_->doubts().end()};
}

}  // namespace riarc::cli
