// Decides whether a connection's first bytes are a Redis command.
#pragma once

#include "decode/protocol.h"

namespace riarc::decode::redis {

Match recognise(const Opening& opening);

// These two are as in ProtocolParser.
bool stops_midway(std::string_view ends);
Match begins_reply(std::string_view bytes);

}  // namespace riarc::decode::redis
