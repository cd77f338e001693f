// A monitor file as it was written, before any name or type is checked. It borrows the file's text.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "monitor/compile/diagnostics.h"
#include "monitor/program/machine.h"

namespace riarc::monitor::syntax {

struct Name {
  std::string_view text;
  Span span;
};

// An expression or a selector.
struct Node {
  enum class Type : std::uint8_t { kNumber, kString, kName, kList, kCall, kOperator };

  Type type = Type::kName;
  Span span;
  std::string_view text;  // the name, the operator, or the string with its escapes
  std::uint64_t number = 0;
  std::vector<Node> operands;
  bool is_duration = false;    // a number, which is its nanoseconds
  bool may_be_text = false;    // a number from the command line, for a list whose type is not known
  std::string_view parameter;  // the parameter whose value this is. `span` is then where that is used
};

// `param NAME = VALUE`. The parser puts the value wherever the name is used.
struct Parameter {
  Name name;
  Node value;
  std::string_view text;  // the value, as the language writes it
};

// A condition, or `value: name`.
struct Clause {
  Node value;
  std::optional<Name> binds;
};

struct Alternative {
  Name kind;
  std::vector<Clause> clauses;
};

struct Pattern {
  std::vector<Alternative> alternatives;
  std::string text;
};

// A state with its arguments, `done` or `fail`.
struct Target {
  Name name;
  std::vector<Node> arguments;
  std::optional<Node> message;  // its operands are the parameters that it shows
};

struct Transition {
  Pattern pattern;
  std::vector<Target> targets;
  std::string text;
};

struct State {
  Name name;
  bool always = false;
  bool must = false;
  std::vector<Name> parameters;
  std::optional<Duration> within;
  std::string heading;
  std::vector<Transition> transitions;
};

struct Rule {
  enum class Form : std::uint8_t { kNever, kExpect, kAfterNever, kRequires, kAtMost, kMachine };

  Name name;
  Form form = Form::kNever;
  std::string text;
  Pattern first;  // in the order of writing
  Pattern second;
  Pattern release;  // `unless` or `until`; no alternatives if there is none
  bool one = false;
  std::optional<Duration> duration;
  std::uint64_t limit = 0;
  std::vector<Name> distinct;
  std::vector<Name> by;
  std::vector<State> states;
  std::optional<Name> signal;
};

struct Monitor {
  Name name;
  bool tree = false;
  Node selector;
  std::optional<Node> except;
  std::string scope;
  std::optional<Name> messages;  // `lines`, or the reader of the length
  std::optional<std::uint32_t> payload;
  std::vector<Name> optional;
  bool plaintext = false;
  std::vector<Parameter> parameters;
  std::vector<Rule> rules;
};

}  // namespace riarc::monitor::syntax
