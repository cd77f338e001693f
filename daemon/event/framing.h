// How a byte stream is divided into messages. A monitor's `messages` statement chooses it.
#pragma once

#include <optional>

#include "base/int_format.h"

namespace riarc {

struct Framing {
  // The format of the length that precedes each message. Without one, each line is a message.
  std::optional<IntFormat> length;
};

}  // namespace riarc
