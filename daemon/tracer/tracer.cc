#include "tracer/tracer.h"

#include <algorithm>
#include <exception>
#include <string>
#include <utility>

#include "base/error.h"

namespace riarc::tracer {
namespace {

[[noreturn, gnu::cold, gnu::noinline]] void broken(const char* invariant) {
  throw Error(std::string("broken invariant ") + invariant);
}

void require(bool holds, const char* invariant) {
  if (!holds) broken(invariant);
}

// A monitor that throws must not stop the routing that other tracers depend on.
template <typename Call>
void contain(Host& host, Call call) {
  try {
    call();
  } catch (const std::exception& error) {
    host.fail(error.what());
  }
}

}  // namespace

Tracer::Tracer(TracerId id, Subject subject, TracerId dispatcher)
    : id_(id), first_dispatcher_(dispatcher), mode_(dispatcher != 0 ? Mode::kPriority : Mode::kDirect) {
  traced_.emplace(subject, mode_);
}

bool Tracer::can_step() const {
  if (collected_) return false;
  return !started() || !mailbox_.routed.empty() || (mode_ == Mode::kDirect && !mailbox_.direct.empty());
}

// I14: routed events happened before any that came directly, so those wait for direct mode.
Queue* Tracer::next_queue() {
  if (!started() || !can_step()) return nullptr;
  return mailbox_.routed.empty() ? &mailbox_.direct : &mailbox_.routed;
}

[[gnu::flatten]] Message* Tracer::next() {
  Queue* queue = next_queue();
  return queue != nullptr ? &queue->front() : nullptr;
}

[[gnu::flatten]] void Tracer::step(Host& host) {
  if (!started()) {
    detach(host, traced_.begin()->first, std::exchange(first_dispatcher_, 0));
    return;
  }
  Queue& queue = *next_queue();
  contain(host, [&] { handle(host, queue.front()); });
  queue.pop();
  if (!collected_) return;
  bool unread = !mailbox_.routed.empty();
  mailbox_.direct.for_each([&](const Message& left) { unread |= !std::holds_alternative<Tick>(left.body); });
  contain(host, [&] { require(!unread, "I1: collected with unread messages"); });
}

void Tracer::handle(Host& host, Message& message) {
  require(message.routed() || mode_ == Mode::kDirect, "I14: a direct message was read in priority mode");
  if (std::holds_alternative<Event>(message.body)) {
    handle_event(host, message);
  } else if (std::holds_alternative<Detach>(message.body)) {
    handle_detach(host, message);
  } else {
    host.advance(std::get<Tick>(message.body).time_ns);
  }
}

// The paper's HandlSpwn, HandlExit and HandlComm of both modes, and ForwdEvt.
void Tracer::handle_event(Host& host, Message& message) {
  const Event& event = std::get<Event>(message.body);
  const auto route = routes_.empty() ? routes_.end() : routes_.find(event.subject());
  if (route == routes_.end()) {
    require(!message.routed() || mode_ == Mode::kPriority, "I19: a routed event has no route in direct mode");
    analyse(host, event, message.dispatcher);
    return;
  }
  const TracerId next_hop = route->second;
  const auto spawned = event.spawned();
  if (spawned) add_route(*spawned, next_hop);
  pass_on(host, next_hop, message);
  if (spawned) check_passed_spawn(*spawned, next_hop);
}

// The paper's DispatchDtc, ForwdDtc and HandlDtc.
void Tracer::handle_detach(Host& host, Message& message) {
  const Detach request = std::get<Detach>(message.body);
  const auto route = routes_.find(request.subject);
  if (route == routes_.end()) {
    require(message.routed(), "I7, I13, I17: a detach request has no route");
    require(mode_ == Mode::kPriority, "I7, I13, I20: an ack has no route in direct mode");
    handle_ack(request);
  } else {
    require(request.tracer != id_, "I22: a tracer's own ack has a route");
    pass_on(host, route->second, message);
    routes_.erase(route);  // in either mode (first correction)
    require(!routes_.contains(request.subject), "I11, I12: an ack was passed on and its route stayed");
  }
  try_collect();
}

void Tracer::handle_ack(const Detach& ack) {
  require(ack.tracer == id_, "I22: another tracer's ack has no route");
  require(awaited_.erase(ack.subject) == 1, "I16: an ack answers no request");
  // The subject may have exited, and must not come back (second correction).
  if (const auto entry = traced_.find(ack.subject); entry != traced_.end()) entry->second = Mode::kDirect;
  // Acks for subjects that have exited count too (third correction).
  if (!awaited_.empty()) return;
  require(std::ranges::all_of(traced_, [](const auto& entry) { return entry.second == Mode::kDirect; }),
          "I15, I16: a subject was never detached");
  mode_ = Mode::kDirect;
}

// `dispatcher` is 0 for a direct event.
void Tracer::analyse(Host& host, const Event& event, TracerId dispatcher) {
  const auto entry = traced_.find(event.subject());
  require(entry != traced_.end(), "I3, I18, I21: an event's subject is neither traced nor routed");
  require((entry->second == Mode::kPriority) == (dispatcher != 0), "I21: an event was routed after its ack");

  bool separate = false;
  contain(host, [&] { separate = host.analyse(event); });

  // An exec is the spawn of the next image, then the exit of this one.
  const auto spawned = event.spawned();
  if (spawned) instrument(host, *spawned, separate, dispatcher);
  if (event.starts_image() || event.is_last()) {
    traced_.erase(event.subject());
    try_collect();
  }
  if (spawned || event.is_last()) check_analysed(event, separate);
}

// Algorithm 2. The subject gets a route to a new tracer if `separate`, and otherwise this tracer traces it.
void Tracer::instrument(Host& host, Subject subject, bool separate, TracerId dispatcher) {
  require(!traced_.contains(subject), "I2: a new subject is already traced");
  require(!routes_.contains(subject), "I6: a new subject already has a route");
  if (separate) {
    routes_.emplace(subject, host.spawn(subject, dispatcher != 0 ? dispatcher : id_));
    return;
  }
  traced_.emplace(subject, mode_);
  // In direct mode the subject has inherited this tracer. In priority mode it inherited the dispatcher.
  if (mode_ == Mode::kPriority) detach(host, subject, dispatcher);
}

// Sent even if the subject is dead by now: only the ack removes the routes to it.
void Tracer::detach(Host& host, Subject subject, TracerId dispatcher) {
  awaited_.insert(subject);
  host.detach({id_, subject}, dispatcher);
}

// The paper's Dispatch if the message came directly, and otherwise its Forwd.
void Tracer::pass_on(Host& host, TracerId next_hop, Message& message) const {
  if (!message.routed()) message.dispatcher = id_;
  host.send(next_hop, std::move(message));
}

void Tracer::add_route(Subject subject, TracerId next_hop) {
  require(routes_.emplace(subject, next_hop).second, "I6: a new subject already has a route");
}

void Tracer::try_collect() {
  collected_ = traced_.empty() && routes_.empty() && awaited_.empty();  // I1
}

// The paper words I4 and I8 as if both held for every spawn. Each holds for one branch of algorithm 2.
void Tracer::check_analysed(const Event& event, bool separate) const {
  if (const auto spawned = event.spawned()) {
    require(traced_.contains(*spawned) != separate, "I4: a new subject is not traced by exactly one tracer");
    require(routes_.contains(*spawned) == separate, "I8: a new subject's route does not match its tracer");
  }
  if (event.starts_image() || event.is_last())
    require(!traced_.contains(event.subject()), "I5: a subject that has ended is still traced");
}

void Tracer::check_passed_spawn(Subject spawned, TracerId next_hop) const {
  const auto route = routes_.find(spawned);
  require(route != routes_.end() && route->second == next_hop,
          "I9, I10: a spawn was passed on and left no route to its subject");
}

}  // namespace riarc::tracer
