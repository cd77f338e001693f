#include "tests/live/golden_trace.h"

#include <fmt/core.h>
#include <gtest/gtest.h>
#include <re2/re2.h>

#include <iterator>
#include <sstream>

#include "base/text.h"
#include "event/event.h"

namespace riarc::test {
namespace {

std::string replaced(std::string text, const char* pattern, const char* with) {
  RE2::Replace(&text, pattern, with);
  return text;
}

class GoldenTraceWriter {
 public:
  explicit GoldenTraceWriter(const Report& trace) {
    std::map<std::uint64_t, int> forks;
    name(trace.lines.at(0)["process"], trace.lines.at(0)["pid"], "P");
    for (const Line& event : trace.lines) {
      if (event.kind() == "fork") {
        name(event["child"], event["child_pid"],
             names_.at(event["process"]) + std::to_string(++forks[event["process"]]));
      }
      by_name_[names_.at(event["process"])].push_back(&event);
    }
  }

  std::string write(const std::set<std::string>& kinds) {
    std::string text;
    for (const auto& [process, events] : by_name_) {
      for (const Line* event : events) {
        const bool routine = (*event)["seq"] == 0 || (event->has("code") && (*event)["code"] == 0);
        if (!kinds.contains(event->kind()) || (process == "P" && routine)) continue;
        text += fmt::format("{} {} {}", process, event->kind(), details(*event));
        if (event->has("error")) text += ' ' + event->text("error");
        if (kinds.contains("final") && event->kind() == "close" && (*event)["final"] != 0) text += " final";
        text += '\n';
      }
    }
    return text;
  }

 private:
  void name(std::uint64_t process, std::uint64_t pid, const std::string& text) {
    names_[process] = pid_names_[pid] = text;
  }

  std::string by_pid(std::uint64_t pid) {
    if (pid == 0) return "kernel";
    return pid_names_.contains(pid) ? pid_names_[pid] : "outsider";
  }

  static std::size_t number(std::map<std::uint64_t, std::size_t>& seen, std::uint64_t value) {
    return seen.emplace(value, seen.size() + 1).first->second;
  }

  std::string address(const Line& event, const std::string& end) {
    if (!event.has(end)) return "-";
    if (!event.has(end + "_ip")) return replaced(event.text(end), "[0-9]+$", "N");
    return fmt::format("{}#{}", event.text(end + "_ip"), number(ports_, event[end + "_port"]));
  }

  std::string channel(const Line& event) {
    std::string text = fmt::format("{}{}", event.text("transport"), number(channels_, event["channel"]));
    if (event.has("local") || event.has("remote")) {
      text += ' ' + address(event, "local");
      text += ' ' + address(event, "remote");
    }
    if (!event.has("bytes")) return text;
    return text + fmt::format(" {} {}{}", event["bytes"], quote(event.text("data")),
                              event["truncated"] != 0 ? "..." : "");
  }

  std::string details(const Line& event) {
    const std::string kind = event.kind();
    const std::string signal = signal_name(static_cast<int>(event["signal"]));
    if (kind == "fork" || kind == "reap") {
      EXPECT_EQ(names_[event["child"]], by_pid(event["child_pid"]));
      return names_[event["child"]] + (event["discarded"] != 0 ? " discarded" : "") +
             (event["sibling"] != 0 ? " sibling" : "");
    }
    if (kind == "exec") {
      const std::string path = replaced(event.text("path"), ".*/riarc-test-[^/]*", ".");
      return fmt::format("{} {} {}: {}", path, event.text("file"), event.text("name"),
                         command_line(event.argv()));
    }
    if (kind == "exit")
      return event.has("code") ? std::to_string(event["code"]) : signal + (event["core"] != 0 ? " core" : "");
    if (kind == "failure")
      return event.text("call") + ' ' +
             (event.has("path") ? replaced(event.text("path"), ".*/riarc-test-[^/]*", ".") : channel(event));
    if (kind == "kill") return signal + " to " + by_pid(event["target_pid"]);
    if (kind == "signal") return signal + " from " + by_pid(event["sender_pid"]);
    return kind == "gap" ? event.text("reason") : channel(event);
  }

  std::map<std::uint64_t, std::string> names_;
  std::map<std::uint64_t, std::string> pid_names_;
  std::map<std::string, std::vector<const Line*>> by_name_;
  std::map<std::uint64_t, std::size_t> channels_;
  std::map<std::uint64_t, std::size_t> ports_;
};

}  // namespace

std::string golden_trace_of(const Report& trace, const std::set<std::string>& kinds) {
  return GoldenTraceWriter(trace).write(kinds);
}

void expect_golden_trace(const std::filesystem::path& path, const Command& command, const Command& wrapper) {
  std::istringstream file(read_file(path));
  std::string line;
  std::getline(file, line);
  std::istringstream words(line);
  std::set<std::string> kinds{std::istream_iterator<std::string>(words), {}};
  kinds.insert("gap");
  std::string expected;
  while (std::getline(file, line)) {
    if (!line.starts_with('#')) expected += line + '\n';
  }

  const Command with = kinds.contains("failure") ? Command{"--with", "failures"} : Command{};
  const Report report = Session(Command{"trace"} + with, command, wrapper).finish();
  ASSERT_EQ(report.result.status, 0) << report.result.err;
  expect_sound(report);
  expect_nothing_left(report);
  if (const std::size_t mark = expected.find(" (core)"); mark != std::string::npos) {
    expected.replace(mark, 7, report.result.out == "core" ? " core" : "");
  }
  EXPECT_EQ(golden_trace_of(report, kinds), expected);
}

}  // namespace riarc::test
