#include "monitor/compile/compile_selector.h"

#include "monitor/compile/checker.h"
#include "monitor/compile/lexer.h"

namespace riarc::monitor {
namespace {

// Resolves the links in the folders that come before any wildcard, or in the whole if it has none.
std::string resolve_glob(const std::string& glob, const PathResolver& resolve) {
  const std::size_t mark = glob.find_first_of(kGlobMarks);
  const std::size_t fixed = mark == std::string::npos ? glob.size() : glob.rfind('/', mark);
  if (!resolve || !glob.starts_with('/') || fixed == 0) return glob;
  std::string resolved;
  for (const char c : resolve(glob.substr(0, fixed))) {
    if (kGlobMarks.find(c) != std::string_view::npos) resolved += '\\';
    resolved += c;
  }
  return resolved + glob.substr(fixed);
}

void compile_glob(Selector& selector, const syntax::Node& node, const PathResolver& resolve,
                  Diagnostics& diagnostics) {
  const std::string glob = unescape(node.text);
  selector.globs.push_back(glob);
  if (selector.test == Selector::Test::kName) {
    if (glob.find('/') != std::string::npos) {
      diagnostics.warn(node.span, "a base name has no `/`, so this selects nothing",
                       "match a path with `exe`");
    }
    return;
  }
  if (glob.find_first_of("/*?[") != 0) {
    diagnostics.warn(node.span, "`exe` is an absolute path, so this selects nothing",
                     "match a base name with `name`");
  }
  if (std::string resolved = resolve_glob(glob, resolve); resolved != glob)
    selector.globs.push_back(std::move(resolved));
}

}  // namespace

Selector compile_selector(const syntax::Node& node, const PathResolver& resolve,
                          std::vector<Selector>& unders, Diagnostics& diagnostics) {
  using Test = Selector::Test;
  // In the order of Test.
  constexpr auto kWords = std::to_array<std::string_view>(
      {"any", "root", "exe", "name", "arg", "uid", "under", "not", "and", "or"});
  Selector selector{.test = static_cast<Test>(std::ranges::find(kWords, node.text) - kWords.begin()),
                    .number = node.number};
  if (selector.test == Test::kExe || selector.test == Test::kName) {
    Selector one_of{.test = Test::kOr};
    for (const syntax::Node& glob : node.operands)
      compile_glob(one_of.operands.emplace_back(selector), glob, resolve, diagnostics);
    return one_of.operands.size() == 1 ? one_of.operands.front() : one_of;
  } else if (selector.test == Test::kArg) {
    selector.regex = check_regex(node.operands[0], diagnostics);
  } else if (selector.test == Test::kUnder) {
    Selector operand = compile_selector(node.operands[0], resolve, unders, diagnostics);
    selector.number = unders.size();
    unders.push_back(std::move(operand));
  } else {
    for (const syntax::Node& operand : node.operands) {
      selector.operands.push_back(compile_selector(operand, resolve, unders, diagnostics));
    }
  }
  return selector;
}

bool reads_private(const Selector& selector, std::span<const Selector> unders) {
  const auto is_private = [](std::string_view field) { return find_field(Kind::kExec, field)->is_private(); };
  switch (selector.test) {
    case Selector::Test::kExe: return is_private("path");
    case Selector::Test::kName: return is_private("name") || is_private("path");
    case Selector::Test::kArg: return is_private("argv");
    case Selector::Test::kUid: return is_private("uid");
    case Selector::Test::kUnder: return reads_private(unders[selector.number], unders);
    case Selector::Test::kAny:
    case Selector::Test::kRoot:
    case Selector::Test::kNot:
    case Selector::Test::kAnd:
    case Selector::Test::kOr: break;
  }
  return std::ranges::any_of(selector.operands,
                             [&](const Selector& operand) { return reads_private(operand, unders); });
}

}  // namespace riarc::monitor
