#include "engine/verdict_queue.h"

#include <algorithm>
#include <system_error>
#include <utility>

namespace riarc::engine {

void VerdictQueue::report(const std::shared_ptr<Watch>& watch, Verdict verdict) {
  const bool wants_picture = verdict.missed_deadline && links_.order_picture;
  if (wants_picture || holding_) {
    std::unique_lock lock(mutex_);
    has_room_.wait(lock, [&] { return held_.size() < kMaxHeldVerdicts; });
    std::shared_ptr<Request> request = wants_picture ? request_for(verdict) : nullptr;
    if (request || holding_) {
      // The reporting tracer has a hold on the watch, so this cannot fail.
      watch->hold();
      holding_ = true;
      const bool is_urgent = request || held_.size() + 1 == kMaxHeldVerdicts;
      held_.push_back({watch, std::move(verdict), std::move(request)});
      if (is_urgent) changed_.notify_one();
      return;
    }
  }
  deliver(*watch, std::move(verdict));
}

void VerdictQueue::react(ProcessId process, int signal) {
  if (holding_) {
    const std::lock_guard lock(mutex_);
    if (const auto found = std::ranges::find(open_, process, &Request::process); found != open_.end()) {
      Request& request = **found;
      request.held_signals.push_back(signal);
      if (request.held_signals.size() == kMaxHeldSignals) send_signals(request);
      changed_.notify_one();
      return;
    }
  }
  links_.signal(process, signal);
}

void VerdictQueue::send_held_signals() {
  const std::lock_guard lock(mutex_);
  for (const auto& request : open_) send_signals(*request);
}

void VerdictQueue::stop() {
  {
    const std::lock_guard lock(mutex_);
    stopping_ = true;
    changed_.notify_one();
  }
  if (thread_.joinable()) thread_.join();
}

void VerdictQueue::deliver(const Watch& watch, Verdict verdict) {
  if (verdict.outcome == Outcome::kViolated) ++totals_.violated;
  if (verdict.outcome == Outcome::kSatisfied) ++totals_.satisfied;
  if (verdict.outcome == Outcome::kInconclusive) ++totals_.inconclusive;
  watch.spec.observer->on_verdict(watch.id, std::move(verdict));
}

void VerdictQueue::run() {
  std::unique_lock lock(mutex_);
  while (!stopping_ || !held_.empty()) {
    const Clock::time_point next = expire_requests();
    if (held_.empty()) {
      changed_.wait(lock);
    } else if (held_.front().request && !held_.front().request->closed) {
      changed_.wait_until(lock, next);
    } else {
      Held held = std::move(held_.front());
      held_.pop_front();
      has_room_.notify_all();
      if (held.request) held.verdict.waits = held.request->picture;
      lock.unlock();
      try {
        deliver(*held.watch, std::move(held.verdict));
      } catch (const std::exception&) {
        // On a tracer's thread, this would have been that tracer's fault.
        ++totals_.tracer_faults;
      }
      links_.release(*held.watch);
      lock.lock();
      holding_ = !held_.empty();
    }
  }
}

std::shared_ptr<VerdictQueue::Request> VerdictQueue::request_for(const Verdict& verdict) {
  // A picture that was ordered before this deadline passed could show an earlier wait.
  for (const auto& request : open_) {
    if (request->process != verdict.process || request->asked_ns < verdict.time_ns) continue;
    return request->verdicts++ < kMaxVerdictsPerPicture ? request : nullptr;
  }
  const Clock::time_point now = Clock::now();
  if (allowance_full_at_ > now + (kPictureBurst - 1) * kPictureInterval || !start_thread()) return nullptr;
  allowance_full_at_ = std::max(allowance_full_at_, now) + kPictureInterval;

  const auto request = std::make_shared<Request>(Request{verdict.process, now, links_.now_ns()});
  open_.push_back(request);
  links_.order_picture(verdict.process, [this, request](std::optional<waits::Picture> picture,
                                                        std::chrono::nanoseconds cpu_time) {
    const std::lock_guard lock(mutex_);
    allowance_full_at_ += std::max<Clock::duration>(kRestPerCpuTime * cpu_time - kPictureInterval, {});
    if (!request->closed) finish(*request, std::move(picture));
    changed_.notify_one();
  });
  return request;
}

bool VerdictQueue::start_thread() {
  try {
    if (!thread_.joinable()) thread_ = std::thread([this] { run(); });
  } catch (const std::system_error&) {
    return false;
  }
  return true;
}

void VerdictQueue::finish(Request& request, std::optional<waits::Picture> picture) {
  if (picture && request.signalled)
    picture->snapshot.unseen.emplace_back("the rule's signal was sent before riarc had finished looking");
  if (picture) request.picture = std::make_shared<const waits::Picture>(std::move(*picture));
  request.closed = true;
  send_signals(request);
  std::erase_if(open_, [&](const auto& each) { return each.get() == &request; });
}

void VerdictQueue::send_signals(Request& request) {
  request.signalled |= !request.held_signals.empty();
  for (const int signal : std::exchange(request.held_signals, {})) links_.signal(request.process, signal);
}

// Returns when it has to be called again, if a request is open.
VerdictQueue::Clock::time_point VerdictQueue::expire_requests() {
  const Clock::time_point now = Clock::now();
  Clock::time_point next = now + kVerdictPatience;
  for (const auto& request : std::vector(open_)) {
    if (now >= request->asked + kSignalPatience) send_signals(*request);
    if (now >= request->asked + kVerdictPatience || held_.size() == kMaxHeldVerdicts) {
      finish(*request, std::nullopt);
    } else {
      next = std::min(next,
                      request->asked + (request->held_signals.empty() ? kVerdictPatience : kSignalPatience));
    }
  }
  return next;
}

}  // namespace riarc::engine
