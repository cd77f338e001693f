#include "monitor/run/held_events.h"

#include <fmt/core.h>

#include <algorithm>

#include "base/error.h"
#include "event/schema.h"

namespace riarc::monitor {
namespace {

std::string held_limit_text(std::size_t bytes) {
  return fmt::format("events waiting to be put in order reached the limit of {} MiB", bytes >> 20U);
}

}  // namespace

void HeldEvents::add(const Order& order, Input input) {
  if (bytes_ >= kMaxHeldBytes && kChannelKinds.contains(input.event.kind))
    return replace_by_gap(order, input);
  if (last_gaps_) last_gaps_->erase(input.event.process);
  push(order, std::move(input));
}

std::unique_ptr<HeldEvents::Input> HeldEvents::take_first() {
  std::pop_heap(heap_.begin(), heap_.end());
  std::unique_ptr<Input> input = std::move(heap_.back().input);
  heap_.pop_back();
  bytes_ -= sizeof(Input) + input->event.data.size();
  if (last_gaps_) {
    const auto gap = last_gaps_->find(input->event.process);
    if (gap != last_gaps_->end() && gap->second == &input->event) last_gaps_->erase(gap);
    if (last_gaps_->empty()) last_gaps_.reset();
  }
  constexpr std::size_t kIdleRoom = 4096;
  if (heap_.empty() && heap_.capacity() > kIdleRoom) heap_.shrink_to_fit();
  return input;
}

HeldEvents::Input& HeldEvents::push(const Order& order, Input input) {
  if (bytes_ >= 2 * kMaxHeldBytes) throw Error(held_limit_text(2 * kMaxHeldBytes));
  bytes_ += sizeof(Input) + input.event.data.size();
  Input& held = *heap_.emplace_back(Held{order, std::make_unique<Input>(std::move(input))}).input;
  std::push_heap(heap_.begin(), heap_.end());
  return held;
}

void HeldEvents::replace_by_gap(const Order& order, const Input& input) {
  const Event& event = input.event;
  if (!last_gaps_) last_gaps_ = std::make_unique<std::map<ProcessId, Event*>>();
  Event*& gap = (*last_gaps_)[event.process];
  if (gap == nullptr) {
    Event made{.process = event.process,
               .seq = event.seq,
               .time_ns = event.time_ns,
               .pid = event.pid,
               .tid = event.tid,
               .kind = Kind::kGap,
               .data = held_limit_text(kMaxHeldBytes)};
    gap = &push(order, {std::move(made), input.image, input.uncertainty, {}}).event;
  }
  gap->lost_kinds |= {event.kind};
  ++gap->lost;
}

}  // namespace riarc::monitor
