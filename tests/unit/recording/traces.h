// Traces to test with, and ways to read them that give values which are easy to compare.
#pragma once

#include <string>
#include <vector>

#include "engine/engine.h"
#include "engine/trace.h"
#include "event/schema.h"

namespace riarc::test {

using Lines = std::vector<std::string>;

inline constexpr std::int64_t kSampleEpochNs = 1'790'000'000'000'000'000;

// Two roots, with every kind and every member of Event. version1.rec holds just these, so never change them.
std::vector<Event> sample_events();
// As a whole recording, with a settled time after each event.
void record(const std::string& path, const std::vector<Event>& events, Capture capture = {kProbeKinds, 16});

// Every member.
std::string spell(const Event& event);
Lines spell(const std::vector<Event>& events);

struct Reading {
  std::vector<Event> events;
  std::string cut;
  std::string error;
};
Reading read_trace(const std::string& path);

struct Replayed {
  Lines verdicts;  // "rule outcome pid: reason", sorted
  Counters counters;
};
Replayed replay(const std::string& path, const std::string& monitors, const EngineOptions& options = {});
Replayed replay(const std::shared_ptr<Trace>& trace, WatchSpec spec, const EngineOptions& options);

}  // namespace riarc::test
