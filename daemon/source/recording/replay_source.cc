#include "source/recording/replay_source.h"

namespace riarc::source {

void ReplaySource::start(WatchId watch, Player::StartRoot start_root, Done done) {
  player_.emplace(reader_, sequencer_, watch, std::move(start_root));
  done_ = std::move(done);
}

std::optional<std::uint64_t> ReplaySource::poll(bool congested) {
  if (!player_) return std::nullopt;
  if (!congested && !sequencer_.has_parked()) player_->play();
  can_read_ = !congested && !sequencer_.has_parked() && !player_->finished();
  if (player_->finished() && done_) std::exchange(done_, {})(player_->failure());
  return player_->settled_ns();
}

// Only reading moves the trace's time on, so there is no time to wait for.
void ReplaySource::wait(std::optional<std::uint64_t> /*time_ns*/) {
  std::unique_lock lock(mutex_);
  woken_.wait(lock, [this] { return can_read_ || wake_due_; });
  wake_due_ = false;
}

void ReplaySource::wake() {
  const std::lock_guard lock(mutex_);
  wake_due_ = true;
  woken_.notify_one();
}

void ReplaySource::preempt(const Detach& request, TracerId dispatcher) {
  const Sequencer::Process* process = sequencer_.find(request.subject.process);
  sequencer_.preempt(request, dispatcher, process != nullptr ? process->next_seq : 0);
}

void ReplaySource::stop(WatchId /*watch*/, const std::string& reason) {
  player_->stop(reason);
}

}  // namespace riarc::source
