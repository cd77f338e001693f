#include "engine/trace.h"

#include "source/recording/input.h"
#include "source/recording/player.h"

namespace riarc {
namespace {

// Holds the events of one piece of the file until it has been read. If the visitor were called during the
// reading, its exceptions would be taken for faults of the trace.
class EventBuffer final : public source::Delivery {
 public:
  void deliver(TracerId /*to*/, Event&& event) override { events.push_back(std::move(event)); }
  void deliver(TracerId /*to*/, const Detach& /*request*/) override {}
  bool has_room(TracerId /*to*/) override { return true; }

  std::vector<Event> events;
};

}  // namespace

Trace::Trace(const std::string& path, source::Progress progress)
    : reader_(source::open_trace(source::Input(path, std::move(progress)))) {}

void Trace::read(const std::function<void(const Event&)>& visit) {
  EventBuffer buffer;
  source::Sequencer sequencer(buffer);
  source::Player player(*reader_, sequencer, 1, [](ProcessId, Pid) { return TracerId{1}; });
  while (!player.finished()) {
    player.play();
    for (const Event& event : buffer.events) visit(event);
    buffer.events.clear();
  }
  failure_ = player.failure();
}

std::vector<std::string> Trace::warnings() const {
  std::vector<std::string> all{reader_->raised_time(), reader_->cut()};
  std::erase(all, "");
  return all;
}

void Trace::check() const {
  if (failure_) throw Error(*failure_);
}

}  // namespace riarc
