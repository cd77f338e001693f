#include "tests/live/trace.h"

#include <boost/beast/core/detail/base64.hpp>
#include <fstream>
#include <nlohmann/json.hpp>

namespace riarc::test {
namespace {

std::string bytes_of(const nlohmann::json& value) {
  if (value.is_string()) return value;
  const std::string encoded = value.at("base64");
  std::string bytes(encoded.size(), '\0');
  bytes.resize(boost::beast::detail::base64::decode(bytes.data(), encoded.data(), encoded.size()).first);
  return bytes;
}

struct Progress {
  std::uint64_t next_seq = 0;
  std::uint64_t time_ns = 0;
  std::uint64_t tracer = 0;
  bool exited = false;
};

// What is wrong with the event coming next in its process, or "".
std::string fault_in(const Line& event, const Progress& process) {
  if (process.exited) return "follows the exit";
  if (event["seq"] != process.next_seq) return "should have number " + std::to_string(process.next_seq);
  if (event["time_ns"] < process.time_ns) return "goes back in time";
  if (process.tracer != 0 && event["tracer"] != process.tracer) return "was analysed by another tracer";
  return {};
}

}  // namespace

Line::Line(const nlohmann::json& object) {
  for (const auto& [name, value] : object.items()) {
    if (value.is_number()) {
      numbers_[name] = value;
    } else if (value.is_boolean()) {
      numbers_[name] = value.get<bool>() ? 1 : 0;
    } else if (value.is_string() || value.contains("base64")) {
      texts_[name] = bytes_of(value);
    } else if (name == "argv") {
      for (const nlohmann::json& argument : value) argv_.push_back(bytes_of(argument));
    }
  }
}

std::uint64_t Line::operator[](const std::string& name) const {
  const auto found = numbers_.find(name);
  return found != numbers_.end() ? found->second : 0;
}

std::string Line::text(const std::string& name) const {
  const auto found = texts_.find(name);
  return found != texts_.end() ? found->second : "";
}

Report Report::read(Result result, const std::string& path) {
  Report report{.result = std::move(result)};
  std::ifstream file(path);
  for (std::string text; std::getline(file, text);) {
    EXPECT_TRUE(report.summary.empty()) << "a line follows the summary: " << text;
    const nlohmann::json line = nlohmann::json::parse(text);
    if (!line.contains("summary")) {
      report.lines.emplace_back(line);
      continue;
    }
    for (const auto& [name, value] : line["summary"].items()) {
      if (value.is_number()) report.summary[name] = value;
    }
  }
  EXPECT_FALSE(report.summary.empty()) << "no summary: " << report.result.err;
  return report;
}

std::vector<Line> Report::where(const std::string& field, const std::string& value) const {
  std::vector<Line> found;
  for (const Line& line : lines) {
    if (line.text(field) == value) found.push_back(line);
  }
  return found;
}

Session::Session(const Command& verb_and_options, const Command& command, const Command& wrapper)
    : riarc_(Command{"env", "-C", files_.path()} + wrapper + Command{kRiarc} + verb_and_options +
             Command{"--json", "-o", "report"} + (command.empty() ? Command{} : Command{"--"} + command)) {}

Report Session::finish() {
  return Report::read(riarc_.wait(), files_.path("report"));
}

Report trace(const Command& command, const Command& options) {
  return Session(Command{"trace"} + options, command).finish();
}

void expect_sound(const Report& trace) {
  ASSERT_FALSE(trace.lines.empty()) << trace.result.err;
  std::map<std::uint64_t, Progress> processes{{trace.lines.front()["process"], {}}};
  std::uint64_t events = 0;
  std::uint64_t lost = 0;
  for (const Line& event : trace.lines) {
    const auto found = processes.find(event["process"]);
    ASSERT_NE(found, processes.end()) << "process " << event["process"] << " comes before its fork";
    ASSERT_EQ(fault_in(event, found->second), "")
        << "process " << event["process"] << " number " << event["seq"];
    const bool gap = event.kind() == "gap";
    (gap ? lost : events) += gap ? event["lost"] : 1;
    found->second = {event["seq"] + (gap ? event["lost"] : 1), event["time_ns"], event["tracer"],
                     event.kind() == "exit"};
    if (event.kind() == "fork" || event.kind() == "adopt") {
      ASSERT_TRUE(processes.emplace(event["child"], Progress{.time_ns = event["time_ns"]}).second);
    }
  }
  for (const auto& [id, process] : processes)
    EXPECT_TRUE(process.exited) << "process " << id << " has no exit";
  EXPECT_EQ(trace.summary.at("processes"), processes.size());
  EXPECT_EQ(trace.summary.at("events"), events);
  EXPECT_EQ(trace.summary.at("lost"), lost);
}

void expect_nothing_left(const Report& report) {
  for (const char* name : {"processes_live", "tracers_live", "routes_live", "rings_live", "tracer_faults"}) {
    EXPECT_EQ(report.summary.at(name), 0) << name;
  }
}

void expect_sound_and_whole(const Report& trace) {
  expect_sound(trace);
  expect_nothing_left(trace);
  EXPECT_EQ(trace.summary.at("lost"), 0);
}

}  // namespace riarc::test
