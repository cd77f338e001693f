// What a tree waits for, as text for people and as JSON Lines.
#pragma once

#include <string>

#include "client/view/style.h"
#include "waits/analysis.h"
#include "waits/snapshot.h"

namespace riarc::cli {

// The tree with each thread's wait, then the processes outside it that those name, then the findings.
std::string waits_text(const waits::Snapshot& snapshot, const waits::Analysis& analysis, const Style& style);
// A line for each waiting thread of the tree or of a cycle, and then a summary.
std::string waits_json(const waits::Snapshot& snapshot, const waits::Analysis& analysis);

}  // namespace riarc::cli
