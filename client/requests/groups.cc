#include "client/requests/groups.h"

#include <fmt/core.h>

#include <algorithm>

#include "base/text.h"
#include "event/describe.h"

namespace riarc::cli {

void RequestTotals::add(const TrackedRequest& request) {
  const RequestOutcome outcome = request.outcome;
  ++count;
  if (outcome == RequestOutcome::kAnswered || outcome == RequestOutcome::kFailed)
    latencies.add(request.duration_ns);
  if (outcome == RequestOutcome::kFailed) ++errors;
  if (outcome == RequestOutcome::kCancelled) ++cancelled;
  if (outcome == RequestOutcome::kUnanswered) ++unanswered;
  if (outcome == RequestOutcome::kUnknown) ++unknown;
}

std::string RequestGroup::name() const {
  return is_other() ? "(other)" : request_name(common);
}

void RequestGroups::add(const TrackedRequest& request) {
  if (request.outcome == RequestOutcome::kUnread) return;
  totals_.add(request);
  group_of(*request.event.request).totals.add(request);
}

RequestGroup& RequestGroups::group_of(const Request& request) {
  std::string_view target = request.target;
  if (request.protocol == Protocol::kHttp1 || request.protocol == Protocol::kHttp2)
    target = target.substr(0, target.find('?'));
  key_ = {static_cast<char>(request.protocol), static_cast<char>(request.role)};
  // With the method's length in the key, no method and target can be taken for another pair.
  key_.append(std::to_string(request.method.size())).append(" ").append(request.method).append(target);
  if (const auto known = groups_.find(key_); known != groups_.end()) return known->second;
  if (groups_.size() == kMaxGroups) return other_;
  return groups_[key_] = {.common = {.protocol = request.protocol,
                                     .role = request.role,
                                     .method = request.method,
                                     .target = std::string(target)}};
}

std::vector<const RequestGroup*> RequestGroups::sorted() const {
  std::vector<const RequestGroup*> all;
  all.reserve(groups_.size() + 1);
  for (const auto& [key, group] : groups_) all.push_back(&group);
  std::ranges::sort(all, [](const RequestGroup* one, const RequestGroup* other) {
    const Request& a = one->common;
    const Request& b = other->common;
    return std::tie(other->totals.count, a.protocol, a.role, a.method, a.target) <
           std::tie(one->totals.count, b.protocol, b.role, b.method, b.target);
  });
  if (other_.totals.count != 0) all.push_back(&other_);
  return all;
}

std::string RequestGroups::sentence() const {
  if (totals_.count == 0) return "No request was seen";
  std::string text = fmt::format("{}: {} answered", counted(totals_.count, "request", "requests"),
                                 totals_.latencies.count());
  if (totals_.errors != 0) text += fmt::format(" ({} with an error)", totals_.errors);
  if (totals_.cancelled != 0) text += fmt::format(", {} cancelled", totals_.cancelled);
  if (totals_.unanswered != 0) text += fmt::format(", {} still unanswered", totals_.unanswered);
  if (totals_.unknown != 0) text += fmt::format(", {} whose outcome could not be seen", totals_.unknown);
  return text;
}

}  // namespace riarc::cli
