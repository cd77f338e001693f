// Resolves the names in an expression and checks its types. A fault is reported once, and gives an
// expression of type kFaulty, so that checking goes on without follow-up errors.
#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "monitor/compile/compile.h"
#include "monitor/compile/diagnostics.h"
#include "monitor/compile/syntax.h"
#include "monitor/program/expression.h"
#include "monitor/program/machine.h"

namespace riarc::monitor {

class Checker;

// The states of a machine, for the lookups in its conditions.
class StateNames {
 public:
  // Null if there is no state with the node's name.
  virtual ExprPtr lookup(const syntax::Node& node, Checker& checker) = 0;
  virtual std::span<const std::string_view> names() const = 0;

 protected:
  ~StateNames() = default;
};

struct Scope {
  std::string_view kind_name;
  std::optional<Kind> kind;  // whose fields can be read; none if the pattern's kind is faulty
  std::vector<Variable> variables;
  std::vector<std::string> partly_bound;  // by some alternatives of an earlier pattern only
  StateNames* states = nullptr;           // null outside a machine

  const Variable* find(std::string_view name) const;
};

class Checker {
 public:
  Checker(Diagnostics& diagnostics, const PathResolver& resolve, const Scope& scope)
      : diagnostics_(diagnostics), resolve_(resolve), scope_(scope) {}

  ExprPtr check(const syntax::Node& node);
  ExprPtr check(const syntax::Node& node, Type wanted);

 private:
  using Node = syntax::Node;

  ExprPtr fault(Span span, std::string message, std::string hint = {});
  ExprPtr name(const Node& node);
  ExprPtr program_field(const Node& node);
  ExprPtr like(const Node& node);
  bool report_clash(const Node& node, std::string_view name, std::string_view role);
  ExprPtr unknown_name(const Node& node);
  ExprPtr call(const Node& node);
  ExprPtr operation(const Node& node);
  ExprPtr text_or_list(const Node& node);
  ExprPtr with_regex(Expr expr, const Node& pattern);
  ExprPtr equality(const Node& node);
  ExprPtr membership(const Node& node);
  ExprPtr in_ranges(Expr expr, std::span<const Node> items);
  ExprPtr comparable(const Expr& subject, const Node& node);

  Diagnostics& diagnostics_;
  const PathResolver& resolve_;
  const Scope& scope_;
};

std::string_view type_name(Type type);
// Null after reporting a fault.
std::shared_ptr<const Regex> check_regex(const syntax::Node& node, Diagnostics& diagnostics);
std::optional<int> parse_signal(std::string_view name);
std::string suggest_signal(std::string_view name);

}  // namespace riarc::monitor
