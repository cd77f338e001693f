// Rules as tests, in the JUnit XML that CI systems read: a suite for each monitor, a case for each rule.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include "client/view/tally.h"

namespace riarc::cli {

// A violated rule is a failure, an inconclusive one an error, and one that was never checked is skipped.
// `output` is text about the whole run, and goes with the first suite.
std::string junit_xml(const Tally& tally, std::int64_t unix_offset_ns, std::string_view output = {});

// For a run that never got to its verdicts. CI systems pass over an empty file, or choke on it.
inline constexpr std::string_view kJunitUnchecked = R"(<?xml version="1.0" encoding="UTF-8"?>
<testsuites name="riarc" tests="1" failures="0" errors="1" skipped="0">
  <testsuite name="riarc" tests="1" failures="0" errors="1" skipped="0">
    <testcase classname="riarc" name="run" time="0">
      <error type="unchecked" message="the rules were not checked; riarc's standard error says why"/>
    </testcase>
  </testsuite>
</testsuites>
)";

}  // namespace riarc::cli
