#include "monitor/compile/parser.h"

#include <fmt/core.h>

#include <array>
#include <map>
#include <utility>

#include "base/suggest.h"
#include "event/event.h"
#include "monitor/compile/parse_expression.h"
#include "monitor/compile/token_reader.h"

namespace riarc::monitor {
namespace {

class FileParser {
 public:
  FileParser(Diagnostics& diagnostics, Settings& settings)
      : diagnostics_(diagnostics), settings_(settings), in_(diagnostics) {}

  std::vector<syntax::Monitor> run() {
    std::vector<syntax::Monitor> monitors;
    while (!in_.done()) {
      syntax::Monitor& monitor = monitors.emplace_back();
      monitor.selector = {.type = syntax::Node::Type::kCall, .text = "any"};
      read_parameters();
      const bool sound = attempt([&] { heading(monitor); });
      body(monitor, sound);
      monitor.parameters = std::exchange(in_.parameters, {});
    }
    return monitors;
  }

 private:
  using Form = syntax::Rule::Form;

  bool at_monitor() const { return in_.at("monitor") && in_.peek(1).type == Token::Type::kWord; }
  bool at_rule() const { return in_.at("rule") && in_.peek(1).type == Token::Type::kWord; }
  bool at_parameter() const {
    return in_.at("param") && in_.peek(1).type == Token::Type::kWord && in_.at("=", 2);
  }

  // They are read ahead, because the scope and any rule may use them.
  void read_parameters() {
    const std::size_t start = in_.position();
    for (in_.take(); !in_.done() && !(at_monitor() && in_.at("for", 2));) {
      const std::size_t position = in_.position();
      if (!at_parameter()) {
        in_.take();
        continue;
      }
      attempt([&] { parameter(); });
      parameter_ends_[position] = in_.position();
    }
    in_.go_to(start);
  }

  void parameter() {
    in_.expect("param");
    const syntax::Name name = in_.new_name("the parameter's name");
    if (in_.parameters.size() == kMaxParameters)
      in_.fail(name.span, fmt::format("a monitor has at most {} parameters", kMaxParameters));
    if (is_literal({.text = name.text})) in_.fail(name.span, fmt::format("`{}` is a constant", name.text));
    in_.expect("=");
    const std::size_t start = in_.position();
    syntax::Parameter declared{name, parse_expression(in_), diagnostics_.keep(in_.text_from(start))};
    if (is_literal(declared.value)) {
      settings_.apply(declared);
    } else {
      diagnostics_.error(
          declared.value.span, "a parameter is a number, a duration, text or a list of those",
          declared.value.type == syntax::Node::Type::kName ? "text goes in double quotes" : "");
      declared.value = {.type = syntax::Node::Type::kList};
    }
    in_.parameters.push_back(std::move(declared));
  }

  template <typename Part>
  bool attempt(Part part) {
    try {
      part();
      return true;
    } catch (const SyntaxFault&) {
      while (!in_.done() && !at_monitor() && !at_rule() && !at_parameter()) in_.take();
      return false;
    }
  }

  void heading(syntax::Monitor& monitor) {
    in_.expect("monitor");
    monitor.name = in_.name("the monitor's name");
    in_.expect("for");
    const std::size_t start = in_.position();
    monitor.tree = in_.expect({"process", "tree"}) == "tree";
    monitor.selector = parse_selector(in_);
    if (in_.accept("except")) monitor.except = parse_selector(in_);
    monitor.scope = in_.text_from(start);
    in_.expect("{");
  }

  void body(syntax::Monitor& monitor, bool sound) {
    // Skipping past a fault may have passed the closing brace.
    while (sound || (!in_.done() && !at_monitor())) {
      if (in_.accept("}")) {
        if (monitor.rules.empty()) diagnostics_.error(monitor.name.span, "this monitor has no rule");
        return;
      }
      sound = attempt([&] { statement(monitor); });
    }
  }

  void statement(syntax::Monitor& monitor) {
    const Span span = in_.peek().span;
    const std::size_t start = in_.position();
    const std::string_view word =
        in_.expect({"rule", "param", "messages", "payload", "optional", "plaintext", "}"});
    if (word == "param") {
      in_.name("the parameter's name");
      in_.expect("=");
      in_.go_to(std::max(in_.position(), parameter_ends_[start]));
    } else if (word == "rule") {
      monitor.rules.push_back(rule());
    } else if (word == "plaintext") {
      if (std::exchange(monitor.plaintext, true)) in_.fail(span, "the monitor has this setting already");
    } else if (word == "optional") {
      monitor.optional.push_back(in_.name("a kind of event"));
    } else if (word == "payload" ? monitor.payload.has_value() : monitor.messages.has_value()) {
      in_.fail(span, "the monitor has this setting already");
    } else if (word == "payload") {
      monitor.payload =
          static_cast<std::uint32_t>(in_.number("the number of payload bytes", kMaxPayloadBytes));
    } else if (in_.expect({"lines", "length"}) == "lines") {
      monitor.messages = {"lines", span};
    } else {
      monitor.messages = in_.name("the length's format, such as `u32be`");
    }
    in_.accept(";");
  }

  syntax::Rule rule() {
    syntax::Rule rule;
    rule.name = in_.name("the rule's name");
    in_.expect(":");
    const std::size_t start = in_.position();
    if (in_.accept("never")) {
      rule.first = pattern();
    } else if (in_.accept("after")) {
      after(rule);
    } else if (in_.accept("at")) {
      at_most(rule);
    } else if (in_.accept("machine")) {
      rule.form = Form::kMachine;
      in_.expect("{");
      do {
        rule.states.push_back(state());
      } while (!in_.accept("}"));
    } else {
      requirement(rule);
    }
    if (in_.accept("then")) {
      in_.expect("signal");
      const std::optional<syntax::Node> value = in_.accept_parameter();
      rule.signal = value ? syntax::Name{value->text, value->span} : in_.name("a signal such as `SIGTERM`");
    }
    rule.text = in_.text_from(start);
    return rule;
  }

