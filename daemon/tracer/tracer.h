// RIARC's tracer: algorithms 1 to 4 and 6 of the paper, with the corrections in docs/architecture.md.
//
// A tracer is a plain value with no threads, clock or I/O. It acts only through its Host, one message per
// step, so the tests can run the shipped code under any schedule. The paper's invariants I1 to I22 are
// checked in every build, and a broken one is reported to Host::fail().
//
// A subject is one process running one program: an exec ends one subject and spawns the next.
#pragma once

#include <boost/unordered/unordered_flat_map.hpp>
#include <boost/unordered/unordered_flat_set.hpp>
#include <cstdint>
#include <string_view>

#include "tracer/mailbox.h"

namespace riarc::tracer {

enum class Mode : std::uint8_t { kPriority, kDirect };

// Connects a tracer to its monitors and to the other tracers. The engine and the tests each implement it.
class Host {
 public:
  virtual ~Host() = default;

  // Gives the event to the monitors. True if it starts a subject that needs a tracer of its own.
  virtual bool analyse(const Event& event) = 0;
  // Every event of this tracer earlier than `time_ns` has been analysed.
  virtual void advance(std::uint64_t time_ns) = 0;
  // Starts the tracer that analyse() has just asked for.
  virtual TracerId spawn(Subject subject, TracerId dispatcher) = 0;
  // Messages to one tracer must arrive in the order sent.
  virtual void send(TracerId to, Message&& message) = 0;
  // The paper's Preempt, then its dtc request: `dispatcher` must get `request` only after every event of
  // the subject that does not go to the new tracer directly. Does not block.
  virtual void detach(const Detach& request, TracerId dispatcher) = 0;
  // An invariant is broken or a monitor threw, so this tracer's monitors cannot be trusted any more.
  virtual void fail(std::string_view reason) = 0;
};

class Tracer {
 public:
  using Routes = boost::unordered_flat_map<Subject, TracerId>;
  using Traced = boost::unordered_flat_map<Subject, Mode>;
  using Awaited = boost::unordered_flat_set<Subject>;

  // With no dispatcher this is a root tracer, which gathers the events of `subject` from the start.
  // Otherwise its first step detaches `subject`.
  Tracer(TracerId id, Subject subject, TracerId dispatcher);

  Mailbox& mailbox() { return mailbox_; }
  const Mailbox& mailbox() const { return mailbox_; }

  bool can_step() const;
  // The message that the next step will take, or null.
  Message* next();
  // Needs can_step().
  void step(Host& host);

  TracerId id() const { return id_; }
  Mode mode() const { return mode_; }
  bool started() const { return first_dispatcher_ == 0; }
  // It has nothing left to do, and no message but a tick can still be sent to it.
  bool collected() const { return collected_; }
  const Routes& routes() const { return routes_; }
  const Traced& traced() const { return traced_; }
  const Awaited& awaited() const { return awaited_; }

 private:
  Queue* next_queue();
  void handle(Host& host, Message& message);
  void handle_event(Host& host, Message& message);
  [[gnu::noinline]] void handle_detach(Host& host, Message& message);
  void handle_ack(const Detach& ack);
  void analyse(Host& host, const Event& event, TracerId dispatcher);
  [[gnu::noinline]] void instrument(Host& host, Subject subject, bool separate, TracerId dispatcher);
  [[gnu::noinline]] void detach(Host& host, Subject subject, TracerId dispatcher);
  void pass_on(Host& host, TracerId next_hop, Message& message) const;
  [[gnu::noinline]] void add_route(Subject subject, TracerId next_hop);
  void try_collect();
  // These check what a spawn or an exit has left in the maps. Other events never pay for them.
  [[gnu::noinline]] void check_analysed(const Event& event, bool separate) const;
  [[gnu::noinline]] void check_passed_spawn(Subject spawned, TracerId next_hop) const;

  TracerId id_;
  TracerId first_dispatcher_;  // until the first step
  Mode mode_;
  bool collected_ = false;
  Routes routes_;
  Traced traced_;    // kPriority until the subject's ack has come
  Awaited awaited_;  // acks still to come, also for subjects that have exited
  Mailbox mailbox_;
};

}  // namespace riarc::tracer
