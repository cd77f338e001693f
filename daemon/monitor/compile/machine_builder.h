// Assembles a rule's machine from checked cases, and works out its indexes and what it depends on.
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

// `Q requires P` says what P was like in terms of Q, though P comes first. This turns one alternative of P
// round: a state remembers what its conditions read of P, and they are tried when Q comes.
// Parameter i of `earlier` is the name `shared[i]` of each of `later`.
void add_witness(Rule& rule, const Match& earlier, std::span<const Match> later,
                 std::span<const Variable> shared);
// About how much memory that takes.
std::size_t witness_bytes(const Match& earlier, std::span<const Match> later);

// After the last case. Adds what the rule reads of payloads to `need`.
void seal(Rule& rule, PayloadNeed& need);

}  // namespace riarc::monitor
