// Checks patterns, and the messages of `fail`.
#pragma once

#include <span>
#include <vector>

#include "monitor/compile/machine_builder.h"
#include "monitor/compile/syntax.h"

namespace riarc::monitor {

// Of a bound value. Names are written out where they are used, so this bounds how much they can grow a rule.
inline constexpr std::size_t kMaxBoundParts = 100;

// One match for each alternative. `outer` has the names that are bound already.
std::vector<Match> check_pattern(const syntax::Pattern& pattern, const Scope& outer,
                                 const PathResolver& resolve, Diagnostics& diagnostics);

// The names that every one of `matches` binds, as the parameters of a later state.
Scope shared_names(std::span<const Match> matches);

// `{name}` stands for a bound name or a field.
std::vector<MessagePart> check_message(const syntax::Node& message, Checker& checker,
                                       Diagnostics& diagnostics);

}  // namespace riarc::monitor
