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
inline constexpr std::size_t kMaxAlternatives = 64;
// For each state. A case that would need a further index visits every waiting copy instead.
inline constexpr std::size_t kMaxIndexes = 16;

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
  // For the two precondition effects this numbers the alternative instead, as each binds values of its own.
  std::size_t transition = 0;
  std::vector<ExprPtr> guards;  // the conditions that read no parameter
  std::vector<ExprPtr> checks;  // the others
  std::size_t index = kNoIndex;
  std::vector<ExprPtr> keys;  // what the event must look up in that index

  bool stays = false;
  Effect effect = Effect::kNone;
  std::vector<Spawn> spawns;
  std::vector<MessagePart> message;
  std::vector<Variable> bound;  // for the explanation of a failure
};

struct Duration {
  std::uint64_t ns = 0;
  std::string text;  // as it was written
};

struct State {
  std::vector<std::string> parameters;
  bool always = false;
  bool witness = false;     // remembers an event for `requires`
  bool obligation = false;  // must be left in time. Entering it twice makes two copies; other states merge
  std::optional<Duration> within;
  std::string awaited;  // "`send()` did not follow"

  std::vector<std::vector<ExprPtr>> indexes;  // each one's key, from the parameters
  std::size_t identity = kNoIndex;            // the index by all parameters, unless it is an obligation
  PerKind<std::vector<Case>> cases;
  PerKind<std::vector<Case>> oldest_only;  // `expect one`; tried first

  // For each of three things, the kinds of event that could have done it if they were lost.
  KindSet leaves;                 // ended this state
  KindSet can_lead_to_failure;    // failed, or entered a state that can
  KindSet can_meet_precondition;  // entered a witness state
};

struct Rule {
  std::string name;
  std::string text;
  std::vector<State> states;
  PerKind<std::vector<std::size_t>> listeners;  // the states with cases for a kind; `always` ones last
  std::vector<std::size_t> timed;               // the states with a deadline
  KindSet kinds;
  std::uint64_t limit = 0;  // kCount
  std::uint64_t window_ns = 0;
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
  KindSet kinds;  // what its rules and its framing read; may hold kStart
  std::uint32_t payload_bytes = 0;
  bool timed = false;
  bool decodes = false;  // it needs decoders
};

}  // namespace riarc::monitor
