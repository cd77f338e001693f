#include "tests/explore/script.h"

#include <algorithm>
#include <set>
#include <string_view>
#include <utility>

#include "base/error.h"

namespace riarc::explore {
namespace {

// Adds all that comes of putting one of `pieces` anywhere, up to `times` times over.
void grow(std::set<std::string>& scripts, unsigned times, std::initializer_list<const char*> pieces) {
  for (; times > 0; --times) {
    for (const std::string& script : std::exchange(scripts, std::set(scripts))) {
      for (std::size_t at = 0; at <= script.size(); ++at) {
        for (const char* piece : pieces) scripts.insert(std::string(script).insert(at, piece));
      }
    }
  }
}

}  // namespace

Script::Script(std::string text) : text_(std::move(text)), ops_(1) {
  std::vector<ProcessId> open{kRoot};
  const auto add = [&](Kind kind, ProcessId child = 0, bool separate = false) {
    std::vector<Op>& ops = ops_[open.back() - 1];
    ops.push_back({open.back(), ops.size(), kind, child, separate ? ++tracers_ : 0, size_++});
  };
  for (const char letter : text_) {
    if (letter == 's') {
      add(Kind::kSend);
    } else if (letter == 'e' || letter == 'E') {
      add(Kind::kExec, 0, letter == 'E');
    } else if (letter == '(' || letter == '[') {
      ops_.emplace_back();
      add(Kind::kFork, ops_.size(), letter == '[');
      open.push_back(ops_.size());
    } else if ((letter == ')' || letter == ']') && open.size() > 1) {
      add(Kind::kExit);
      open.pop_back();
    } else {
      throw Error("script " + text_ + " has a stray " + letter);
    }
  }
  if (open.size() > 1) throw Error("script " + text_ + " lacks a closing bracket");
  add(Kind::kExit);
}

std::vector<std::string> all_scripts(Shape limits) {
  std::set<std::string> scripts{""};
  grow(scripts, limits.processes - 1, {"()", "[]"});
  grow(scripts, limits.execs, {"e", "E"});
  grow(scripts, limits.sends, {"s"});
  std::vector<std::string> sorted(scripts.begin(), scripts.end());
  std::ranges::sort(sorted, {},
                    [](const std::string& text) { return std::pair(text.size(), std::string_view(text)); });
  return sorted;
}

std::string random_script(Shape shape, std::mt19937_64& random) {
  const std::uint64_t separate_percent = 10 + random() % 91;
  const std::uint64_t nested_percent = random() % 90;
  std::string script;
  std::size_t at = 0;
  for (unsigned i = 1; i < shape.processes; ++i) {
    at = i > 1 && random() % 100 < nested_percent ? at + 1 : random() % (script.size() + 1);
    script.insert(at, random() % 100 < separate_percent ? "[]" : "()");
  }
  for (unsigned i = 0; i < shape.execs + shape.sends; ++i) {
    const char exec = random() % 100 < separate_percent ? 'E' : 'e';
    script.insert(random() % (script.size() + 1), 1, i < shape.execs ? exec : 's');
  }
  return script;
}

}  // namespace riarc::explore
