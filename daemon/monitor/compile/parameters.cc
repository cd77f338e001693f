#include "monitor/compile/parameters.h"

#include <fmt/format.h>

#include "base/error.h"
#include "base/suggest.h"
#include "base/text.h"
#include "monitor/compile/checker.h"
#include "monitor/compile/token_reader.h"

namespace riarc::monitor {
namespace {

using NodeType = syntax::Node::Type;

bool is_flag(std::string_view word) {
  return word == "true" || word == "false";
}

bool is_scalar(const syntax::Node& node) {
  if (node.type == NodeType::kName) return is_flag(node.text) || parse_signal(node.text);
  if (node.type != NodeType::kOperator)
    return node.type == NodeType::kNumber || node.type == NodeType::kString;
  return node.text == "-" && node.operands[0].text.empty() && node.operands[1].type == NodeType::kNumber;
}

std::string_view describe_type(const syntax::Node& like) {
  if (like.is_duration) return "a duration such as 100ms";
  if (like.type != NodeType::kName) return "a whole number";
  return is_flag(like.text) ? "true or false" : "a signal such as SIGTERM";
}

std::optional<syntax::Node> parse_quantity(std::string_view text) {
  Diagnostics unreported("", std::string(text));
  TokenReader in(unreported);
  if (in.peek().type != Token::Type::kNumber || text.find('#') != std::string_view::npos) return std::nullopt;
  try {
    syntax::Node node = in.quantity();
    node.text = text;
    return in.done() ? std::optional(node) : std::nullopt;
  } catch (const SyntaxFault&) {
    return std::nullopt;
  }
}

// A value of the same type as `like`, which is not text.
std::optional<syntax::Node> parse_like(std::string_view text, const syntax::Node& like) {
  syntax::Node word{.type = NodeType::kName, .text = text};
  if (like.type == NodeType::kName && is_flag(like.text))
    return is_flag(text) ? std::optional(word) : std::nullopt;
  if (!like.is_duration && parse_signal(text)) return word;
  const bool negative = text.starts_with('-');
  std::optional<syntax::Node> number = parse_quantity(text.substr(negative ? 1 : 0));
  if (!number || number->is_duration != like.is_duration) return std::nullopt;
  if (!negative) return number;
  return syntax::Node{
      .type = NodeType::kOperator, .text = "-", .operands = {{.type = NodeType::kNumber}, *number}};
}

// What would stand between the quotes in a monitor.
std::string string_source(std::string_view value) {
  std::string source;
  for (std::size_t i = 0; i < value.size(); ++i) {
    if (value.substr(i, 2) == "\\,") continue;
    if (value[i] == '\\' || value[i] == '"') source += '\\';
    source += value[i];
  }
  return source;
}

bool has_bare_comma(std::string_view value) {
  for (std::size_t i = 0; i < value.size(); ++i) {
    if (value[i] == ',' && (i == 0 || value[i - 1] != '\\')) return true;
  }
  return false;
}

}  // namespace

bool is_literal(const syntax::Node& node) {
  return node.type == NodeType::kList ? std::ranges::all_of(node.operands, is_scalar) : is_scalar(node);
}

std::string list_of(std::span<const syntax::Parameter> parameters) {
  std::vector<std::string> each;
  for (const syntax::Parameter& parameter : parameters)
    each.push_back(fmt::format("{} = {}", parameter.name.text, printable(parameter.text)));
  return each.empty() ? "" : fmt::format("the parameters are {}", fmt::join(each, ", "));
}

void Settings::refuse(const std::string& cause) {
  if (refusal_.empty()) refusal_ = cause;
}

// `like` is null for a list whose default is empty, and so has no type yet.
syntax::Node Settings::read(const Setting& setting, const syntax::Node* like, bool in_list) {
  if (in_list && has_bare_comma(setting.value)) {
    refuse(fmt::format(R"(to give a list, repeat the key, as in {0}=a,{0}=b; write \, for a comma itself)",
                       setting.key));
  }
  std::optional<syntax::Node> value;
  if (like == nullptr) {
    value = parse_quantity(setting.value);
    if (!value && parse_signal(setting.value)) value = {.type = NodeType::kName, .text = setting.value};
    if (value) value->may_be_text = true;
  } else if (like->type != NodeType::kString) {
    value = parse_like(setting.value, *like);
    if (!value)
      refuse(fmt::format("`{}` takes {}, not {}", setting.key, describe_type(*like), quote(setting.value)));
  }
  return value.value_or(
      syntax::Node{.type = NodeType::kString, .text = diagnostics_.keep(string_source(setting.value))});
}

void Settings::apply(syntax::Parameter& parameter) {
  defaults_.push_back(parameter);
  const syntax::Node& old = defaults_.back().value;
  const bool is_list = old.type == NodeType::kList;
  const syntax::Node* like = !is_list ? &old : old.operands.empty() ? nullptr : old.operands.data();
  syntax::Node list{.type = NodeType::kList};
  std::vector<std::string> texts;
  bool is_set = false;
  for (const Setting& setting : file_.settings) {
    if (setting.key != parameter.name.text) continue;
    if (std::exchange(is_set, true) && !is_list)
      refuse(fmt::format("`{}` is no list, so it takes one value", setting.key));
    if (is_list && setting.value.empty()) continue;
    const syntax::Node& value = list.operands.emplace_back(read(setting, like, is_list));
    texts.push_back(value.type == NodeType::kString ? fmt::format("\"{}\"", value.text) : setting.value);
  }
  if (!is_set || !refusal_.empty()) return;
  parameter.value = is_list ? list : list.operands.front();
  parameter.text = diagnostics_.keep(is_list ? fmt::format("[{}]", fmt::join(texts, ", ")) : texts.front());
}

void Settings::check() const {
  std::vector<std::string_view> names;
  names.reserve(defaults_.size());
  for (const syntax::Parameter& parameter : defaults_) names.push_back(parameter.name.text);
  std::string cause = refusal_;
  for (const Setting& setting : file_.settings) {
    if (!cause.empty() || std::ranges::count(names, setting.key) != 0) continue;
    const std::string hint = suggest(setting.key, names);
    cause =
        fmt::format("there is no parameter `{}`{}{}", printable(setting.key), hint.empty() ? "" : "; ", hint);
  }
  if (cause.empty()) return;
  std::string all = defaults_.empty() ? "it has no parameters" : list_of(defaults_);
  all[0] = static_cast<char>(all[0] - 'a' + 'A');
  throw Error(fmt::format("{}: {}", escape(file_.name), cause), all + '.');
}

}  // namespace riarc::monitor
