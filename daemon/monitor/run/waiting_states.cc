#include "monitor/run/waiting_states.h"

namespace riarc::monitor {
namespace {

constexpr std::size_t kSpareStates = 16;
constexpr std::size_t kMaxUnindexed = 8;
constexpr std::size_t kIdleBuckets = 1024;

void append(Waiting*& first, Waiting& waiting, std::size_t index) {
  Waiting::Link& link = waiting.link(index);
  if (first == nullptr) {
    first = link.previous = link.next = &waiting;
    return;
  }
  link.next = first;
  link.previous = std::exchange(first->link(index).previous, &waiting);
  link.previous->link(index).next = &waiting;
}

void cut_out(Waiting*& first, Waiting& waiting, std::size_t index) {
  const Waiting::Link& link = waiting.link(index);
  if (first == &waiting) first = link.next == &waiting ? nullptr : link.next;
  link.previous->link(index).next = link.next;
  link.next->link(index).previous = link.previous;
}

}  // namespace

WaitingStates::~WaitingStates() {
  for (List& list : lists_) {
    while (list.oldest != nullptr) {
      const std::unique_ptr<Waiting> owned(list.oldest);
      cut_out(list.oldest, *owned, kNoIndex);
    }
  }
}

std::optional<std::uint64_t> WaitingStates::key(std::size_t state, std::size_t index,
                                                std::span<const ExprPtr> parts, Bindings& bindings) {
  std::uint64_t hash = 0;
  for (const ExprPtr& part : parts) {
    const Value value = evaluate(*part, bindings);
    if (value.uncertain()) return std::nullopt;
    hash = hash_combine(hash, value);
  }
  return key(state, index, hash);
}

std::unique_ptr<Waiting> WaitingStates::make() {
  if (spare_.empty()) return std::make_unique<Waiting>();
  std::unique_ptr<Waiting> waiting = std::move(spare_.back());
  spare_.pop_back();
  return waiting;
}

void WaitingStates::add(std::unique_ptr<Waiting> waiting) {
  Waiting& added = *waiting;
  List& list = lists_[added.state];
  place_by_deadline(list, *waiting.release());
  added.serial = ++serial_;
  added.bytes = sizeof(Waiting) + added.opened.data.size();
  if (added.opened.request) added.bytes += sizeof(Request) + added.opened.request->target.size();
  for (const KeptValue& argument : added.arguments) added.bytes += weight(argument.value);
  if (!added.uncertainty) ++list.certain;
  ++size_;
  bytes_ += added.bytes;
  if (indexed_) {
    index(added);
  } else if (size_ > kMaxUnindexed) {
    begin_index();
  }
}

// The requests of one read have one deadline, so the search starts where the last one ended.
void WaitingStates::place_by_deadline(List& list, Waiting& waiting) {
  const std::uint64_t deadline_ns = waiting.deadline_ns;
  if (list.oldest == nullptr || list.oldest->by_age.previous->deadline_ns <= deadline_ns)
    return append(list.oldest, waiting, kNoIndex);
  Waiting* later = list.placed != nullptr ? list.placed : list.oldest->by_age.previous;
  if (list.oldest->deadline_ns > deadline_ns) later = list.oldest;
  while (later->deadline_ns <= deadline_ns) later = later->by_age.next;
  while (later != list.oldest && later->by_age.previous->deadline_ns > deadline_ns)
    later = later->by_age.previous;
  append(later, waiting, kNoIndex);
  if (later == list.oldest) list.oldest = &waiting;
  list.placed = &waiting;
}

void WaitingStates::move_deadline(Waiting& waiting, std::uint64_t deadline_ns) {
  List& list = lists_[waiting.state];
  if (list.placed == &waiting) list.placed = nullptr;
  cut_out(list.oldest, waiting, kNoIndex);
  waiting.deadline_ns = deadline_ns;
  place_by_deadline(list, waiting);
}

void WaitingStates::remove(Waiting& waiting) {
  List& list = lists_[waiting.state];
  if (list.placed == &waiting) list.placed = nullptr;
  cut_out(list.oldest, waiting, kNoIndex);
  if (!waiting.uncertainty) --list.certain;
  bytes_ -= waiting.bytes;
  --size_;
  if (indexed_) unindex(waiting);
  recycle(std::unique_ptr<Waiting>(&waiting));
}

void WaitingStates::begin_index() {
  indexed_ = true;
  for (std::size_t state = 0; state < lists_.size(); ++state) {
    each(state, kNoIndex, 0, [this](Waiting& waiting) {
      index(waiting);
      return true;
    });
  }
}

void WaitingStates::index(Waiting& waiting) {
  for (std::size_t i = 0; i < waiting.by_key.size(); ++i) append(rings_[waiting.by_key[i].key], waiting, i);
}

void WaitingStates::unindex(Waiting& waiting) {
  for (std::size_t i = 0; i < waiting.by_key.size(); ++i) {
    const auto ring = rings_.find(waiting.by_key[i].key);
    cut_out(ring->second, waiting, i);
    if (ring->second == nullptr) rings_.erase(ring);
  }
  if (size_ > 0) return;
  indexed_ = false;
  if (rings_.bucket_count() > kIdleBuckets) rings_ = decltype(rings_)();
}

void WaitingStates::recycle(std::unique_ptr<Waiting> waiting) {
  if (spare_.size() == kSpareStates) return;
  waiting->arguments.clear();
  waiting->by_key.clear();
  spare_.push_back(std::move(waiting));
}

void WaitingStates::mark_uncertain(Waiting& waiting, UncertaintyPtr uncertainty) {
  if (!waiting.uncertainty == !uncertainty) return;
  std::size_t& certain = lists_[waiting.state].certain;
  certain = uncertainty ? certain - 1 : certain + 1;
  waiting.uncertainty = std::move(uncertainty);
}

// From the newest, since an earlier gap has seen to the older ones.
void WaitingStates::mark_all_uncertain(std::size_t state, const UncertaintyPtr& uncertainty) {
  for (Waiting* at = oldest(state); lists_[state].certain > 0;) {
    at = at->by_age.previous;
    mark_uncertain(*at, uncertainty);
  }
}

}  // namespace riarc::monitor
