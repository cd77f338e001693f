#include "client/requests/spans.h"

#include <algorithm>
#include <array>
#include <tuple>

namespace riarc::cli {
namespace {

// Takes spans and tracked requests. Of two that are equally long, the earlier comes first.
constexpr auto kIsLonger = [](const auto& one, const auto& other) {
  return std::tie(other.duration_ns, one.start_ns, one.process) <
         std::tie(one.duration_ns, other.start_ns, other.process);
};

}  // namespace

void LongestRequests::add(const TrackedRequest& request) {
  ++count_;
  if (heap_.size() == limit_) {
    if (heap_.empty() || !kIsLonger(request, heap_.front())) return;
    std::ranges::pop_heap(heap_, kIsLonger);
    heap_.pop_back();
  }
  const Event& event = request.event;
  heap_.push_back({.outcome = request.outcome,
                   .process = request.process,
                   .pid = event.pid,
                   .protocol = event.request->protocol,
                   .role = event.request->role,
                   .start_ns = request.start_ns,
                   .duration_ns = request.duration_ns,
                   .waited_ns = request.outcome == RequestOutcome::kUnread ? 0 : event.waited_ns,
                   .name = request.name(),
                   .status = request.status(),
                   .peer = request.peer()});
  std::ranges::push_heap(heap_, kIsLonger);
}

std::vector<const RequestSpan*> LongestRequests::sorted() const {
  std::vector<const RequestSpan*> all;
  all.reserve(heap_.size());
  for (const RequestSpan& span : heap_) all.push_back(&span);
  std::ranges::sort(all,
                    [](const RequestSpan* one, const RequestSpan* other) { return kIsLonger(*one, *other); });
  return all;
}

void RequestSample::add(const TrackedRequest& request) {
  switch (request.outcome) {
    case RequestOutcome::kCancelled:
    case RequestOutcome::kUnanswered:
    case RequestOutcome::kUnread: return without_answer_.add(request);
    case RequestOutcome::kFailed: return failed_.add(request);
    case RequestOutcome::kAnswered:
    case RequestOutcome::kUnknown: return others_.add(request);
  }
}

std::vector<const RequestSpan*> RequestSample::by_importance() const {
  const std::array classes{without_answer_.sorted(), failed_.sorted(), others_.sorted()};
  const std::size_t turns = std::max({classes[0].size(), classes[1].size(), classes[2].size()});
  std::vector<const RequestSpan*> all;
  for (std::size_t turn = 0; turn < turns; ++turn) {
    for (const std::vector<const RequestSpan*>& spans : classes) {
      if (turn < spans.size()) all.push_back(spans[turn]);
    }
  }
  return all;
}

}  // namespace riarc::cli
