// Rules as tests, in the JUnit XML that CI systems read: a suite for each monitor, a case for each rule.
#pragma once

#include <cstdint>
#include <string>

#include "client/view/tally.h"

namespace riarc::cli {

// A violated rule is a failure, an inconclusive one an error, and one that was never checked is skipped.
std::string junit_xml(const Tally& tally, std::int64_t unix_offset_ns);

}  // namespace riarc::cli
