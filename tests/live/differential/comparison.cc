#include "tests/live/differential/comparison.h"

#include <algorithm>
#include <list>
#include <sstream>

namespace riarc::test {
namespace {

std::string field_of(const Expected& expected, const std::string& name) {
  const auto found = expected.find(name);
  return found != expected.end() ? found->second : "";
}

std::string field_of(const Line& event, const std::string& name) {
  if (!event.has(name)) return "";
  std::string text = event.text(name);
  return !text.empty() || name == "data" ? text : std::to_string(event[name]);
}

bool allows(const std::string& choices, const std::string& value) {
  return ('|' + choices + '|').find('|' + value + '|') != std::string::npos;
}

std::string describe(const Expected& expected) {
  std::string text = expected.at("kind");
  for (const auto& [name, value] : expected) {
    if (name != "kind" && name[0] != '_') text.append(" ").append(name).append("=").append(value);
  }
  return text + "\n    during:   " + expected.at("_how");
}

std::string describe(const Line& event) {
  std::string text = event.kind();
  for (const char* name :
       {"bytes",     "call",       "channel", "child_pid", "code",       "data",      "discarded",
        "error",     "fd",         "final",   "local",     "path",       "reason",    "remote",
        "same_host", "sender_pid", "sibling", "signal",    "target_pid", "transport", "truncated"}) {
    if (event.has(name)) text.append(" ").append(name).append("=").append(field_of(event, name));
  }
  return text;
}

class Comparison {
 public:
  Comparison(const Program& program, const std::vector<const Line*>& seen)
      : unplaced_(seen.begin(), seen.end()) {
    for (const Expected& expected : program.events) {
      if (field_of(expected, "_place") == "anywhere") {
        find_anywhere(expected);
      } else {
        threads_[std::stoull(expected.at("_tid"))].expected.push_back(&expected);
      }
    }
    for (const Line* event : unplaced_) threads_[(*event)["tid"]].seen.push_back(event);
    for (const auto& [tid, thread] : threads_) compare(thread);
  }

  const std::vector<std::string>& differences() const { return differences_; }

 private:
  struct Thread {
    std::vector<const Expected*> expected;
    std::vector<const Line*> seen;
  };

  // One pair of UDP sockets can use several pairs of addresses. Those have names that differ only after a
  // '|'.
  static std::string ends_of(const std::string& name) { return name.substr(0, name.find('|')); }

  // Each name that the program has for a channel must have one number, and no other ends may have that
  // number.
  std::string channel_fault(const std::string& name, const std::string& number) const {
    if (name.empty() || number.empty()) return name == number ? "" : "channel";
    if (const auto known = numbers_.find(name); known != numbers_.end())
      return known->second == number ? "" : "channel, which was " + known->second + " before";
    const auto other = names_.find(number);
    return other == names_.end() || other->second == ends_of(name)
               ? ""
               : "channel, which also stands for " + other->second;
  }

  // The first field that differs, or "".
  std::string fault(const Expected& expected, const Line& event) const {
    if (event.kind() == "gap" && expected.contains("_or_gap")) return "";
    if (event.kind() != expected.at("kind")) return "kind";
    for (const auto& [name, value] : expected) {
      if (name[0] != '_' && name != "channel" && !allows(value, field_of(event, name))) return name;
    }
    return expected.contains("channel") ? channel_fault(expected.at("channel"), field_of(event, "channel"))
                                        : "";
  }

  void learn_channel(const Expected& expected, const Line& event) {
    const std::string name = field_of(expected, "channel");
    if (name.empty() || event.kind() == "gap") return;
    names_[numbers_[name] = field_of(event, "channel")] = ends_of(name);
  }

  void report(const std::string& what, const Expected* expected, const Line* event) {
    differences_.push_back(what +
                           "\n    expected: " + (expected != nullptr ? describe(*expected) : "nothing") +
                           "\n    traced:   " + (event != nullptr ? describe(*event) : "nothing"));
  }

  void find_anywhere(const Expected& expected) {
    const std::uint64_t pid = std::stoull(expected.at("_pid"));
    const auto found = std::ranges::find_if(unplaced_, [&](const Line* event) {
      return (*event)["pid"] == pid && fault(expected, *event).empty();
    });
    if (found == unplaced_.end()) return report("missing event", &expected, nullptr);
    unplaced_.erase(found);
  }

  void compare(const Thread& thread) {
    std::list<const Expected*> due;
    auto next = thread.expected.begin();
    const auto pass_over_later = [&] {
      while (next != thread.expected.end() && field_of(**next, "_place") == "later") due.push_back(*next++);
    };
    for (const Line* event : thread.seen) {
      pass_over_later();
      const auto late =
          std::ranges::find_if(due, [&](const Expected* one) { return fault(*one, *event).empty(); });
      if (late != due.end()) {
        due.erase(late);
        continue;
      }
      if (next == thread.expected.end()) return report("extra event", nullptr, event);
      if (const std::string field = fault(**next, *event); !field.empty())
        return report("wrong " + field, *next, event);
      learn_channel(**next++, *event);
    }
    pass_over_later();
    if (next != thread.expected.end()) due.push_back(*next);
    if (!due.empty()) report("missing event", due.front(), nullptr);
  }

  std::list<const Line*> unplaced_;
  std::map<std::uint64_t, Thread> threads_;
  std::map<std::string, std::string> numbers_;
  std::map<std::string, std::string> names_;
  std::vector<std::string> differences_;
};

}  // namespace

Journal Journal::read(const std::string& text) {
  Journal journal;
  std::istringstream lines(text);
  for (std::string line; std::getline(lines, line);) {
    std::size_t end = line.find('\t');
    const std::string word = line.substr(0, end);
    Expected fields;
    while (end != std::string::npos) {
      const std::size_t start = end + 1;
      const std::size_t equals = line.find('=', start);
      end = line.find('\t', start);
      fields[line.substr(start, equals - start)] = line.substr(equals + 1, end - equals - 1);
    }
    if (word == "program") {
      journal.programs.push_back({std::stoull(fields.at("seed")), std::stoull(fields.at("operations"))});
    } else if (word == "event") {
      journal.programs.back().events.push_back(std::move(fields));
    } else {
      journal.options[word].insert(fields.at("option"));
    }
  }
  return journal;
}

std::vector<std::vector<const Line*>> events_by_program(const Report& trace) {
  std::vector<std::vector<const Line*>> programs;
  std::map<std::uint64_t, std::size_t> program_of;
  for (const Line& event : trace.lines) {
    const auto found = program_of.find(event["process"]);
    const bool root = found == program_of.end();
    if (!root) programs[found->second].push_back(&event);
    if (event.kind() != "fork") continue;
    program_of[event["child"]] = root ? programs.size() : found->second;
    if (root) programs.emplace_back();
  }
  return programs;
}

std::vector<std::string> differences(const Program& program, const std::vector<const Line*>& seen) {
  return Comparison(program, seen).differences();
}

}  // namespace riarc::test
