// What an event adds to the counts of an `at most` rule.
#include "monitor/run/rule_pass.h"

namespace riarc::monitor {

CountWindow& RuleRun::Pass::window() {
  Tables& tables = run_.tables();
  if (!tables.window) tables.window = std::make_unique<CountWindow>(rule_);
  return *tables.window;
}

// False if a value is not wholly known.
bool RuleRun::Pass::make_key(std::string& key, std::span<const ExprPtr> values) {
  key.clear();
  return std::ranges::all_of(
      values, [&](const ExprPtr& value) { return CountWindow::append(key, evaluate(*value, bindings_)); });
}

void RuleRun::Pass::count(const Case& action, const UncertaintyPtr& uncertainty) {
  Tables& tables = run_.tables();
  if (uncertainty || !make_key(tables.by_key, action.by) || !make_key(tables.distinct_key, action.distinct)) {
    several_may_count_ = may_count_ != nullptr;
    may_count_ = &action;
    return;
  }
  may_count_ = nullptr;
  Event evidence;
  copy_evidence(evidence);
  const CountWindow::Result result =
      window().add(context_.now_ns, tables.by_key, tables.distinct_key, std::move(evidence));
  if (result.over) fail(action, result.oldest);
  if (result.maybe_over) mark_uncertain(result.maybe_over);
}

// Once for an event, however many alternatives it may match.
void RuleRun::Pass::count_uncertain() {
  const Case& action = *std::exchange(may_count_, nullptr);
  std::string& key = run_.tables_->by_key;
  const bool has_key = (action.by.empty() || !several_may_count_) && make_key(key, action.by);
  if (window().add_uncertain(context_.now_ns, has_key ? std::optional<std::string_view>(key) : std::nullopt,
                             why_unknown()))
    mark_uncertain(why_unknown());
}

}  // namespace riarc::monitor
