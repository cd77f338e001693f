#include "monitor/compile/parser.h"

#include <array>

#include "base/suggest.h"
#include "event/event.h"
#include "monitor/compile/parse_expression.h"
#include "monitor/compile/token_reader.h"

namespace riarc::monitor {
namespace {

class FileParser {
 public:
  explicit FileParser(Diagnostics& diagnostics) : diagnostics_(diagnostics), in_(diagnostics) {}

  std::vector<syntax::Monitor> run() {
    std::vector<syntax::Monitor> monitors;
    while (!in_.done()) {
      syntax::Monitor& monitor = monitors.emplace_back();
      monitor.selector = {.type = syntax::Node::Type::kCall, .text = "any"};
      const bool sound = attempt([&] { heading(monitor); });
      body(monitor, sound);
    }
    return monitors;
  }

 private:
  using Form = syntax::Rule::Form;

  bool at_monitor() const { return in_.at("monitor") && in_.peek(1).type == Token::Type::kWord; }
  bool at_rule() const { return in_.at("rule") && in_.peek(1).type == Token::Type::kWord; }

  template <typename Part>
  bool attempt(Part part) {
    try {
      part();
      return true;
    } catch (const SyntaxFault&) {
      while (!in_.done() && !at_monitor() && !at_rule()) in_.take();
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
    const std::string_view word = in_.expect({"rule", "messages", "payload", "}"});
    if (word == "rule") {
      monitor.rules.push_back(rule());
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
      rule.signal = in_.name("a signal such as `SIGTERM`");
    }
    rule.text = in_.text_from(start);
    return rule;
  }

  void after(syntax::Rule& rule) {
    rule.first = pattern();
    if (in_.expect({"expect", "never"}) == "never") {
      rule.form = Form::kAfterNever;
      rule.second = pattern();
      if (in_.accept("until")) rule.release = pattern();
      return;
    }
    rule.form = Form::kExpect;
    rule.one = in_.accept("one");
    rule.second = pattern();
    if (in_.accept("within")) rule.duration = in_.duration();
    if (in_.accept("unless")) rule.release = pattern();
    if (!rule.duration && in_.accept("within")) rule.duration = in_.duration();
  }

  void at_most(syntax::Rule& rule) {
    rule.form = Form::kAtMost;
    in_.expect("most");
    rule.limit = in_.number("the number of events", kMaxRateLimit);
    rule.first = pattern();
    in_.expect("per");
    rule.duration = in_.duration();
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
  }

  syntax::State state() {
    syntax::State state;
    const Span span = in_.peek().span;
    const std::string_view word = in_.expect({"always", "state", "must"});
    state.always = word == "always";
    state.must = word == "must";
    if (state.must) in_.expect("state");
    state.name = state.always ? syntax::Name{word, span} : in_.name("the state's name");
    if (!state.always) {
      if (in_.accept("(")) in_.list(")", [&] { state.parameters.push_back(in_.name("a parameter's name")); });
      if (in_.accept("within")) state.within = in_.duration();
    }
    in_.expect("{");
    while (!in_.accept("}")) {
      syntax::Transition& transition = state.transitions.emplace_back();
      transition.pattern = pattern();
      in_.expect("->");
      do {
        transition.targets.push_back(target());
      } while (in_.accept(","));
      in_.accept(";");
    }
    return state;
  }

  syntax::Target target() {
    syntax::Target target{.name = in_.name("a state, `done` or `fail`")};
    if (target.name.text == "fail") {
      if (in_.peek().type == Token::Type::kString) target.message = in_.string("a message");
    } else if (!in_.peek().starts_line && in_.accept("(")) {
      in_.list(")", [&] { target.arguments.push_back(parse_expression(in_)); });
    }
    return target;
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
    clause.binds = in_.name("a name to bind");
    return clause;
  }

  Diagnostics& diagnostics_;
  TokenReader in_;
};

}  // namespace

std::vector<syntax::Monitor> parse(Diagnostics& diagnostics) {
  return FileParser(diagnostics).run();
}

}  // namespace riarc::monitor