  void after(syntax::Rule& rule) {
    rule.first = pattern();
    if (in_.expect({"expect", "never"}) == "never") {
      rule.form = Form::kAfterNever;
      rule.second = pattern();
      return bounds(rule, "until");
    }
    rule.form = Form::kExpect;
    rule.one = in_.accept("one");
    rule.second = pattern();
    bounds(rule, "unless");
  }

  // `within D` and `unless R` or `until R`, in either order.
  void bounds(syntax::Rule& rule, std::string_view word) {
    if (in_.accept("within")) rule.duration = in_.duration();
    if (in_.at(word == "until" ? "unless" : "until"))
      in_.unexpected(fmt::format("`{}`", word),
                     "`expect` takes `unless`; `never` and `requires` take `until`");
    if (in_.accept(word)) rule.release = pattern();
    if (!rule.duration && in_.accept("within")) rule.duration = in_.duration();
  }

  std::vector<syntax::Name> names() {
    std::vector<syntax::Name> list;
    do {
      if (at_rule()) in_.unexpected("a bound name");
      if (list.size() == kMaxNames)
        in_.fail(in_.peek().span, fmt::format("a list has at most {} names", kMaxNames));
      list.push_back(in_.name("a bound name"));
    } while (in_.accept(","));
    return list;
  }

  void at_most(syntax::Rule& rule) {
    rule.form = Form::kAtMost;
    in_.expect("most");
    rule.limit = in_.number("the number of events", kMaxRateLimit);
    rule.first = pattern();
    in_.expect("per");
    rule.duration = in_.duration();
    if (in_.accept("distinct")) rule.distinct = names();
    if (in_.accept("by")) rule.by = names();
    if (rule.distinct.empty() && in_.accept("distinct")) rule.distinct = names();
  }

  void requirement(syntax::Rule& rule) {
    if (!in_.at("(") && !in_.at("(", 1) && !in_.at("or", 1) && !in_.at("requires", 1)) {
      constexpr auto kOpeners = std::to_array<std::string_view>({"never", "after", "machine"});
      in_.unexpected("`never`, `after`, `at most`, `machine` or a pattern",
                     suggest(in_.peek().text, kOpeners));
    }
    rule.form = Form::kRequires;
    rule.first = pattern();
    in_.expect("requires");
    rule.second = pattern();
    bounds(rule, "until");
  }

  syntax::State state() {
    syntax::State state;
    const Span span = in_.peek().span;
    const std::size_t start = in_.position();
    const std::string_view word = in_.expect({"always", "state", "must"});
    state.always = word == "always";
    state.must = word == "must";
    if (state.must) in_.expect("state");
    state.name = state.always ? syntax::Name{word, span} : in_.name("the state's name");
    if (!state.always) {
      if (in_.accept("("))
        in_.list(")", [&] { state.parameters.push_back(in_.new_name("a parameter's name")); });
      if (in_.accept("within")) state.within = in_.duration();
    }
    state.heading = in_.text_from(start);
    in_.expect("{");
    while (!in_.accept("}")) {
      const std::size_t first = in_.position();
      syntax::Transition& transition = state.transitions.emplace_back();
      transition.pattern = pattern();
      in_.expect("->");
      do {
        transition.targets.push_back(target());
      } while (in_.accept(","));
      transition.text = in_.text_from(first);
      in_.accept(";");
    }
    return state;
  }

  syntax::Target target() {
    syntax::Target target{.name = in_.name("a state, `done` or `fail`")};
    if (target.name.text == "fail") {
      if (in_.peek().type == Token::Type::kString) target.message = message();
    } else if (!in_.peek().starts_line && in_.accept("(")) {
      in_.list(")", [&] { target.arguments.push_back(parse_expression(in_)); });
    }
    return target;
  }

  syntax::Node message() {
    syntax::Node node = in_.string("a message");
    for (const syntax::Parameter& parameter : in_.parameters) {
      if (node.text.find(fmt::format("{{{}}}", parameter.name.text)) != std::string_view::npos)
        node.operands.push_back({.text = parameter.text, .parameter = parameter.name.text});
    }
    return node;
  }

  syntax::Pattern pattern() {
    const std::size_t start = in_.position();
    const bool bracketed = in_.accept("(");
    syntax::Pattern pattern;
    do {
      if (at_rule()) in_.unexpected("a kind of event");
      syntax::Alternative& alternative = pattern.alternatives.emplace_back();
      alternative.kind = in_.name("a kind of event");
      if (in_.accept("(")) in_.list(")", [&] { alternative.clauses.push_back(clause()); });
    } while (in_.accept("or"));
    if (bracketed) in_.expect(")");
    pattern.text = in_.text_from(start);
    return pattern;
  }

  syntax::Clause clause() {
    syntax::Clause clause{.value = parse_expression(in_)};
    if (!in_.accept(":")) return clause;
    if (in_.peek().type != Token::Type::kWord) in_.unexpected("a name to bind", "to compare, write `==`");
    clause.binds = in_.new_name("a name to bind");
    return clause;
  }

  Diagnostics& diagnostics_;
  Settings& settings_;
  TokenReader in_;
  std::map<std::size_t, std::size_t> parameter_ends_;  // for the position of each `param`
};

}  // namespace

std::vector<syntax::Monitor> parse(Diagnostics& diagnostics, Settings& settings) {
  return FileParser(diagnostics, settings).run();
}

}  // namespace riarc::monitor
