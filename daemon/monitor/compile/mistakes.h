// Warnings about rules that are well formed, but almost surely do not mean what their writer thinks.
#pragma once

#include <span>
#include <string>

#include "monitor/compile/compile.h"
#include "monitor/compile/syntax.h"
#include "monitor/program/machine.h"

namespace riarc::monitor {

// `literal` is compared with `subject`, by `like` if `is_glob`. Warns if the field can never have such a
// value.
void warn_of_literal(const Expr& subject, const syntax::Node& literal, bool is_glob,
                     const PathResolver& resolve, Diagnostics& diagnostics);

// Warns if the conditions of one alternative cannot all hold.
void warn_if_impossible(std::span<const ExprPtr> conditions, Span span, Diagnostics& diagnostics);

// Warns if the rule waits for the `exec` of the very program that its monitor selects.
void warn_of_own_exec(const CompiledMonitor& monitor, const Rule& rule, Span span, Diagnostics& diagnostics);

}  // namespace riarc::monitor
