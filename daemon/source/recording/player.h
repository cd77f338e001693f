// Feeds a trace to a sequencer. However the trace ends (whole, cut short, damaged or stopped), every process
// that it began gets a last event, and nothing reaches the sequencer that would break its contract.
#pragma once

#include <deque>
#include <functional>
#include <memory>
#include <optional>
#include <variant>

#include "source/recording/ranges.h"
#include "source/recording/trace_reader.h"
#include "source/sequencer.h"

namespace riarc::source {

class Player final : private TraceSink {
 public:
  // Gives the mailbox of a new root.
  using StartRoot = std::function<TracerId(ProcessId, Pid)>;

  // The limit on events of JSON Lines that wait for a later line, which holds their fork or a lower number.
  static constexpr std::size_t kMaxWaitingBytes = std::size_t{256} << 20U;

  Player(TraceReader& reader, Sequencer& sequencer, WatchId watch, StartRoot start_root)
      : reader_(reader), sequencer_(sequencer), watch_(watch), start_root_(std::move(start_root)) {}
  ~Player() override = default;

  // Reads the next piece of the trace and pushes its events. If the sequencer parks a child, the rest of the
  // piece waits for a later call. The sequencer's mailboxes must always have room.
  void play();
  void stop(const std::string& reason);

  bool finished() const { return finished_; }
  std::uint64_t settled_ns() const { return settled_ns_; }
  // Why the rest of the trace could not be read.
  const std::optional<Error>& failure() const { return failure_; }

 private:
  void root(ProcessId process, Pid pid) override;
  void event(Event&& event) override;
  void settled(std::uint64_t time_ns) override;
  bool defers() const { return sequencer_.has_parked() || (!deferred_.empty() && !playing_deferred_); }
  [[gnu::noinline]] void defer(Event&& event);
  [[gnu::noinline]] void push_checked(Event&& event);
  void play_deferred();
  void check_new_id(ProcessId process);
  void check_waiting_limit(const Event& event);

  TraceReader& reader_;
  Sequencer& sequencer_;
  WatchId watch_;
  StartRoot start_root_;
  Ranges ids_;                     // all that a recording has used
  std::size_t waiting_bytes_ = 0;  // an upper bound
  // The roots, events and settled times that were read after the fork of a parked child, and are still to be
  // played.
  std::deque<std::variant<std::pair<ProcessId, Pid>, Event, std::uint64_t>> deferred_;
  bool playing_deferred_ = false;
  bool read_all_ = false;
  std::uint64_t settled_ns_ = 0;
  bool finished_ = false;
  std::optional<Error> failure_;
};

}  // namespace riarc::source
