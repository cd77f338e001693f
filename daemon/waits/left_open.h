// Finds the pipes that give no eof because a forgotten background process holds their write end.
#pragma once

#include <vector>

#include "waits/analysis.h"
#include "waits/snapshot.h"

namespace riarc::waits {

std::vector<LeftOpen> find_left_open(const Snapshot& snapshot);

}  // namespace riarc::waits
