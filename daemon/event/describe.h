// An event in words, for people.
#pragma once

#include <string>

#include "event/event.h"

namespace riarc {

// One line that is safe on a terminal, without kind, process or time: `pipe:4711 fd=1 bytes=3 "hi\n"`.
std::string describe(const Event& event);

}  // namespace riarc
