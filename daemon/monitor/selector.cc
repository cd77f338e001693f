#include "monitor/selector.h"

#include <fnmatch.h>

#include "monitor/checker.h"
#include "monitor/lexer.h"

namespace riarc::monitor {
namespace {

constexpr std::string_view kGlobMarks = "*?[]\\";

bool glob_matches(const std::string& glob, const char* text) {
  return fnmatch(glob.c_str(), text, 0) == 0;
}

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

Truth path_matches(const std::string& glob, const Program& program) {
  if (!program.path_truncated) return truth(glob_matches(glob, program.path.c_str()));
  // Only the end of the path is known, and the glob's literal end can still rule it out.
  const std::string_view end = std::string_view(glob).substr(glob.find_last_of(kGlobMarks) + 1);
  return program.path.ends_with(end) || end.ends_with(program.path) ? Truth::kUnknown : Truth::kFalse;
}

Truth program_matches(const Selector& selector, const Program& program) {
  Truth found = Truth::kFalse;
  switch (selector.test) {
    case Selector::Test::kUid: return truth(program.uid == selector.number);
    case Selector::Test::kArg:
      return selector.regex->matches(Value::of_list(program.argv, program.argv_truncated));
    case Selector::Test::kName:
      return truth(glob_matches(selector.globs[0], program.name.c_str()) ||
                   glob_matches(selector.globs[0], program.path.c_str() + (program.path.rfind('/') + 1)));
    default:
      for (const std::string& glob : selector.globs) found = either(found, path_matches(glob, program));
      return found;
  }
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

Truth Selector::selects(const Traits& traits) const {
  Truth result = truth(test == Test::kAnd);
  switch (test) {
    case Test::kAny: return Truth::kTrue;
    case Test::kRoot: return truth(traits.root);
    case Test::kUnder: return traits.descents[number].above;
    case Test::kNot: return opposite(operands[0].selects(traits));
    case Test::kAnd:
      for (const Selector& operand : operands) result = both(result, operand.selects(traits));
      return result;
    case Test::kOr:
      for (const Selector& operand : operands) result = either(result, operand.selects(traits));
      return result;
    default: return traits.program ? program_matches(*this, *traits.program) : Truth::kUnknown;
  }
}

Selector compile_selector(const syntax::Node& node, const PathResolver& resolve,
                          std::vector<Selector>& unders, Diagnostics& diagnostics) {
  using Test = Selector::Test;
  // In the order of Test.
  constexpr auto kWords = std::to_array<std::string_view>(
      {"any", "root", "exe", "name", "arg", "uid", "under", "not", "and", "or"});
  Selector selector{.test = static_cast<Test>(std::ranges::find(kWords, node.text) - kWords.begin()),
                    .number = node.number};
  if (selector.test == Test::kExe || selector.test == Test::kName) {
    compile_glob(selector, node.operands[0], resolve, diagnostics);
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

Traits descend(std::span<const Selector> unders, const Traits* from, std::shared_ptr<const Program> program,
               bool root) {
  Traits traits{.program = std::move(program), .root = root};
  for (std::size_t i = 0; i < unders.size(); ++i) {
    const Truth above = from != nullptr ? from->descents[i].onwards : Truth::kFalse;
    traits.descents.push_back(
        {above, above == Truth::kTrue ? above : either(above, unders[i].selects(traits))});
  }
  return traits;
}

Traits blur(std::span<const Selector> unders, Traits traits) {
  traits.program = nullptr;
  for (std::size_t i = 0; i < unders.size(); ++i) {
    Traits::Descent& descent = traits.descents[i];
    descent.onwards = either(descent.onwards, both(Truth::kUnknown, unders[i].selects(traits)));
    descent.above = either(descent.above, both(Truth::kUnknown, descent.onwards));
  }
  return traits;
}

}  // namespace riarc::monitor
