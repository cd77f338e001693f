#include "monitor/program/selector.h"

#include <fnmatch.h>

namespace riarc::monitor {
namespace {

bool glob_matches(const std::string& glob, const char* text) {
  return fnmatch(glob.c_str(), text, 0) == 0;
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

Traits derive_traits(std::span<const Selector> unders, const Traits* from,
                     std::shared_ptr<const Program> program, bool root) {
  Traits traits{.program = std::move(program), .root = root};
  for (std::size_t i = 0; i < unders.size(); ++i) {
    const Truth above = from != nullptr ? from->descents[i].onwards : Truth::kFalse;
    traits.descents.push_back(
        {above, above == Truth::kTrue ? above : either(above, unders[i].selects(traits))});
  }
  return traits;
}

Traits after_unseen_execs(std::span<const Selector> unders, Traits traits) {
  traits.program = nullptr;
  for (std::size_t i = 0; i < unders.size(); ++i) {
    Traits::Descent& descent = traits.descents[i];
    descent.onwards = either(descent.onwards, both(Truth::kUnknown, unders[i].selects(traits)));
    descent.above = either(descent.above, both(Truth::kUnknown, descent.onwards));
  }
  return traits;
}

}  // namespace riarc::monitor
