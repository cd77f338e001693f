// A source that reads its events from a trace. It never drops one: while the mailboxes are congested it stops
// reading, until wake(). That cannot deadlock, because a detach needs no further event here: the process
// changes tracers at its next number.
#pragma once

#include <condition_variable>
#include <functional>
#include <mutex>
#include <optional>

#include "source/recording/player.h"
#include "source/source.h"

namespace riarc::source {

class ReplaySource final : public Source {
 public:
  using Done = std::function<void(const std::optional<Error>& failure)>;

  ReplaySource(Sequencer& sequencer, TraceReader& reader) : sequencer_(sequencer), reader_(reader) {}

  // Once. `done` is called when every process has had its last event.
  void start(WatchId watch, Player::StartRoot start_root, Done done);

  std::optional<std::uint64_t> poll(bool congested) override;
  void wait(std::optional<std::uint64_t> time_ns) override;
  void wake() override;
  void preempt(const Detach& request, TracerId dispatcher) override;
  void release(TracerId /*tracer*/) override {}
  void stop(WatchId watch, const std::string& reason) override;
  void forget(WatchId /*watch*/) override {}
  // Signals nothing, because the pids of a trace may belong to other processes by now.
  bool signal(ProcessId /*process*/, int /*number*/) override { return false; }
  std::int64_t epoch_ns() const override { return reader_.info().epoch_ns; }
  SourceStatus status() const override { return {}; }

 private:
  Sequencer& sequencer_;
  TraceReader& reader_;
  std::optional<Player> player_;
  Done done_;
  bool can_read_ = false;

  std::mutex mutex_;
  std::condition_variable woken_;
  bool wake_due_ = false;
};

}  // namespace riarc::source
