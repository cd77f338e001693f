// Reduces a trace of any length to what a page can hold: some events in full, and when each process was busy.
//
// While the events fit, all are kept. After that each process keeps its first ones, the same number for all,
// and gaps and life-cycle events have room of their own, so that messages cannot crowd them out.
#pragma once

#include <array>
#include <cstdint>
#include <deque>
#include <map>
#include <string>
#include <tuple>
#include <unordered_map>
#include <vector>

#include "client/graph/process_tree.h"

namespace riarc::cli {

// A stretch of time in which a process had events. The timeline draws these where events were left out.
struct Burst {
  std::uint64_t start_ns = 0;
  std::uint64_t end_ns = 0;
  std::uint64_t events = 0;
};

class EventSample {
 public:
  static constexpr std::size_t kMaxBursts = 30'000;  // beyond one or two for each process
  static constexpr std::size_t kContextEvents = 24;
  static constexpr std::size_t kMaxPinned = 10'000;

  using Position = std::tuple<std::uint64_t, bool, std::string>;  // of an event among those of its process

  explicit EventSample(const ProcessTree& tree) : tree_(tree) {}

  // The event must have been added to the process tree first.
  void add(const Event& event, ProcessNumber place);
  // Keeps the latest events of this process, whatever else has to go.
  void pin_recent(ProcessNumber place);
  void pin(const Event& event, ProcessNumber place);

  // In their order. Payloads are cut short.
  std::vector<const Event*> events(ProcessNumber place) const;
  const std::vector<Burst>& bursts(ProcessNumber place) const { return lanes_.at(place).bursts; }

 private:
  static constexpr std::array<std::size_t, 3> kMaxKept{2'000, 10'000, 10'000};  // gaps, life cycle, channels

  struct Lane {
    std::array<std::vector<Event>, kMaxKept.size()> first;
    std::map<Position, Event> pinned;
    std::vector<Burst> bursts;
  };
  // For one group of events. When the group outgrows kMaxKept, the number for each process is lowered.
  struct KeepLimit {
    std::size_t per_process = SIZE_MAX;
    std::size_t kept_in_all = 0;
  };

  void keep(const Event& event, Lane& lane);
  void extend(std::vector<Burst>& bursts, const Burst& burst);

  const ProcessTree& tree_;
  std::vector<Lane> lanes_;
  std::array<KeepLimit, kMaxKept.size()> limits_;
  std::unordered_map<ProcessNumber, std::deque<Event>> recent_;  // of live processes, and the last to end
  ProcessNumber last_ended_ = kNoProcess;
  std::size_t pinned_ = 0;
  std::size_t bursts_ = 0;
  unsigned burst_bits_ = 0;  // events in the same 2^grain_ nanoseconds are one burst
};

}  // namespace riarc::cli
