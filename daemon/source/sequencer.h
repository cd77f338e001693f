// Turns events that come in any order, some of them never, into what RIARC assumes of its tracing layer:
//
//  - each process's events once, in number order, with a gap in place of those that are lost;
//  - a fork before anything that its child does, and the child in the mailbox that got the fork;
//  - a detach request only after every event below its edge (the paper's blocking Clear);
//  - times that never fall within a process, from a parent to its child, or behind a settled time.
//
// A process that forks and exits at once is dead before its detach comes, so its child inherits the same
// distant mailbox, and each generation's events travel one hop further. To keep that from costing the square
// of the chain's length, every so many generations a child is parked: its events wait for its detach.
//
// It has no threads, clock or I/O. It holds an event only until the source has found or written off the
// events before it, so the source bounds its memory.
#pragma once

#include <boost/unordered/unordered_flat_map.hpp>
#include <boost/unordered/unordered_flat_set.hpp>
#include <cstdint>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "event/event.h"

namespace riarc::source {

// Where the sequencer puts what it releases: the tracers' mailboxes. No method may call back into the
// sequencer.
class Delivery {
 public:
  virtual ~Delivery() = default;

  virtual void deliver(TracerId to, Event&& event) = 0;
  virtual void deliver(TracerId to, const Detach& request) = 0;
  // A fork whose child is parked. If `to` analyses it and keeps the child, no detach will come, and the
  // sequencer should be told to resume().
  virtual void deliver_parked(TracerId to, Event&& fork) { deliver(to, std::move(fork)); }
  // While a mailbox has no room, the sequencer turns its events into a gap, except for forks and last events.
  virtual bool has_room(TracerId to) = 0;
};

class Sequencer {
 public:
  // A detach that is under way. The edge is the number of the first event that goes to the new tracer.
  struct Handover {
    Detach request;
    TracerId dispatcher = 0;
    std::uint64_t edge = 0;
  };

  struct Parking {
    std::uint32_t generations = 0;           // 0: never
    std::uint64_t patience_ns = UINT64_MAX;  // of settled time, after which plain routing takes over
  };
  // No child stays parked while the sequencer holds more events than this.
  static constexpr std::size_t kMaxParkedEvents = 500'000;

  // What miss_until() was told.
  struct MissedPeriod {
    KindSet kinds;
    std::string reason;
    std::uint64_t until_ns = 0;
  };

  struct Process {
    ProcessId id = 0;
    ProcessId parent = 0;
    WatchId watch = 0;
    Pid pid = 0;
    std::uint32_t image = 0;
    TracerId mailbox = 0;           // 0 until its fork is delivered
    std::uint32_t generations = 0;  // forks since an ancestor changed hands
    bool parked = false;
    std::uint64_t next_seq = 0;
    std::uint64_t time_ns = 0;  // of its latest event
    std::uint64_t lost = 0;
    std::shared_ptr<const Program> program;      // null if not known
    KindSet unseen;                              // the kinds that an ongoing gap says may go missing
    std::shared_ptr<const MissedPeriod> missed;  // null once the process has had a later event
    std::optional<Handover> handover;
    std::map<std::uint64_t, Event> early;  // by number
    std::vector<Event> gap;                // at most one: it grows until it can be delivered
  };
  using Processes = boost::unordered_flat_map<ProcessId, Process>;

  explicit Sequencer(Delivery& delivery) : delivery_(&delivery) {}
  // A copy that delivers elsewhere.
  Sequencer(Sequencer other, Delivery& delivery) : Sequencer(std::move(other)) { delivery_ = &delivery; }

  void set_parking(Parking parking) { parking_ = parking; }
  bool has_parked() const { return !parked_.empty(); }
  // Lets a parked process go on in the mailbox that it inherited. Does nothing for any other.
  void resume(ProcessId id);

  // The paper's Trace, for a root. Children inherit.
  void trace(ProcessId root, Pid pid, WatchId watch, TracerId tracer);

  // Takes an event. Each number of a process may be pushed at most once, and none after its last event. A gap
  // uses up `lost` numbers.
  void push(Event&& event);
  // As push(), but if the event would have to wait, leaves it with the caller and returns false.
  bool push_if_next(Event& event);

  // No number of the process below `seq` is still on its way, so those not pushed are lost.
  void write_off(ProcessId id, std::uint64_t seq, KindSet kinds, std::string_view reason,
                 bool ongoing = false);

  // Whether the subject's events are still coming. If so, Preempt has to find an edge.
  bool is_live(Subject subject) const;
  // Events from `edge` on go to the tracer that asks, and `dispatcher` gets the request after the others.
  // If the subject ends before the edge, the request follows its last event and nothing changes hands.
  void preempt(const Detach& request, TracerId dispatcher, std::uint64_t edge);

  // Every event earlier than `time_ns` has been pushed or written off. Delivers the gaps that have room.
  // Returns the time before which every event has been delivered, which a parked process holds back.
  std::uint64_t settle(std::uint64_t time_ns);
  bool has_waiting_gaps() const { return !with_gap_.empty(); }

  // Until `time_ns`, events of these kinds may have gone missing without taking a number. Each process of the
  // watch gets a gap now, and another after each of its events up to that time.
  void miss_until(WatchId watch, KindSet kinds, std::string_view reason, std::uint64_t time_ns);
  // Gives the process an end, unless it has had its last event. Nothing more may be pushed for it.
  void end_process(ProcessId id, std::string_view reason, std::uint64_t time_ns);
  // Gives every process of the watch an end. Nothing more may be pushed for them.
  void end(WatchId watch, std::string_view reason, std::uint64_t time_ns);

  // The processes that have had their last event since the previous call.
  std::vector<ProcessId> take_ended() { return std::exchange(ended_, {}); }

  // Frees the memory that the tables no longer need after a burst of processes.
  void shrink() { processes_.rehash(0); }

  const Processes& processes() const { return processes_; }
  const Process* find(ProcessId id) const;

 private:
  void resume_all();
  bool advance(Process& process, Event&& event);
  void deliver(Process& process, Event&& event);
  // Rare, and kept apart so that the usual path stays short.
  [[gnu::noinline]] void release(ProcessId first);
  [[gnu::noinline]] void hold(Event&& event);
  [[gnu::noinline]] const Process& add_child(const Process& parent, const Event& fork);
  [[gnu::noinline]] void drop(Process& process, const Event& event);
  [[gnu::noinline]] void add_gap(Process& process, Event&& gap);
  [[gnu::noinline]] void continue_missed_period(Process& process);
  [[gnu::noinline]] void flush_gap(Process& process);
  [[gnu::noinline]] void finish_handover(Process& process);

  Delivery* delivery_;
  Processes processes_;
  std::vector<Process> new_children_;  // children whose fork has just been delivered
  boost::unordered_flat_set<ProcessId> with_gap_;
  std::vector<ProcessId> ended_;
  Parking parking_;
  std::map<ProcessId, std::uint64_t> parked_;  // when settle() first found each parked, or 0
  std::size_t held_ = 0;                       // events in the `early` maps of all processes
  std::uint64_t settled_ns_ = 0;
};

}  // namespace riarc::source
