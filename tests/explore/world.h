// The shipped sequencer and tracers, in a model of all that surrounds them: processes, probes, rings, the
// source thread and the engine. It moves one step at a time, and whoever holds it chooses the step.
//
// A world is a value. Copies share the sequencer and each tracer until a step changes it.
#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "source/sequencer.h"
#include "tests/explore/audit.h"
#include "tests/explore/script.h"
#include "tests/explore/step.h"
#include "tracer/tracer.h"

namespace riarc::explore {

class World final : private tracer::Host, private source::Delivery {
 public:
  World(const Script& script, Conditions conditions);

  // What can happen next. Empty once the run is over: ticks and room are never needed for it to end.
  std::vector<Step> steps() const;
  // A tracer's step that gives the same result whether it comes before or after any other steps, so that a
  // search loses no outcome by trying it alone. Needs conditions without fills and settles.
  std::optional<Step> independent_step() const;

  void take(Step step);
  // Checks a run that is over.
  void finish();
  // The first broken promise, or empty.
  const std::string& fault() const { return fault_; }

  std::string describe(Step step) const;
  std::uint64_t fingerprint() const;

 private:
  struct Word {
    TracerId mailbox = 0;  // 0 unless the process is running and traced
    std::uint64_t next_seq = 0;
  };
  enum class Location : std::uint8_t { kThread, kRing, kInFlight, kLost };
  struct Record {
    const Op* op = nullptr;
    Location location = Location::kThread;
    TracerId ring = 0;  // 0 is the spill ring
  };
  struct Request {
    Detach detach;
    TracerId dispatcher = 0;
  };
  template <typename Value>
  struct Shared {
    std::shared_ptr<Value> value;
    mutable std::uint64_t fingerprint = 0;  // 0 until asked for
  };
  struct Actor : Shared<tracer::Tracer> {  // null before its start and once it is collected
    std::uint64_t advanced_ns = 0;
    bool full = false;
  };

  // world_steps.cc
  void add_record_steps(std::vector<Step>& steps) const;
  void add_optional_steps(std::vector<Step>& steps) const;
  std::uint64_t first_in_flight(ProcessId process) const;
  bool is_next_hop(TracerId id) const;

  // world_source.cc
  source::Sequencer& sequencer();
  void run(ProcessId process, bool lost);
  void publish(Record record, Action how);
  void push(const Op& op);
  void write_off(ProcessId process);
  void preempt(Request request);
  void settle();
  void unwatch();
  void deliver(TracerId to, Event&& event) override;
  void deliver(TracerId to, const Detach& request) override;
  bool has_room(TracerId to) override;

  // world_tracers.cc
  tracer::Tracer& writable_tracer(TracerId id);
  void step_tracer(TracerId id);
  void check_maps(const tracer::Tracer& tracer);
  bool analyse(const Event& event) override;
  void advance(std::uint64_t time_ns) override;
  TracerId spawn(Subject subject, TracerId dispatcher) override;
  void send(TracerId to, tracer::Message&& message) override;
  void detach(const Detach& request, TracerId dispatcher) override;
  void fail(std::string_view reason) override;

  void report(std::string fault);

  const Script* script_;
  Conditions left_;  // counted down
  Audit audit_;
  std::vector<Word> words_;      // by process
  std::vector<Record> records_;  // on their way to the sequencer; those of a ring are in its order
  std::vector<Request> requests_;
  Shared<source::Sequencer> sequencer_;
  std::vector<Actor> actors_;  // by tracer
  std::uint64_t now_ns_ = 1;
  std::uint64_t settled_ns_ = 0;
  std::string fault_;

  // Only within a step.
  TracerId stepping_ = 0;
  TracerId wanted_ = 0;  // the tracer that analyse() has asked for
  bool settling_ = false;
};

}  // namespace riarc::explore
