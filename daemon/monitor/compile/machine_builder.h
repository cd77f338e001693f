// Assembles a rule's machine from checked cases, and works out its indexes.
#pragma once

#include <span>
#include <vector>

#include "monitor/compile/checker.h"
#include "monitor/program/machine.h"

namespace riarc::monitor {

// One alternative of a pattern, checked.
struct Match {
  Kind kind = Kind::kGap;
  std::vector<ExprPtr> conditions;  // all must hold
  Scope scope;                      // with the names that it binds
};

// Gives `action` the conditions of `match`, and appends it to the state's cases.
void add_case(State& state, const Match& match, Case action, bool oldest_only = false);

// The state's index by these parameters, which is added if need be. kNoIndex if it has too many.
std::size_t index_by(State& state, std::span<const std::size_t> parameters);
// Gives a lookup of `state` its index, and puts its operands in that index's order.
void index_lookup(State& state, Expr& lookup);

// `Q requires P` says what P was like in terms of Q, though P comes first. This turns one alternative of P
// round: a state remembers what its conditions read of P, and they are tried when Q comes.
// Parameter i of `earlier` is the name `shared[i]` of each of `later`.
// Returns the new state's number.
std::size_t add_witness(Rule& rule, const Match& earlier, std::span<const Match> later,
                        std::span<const Variable> shared, Effect effect);

// Whether each name that `until R` reads is tied to P by an equality, as in `P(channel == c) until R(channel
// == c)`. An R can then remove P's witness at once. Otherwise it needs a witness too, until Q says what the
// names are.
bool determines_names(const Match& earlier, std::span<const Match> endings);
// Lets those R remove the witness that add_witness() has just made for `earlier`.
void add_endings(Rule& rule, const Match& earlier, std::span<const Match> endings);
// About how much memory that takes.
std::size_t witness_bytes(const Match& earlier, std::span<const Match> later);

}  // namespace riarc::monitor
