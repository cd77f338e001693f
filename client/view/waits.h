// What a tree waits for, as text for people and as JSON Lines.
#pragma once

#include <string>
#include <vector>

#include "client/view/json.h"
#include "client/view/style.h"
#include "waits/picture.h"

namespace riarc::cli {

// The tree with each thread's wait, then the processes outside it that those name, then the findings.
std::string waits_text(const waits::Picture& picture, const Style& style);
// The same as lines, with none that is empty.
std::vector<std::string> waits_lines(const waits::Picture& picture, const Style& style);

// A line for each waiting thread of the tree or of a cycle, and then a summary.
std::string waits_json(const waits::Picture& picture);
// The field `waits`, which has those threads and the summary's fields.
void write_waits(Json& json, const waits::Picture& picture);

}  // namespace riarc::cli
