// Every rule form compiles to a state machine. A state has parameters, and for each kind of event a list of
// cases that are tried in order.
//
// Many copies of a state can be waiting, one for each open request, say. If a case compares fields with
// parameters, as in `channel == c`, the copies are indexed by those parameters. An event then visits only the
// copies that it can match.
#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "event/framing.h"
#include "monitor/program/expression.h"
#include "monitor/program/selector.h"

namespace riarc::monitor {

inline constexpr std::size_t kMaxStates = 256;
inline constexpr std::size_t kMaxNames = 32;
inline constexpr std::size_t kMaxAlternatives = 64;
// For each state. A case that would need a further index visits every waiting copy instead.
inline constexpr std::size_t kMaxIndexes = 16;

// How much of a receive is compared with a send, to match them. A trace has this much by default.
inline constexpr std::uint32_t kComparedBytes = 32;

// No rule can match an end, so its number is free to stand for `start`.
inline constexpr Kind kStart = Kind::kEnd;

template <typename T>
class PerKind {
 public:
  T& operator[](Kind kind) { return items_[static_cast<std::size_t>(kind)]; }
  const T& operator[](Kind kind) const { return items_[static_cast<std::size_t>(kind)]; }

 private:
  std::array<T, kKindCount> items_{};
};

enum class Effect : std::uint8_t {
  kNone,
  kFail,
  kCount,             // fails if the rule's window is full
  kMeetPrecondition,  // excuses this event from the kNeedPrecondition of the same transition
  kEndPrecondition,   // takes away the excuse of each witness that is older than this one
  kNeedPrecondition,  // fails unless a kMeetPrecondition has excused this event
};

// A bound name stands for its expression.
struct Variable {
  std::string name;
  ExprPtr value;
};

struct Spawn {
  std::size_t state = 0;
  std::vector<ExprPtr> arguments;
};

struct MessagePart {
  std::string text;
  ExprPtr value;  // follows the text; may be null
};

// In place of an index: visit every waiting copy of the state.
inline constexpr std::size_t kNoIndex = SIZE_MAX;

// One alternative of a transition.
struct Case {
  // For counts and preconditions this numbers the alternative instead, as each binds values of its own.
  std::size_t transition = 0;
  std::vector<ExprPtr> guards;  // the conditions that read no parameter
  std::vector<ExprPtr> checks;  // the others
  std::size_t index = kNoIndex;
  std::vector<ExprPtr> keys;  // what the event must look up in that index

  bool stays = false;
  bool exercises = false;        // taking it counts as a check of the rule
  bool only_by_channel = false;  // its one check ties the event's channel to the state's
  Effect effect = Effect::kNone;
  std::vector<Spawn> spawns;
  std::vector<MessagePart> message;
  std::vector<ExprPtr> by;  // these two are of kCount
  std::vector<ExprPtr> distinct;
  std::vector<Variable> bound;  // these two are for the explanation of a failure
  std::string text;             // in a machine: the state and the transition
};

struct Duration {
  std::uint64_t ns = 0;
  std::string text;  // as it was written
};

// A parameter of a state that must equal the event's channel or process for the state to matter. Once that is
// gone for good, the state is dropped.
struct Owner {
  enum class Type : std::uint8_t { kChannel, kProcess };

  Type type = Type::kChannel;
  std::size_t parameter = 0;
  std::size_t index = kNoIndex;  // by that parameter alone
};

struct State {
  std::vector<std::string> parameters;
  bool always = false;
  bool witness = false;     // remembers an event for `requires`
  bool obligation = false;  // must be left in time. Entering it twice makes two copies; other states merge
  bool ends_witnesses = false;  // a witness of an `until` pattern
  bool expires = false;         // it ends with no failure, the rule's window after it was last entered
  bool keeps_latest = false;    // entering it again replaces the old copy
  std::optional<Duration> within;
  std::string awaited;  // "`send()` did not follow"
  std::string text;     // in a machine: its heading
  std::vector<Owner> owners;
  std::size_t channel_parameter = 0;  // if the rule is `by_channel`

  std::vector<std::vector<ExprPtr>> indexes;  // each one's key, from the parameters
  std::size_t identity = kNoIndex;            // the index by all parameters, unless it is an obligation
  PerKind<std::vector<Case>> cases;
  PerKind<std::vector<Case>> oldest_only;  // `expect one`; tried first
  PerKind<std::vector<Case>> endings;      // of a witness: `until`; tried last

  // For each of three things, the kinds of event that could have done it if they were lost.
  KindSet leaves;                 // ended this state
  KindSet can_lead_to_failure;    // failed, or entered a state that can
  KindSet can_meet_precondition;  // entered a witness state
  KindSet entered_by;             // if a condition looks it up: led to it
  bool is_looked_up = false;
  bool awaits_response = false;  // an obligation that a response can meet
};

struct Rule {
  std::string name;
  std::string text;
  std::vector<State> states;
  PerKind<std::vector<std::size_t>> listeners;  // the states with cases for a kind; `always` ones last
  std::vector<std::size_t> timed;               // the states with a deadline
  KindSet kinds;
  KindSet exercising_kinds;  // every event of these counts as a check, since any might violate the rule
  // The states, a bit each, that lead to a failure or to another state, if only events on a state's own
  // channel can do that. Otherwise 0. A late instance can then tell which of them a channel may be in.
  std::uint64_t by_channel = 0;
  std::uint64_t limit = 0;            // kCount
  std::uint64_t window_ns = 0;        // of kCount, or of the states that expire
  std::vector<std::size_t> expiring;  // those states
  bool looks_up = false;              // some condition is a state lookup
  bool reads_programs = false;        // it reads a field of `self` or `parent`
  bool reads_requests = false;        // it reads a field that a protocol's decoder gives
  bool reads_sender = false;          // it reads who sent a receive
  bool needs_order = false;           // in a tree, its verdict may change if an effect comes before its cause
  bool orders_witnesses = false;      // some state ends witnesses
  bool drops_by_channel = false;      // some state has such an owner
  bool drops_by_process = false;
  int signal = 0;
  bool reads_private = false;  // the rule or its monitor's selector reads a private field
};

struct CompiledMonitor {
  std::string name;
  bool tree = false;
  Selector selector;
  std::optional<Selector> except;  // of a tree
  std::optional<Framing> framing;
  std::vector<Rule> rules;
  KindSet kinds;                     // what its rules and its framing read; may hold kStart
  bool plaintext = false;            // its sends and receives on TLS connections are the clear text
  KindSet optional_kinds;            // of those, the ones that a recording need not have
  std::uint32_t payload_bytes = 0;   // what its rules can read
  std::uint32_t captured_bytes = 0;  // what its decoders can
  bool needs_order = false;          // it is a tree's, and some rule does
  KindSet ordered_kinds;             // the causes that those rules read
  bool timed = false;
  bool drops_by_channel = false;
  bool by_channel = false;  // some rule is
  bool decodes = false;     // it needs decoders
};

}  // namespace riarc::monitor
