// Decides whether a connection's first bytes are a PostgreSQL client's.
#pragma once

#include "decode/protocol.h"

namespace riarc::decode::postgres {

Match recognise(const Opening& opening);

// As in ProtocolParser.
bool stops_midway(std::string_view ends);

}  // namespace riarc::decode::postgres
