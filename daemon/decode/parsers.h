// Decides which protocol a connection has, from its first bytes.
#pragma once

#include "decode/protocol.h"

namespace riarc::decode {

struct Recognition {
  Match match = Match::kNo;
  const ProtocolParser* parser = nullptr;  // for kYes, kUnreadable and kIfAnswered
};

// `expected` is the protocol that the connection, or its server, has had before, if any.
Recognition recognise(std::string_view bytes, bool from_start, Protocol expected);

// Whether the bytes begin with the header of a TLS record. At a connection's start that has to be a
// handshake.
Match recognise_tls(std::string_view bytes, bool from_start);

// Whether so many unread bytes, between two of a client's messages, are too many to be anything but a
// request.
bool must_hold_request(Protocol protocol, std::uint64_t unread_bytes);

}  // namespace riarc::decode
