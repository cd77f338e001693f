// Decides whether a connection's first bytes are a Redis command.
#pragma once

#include "decode/protocol.h"

namespace riarc::decode::redis {

Match recognise(const Opening& opening);

}  // namespace riarc::decode::redis
