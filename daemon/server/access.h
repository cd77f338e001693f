// Who may ask what, and what is left out of the answers to those who are not root.
#pragma once

#include <optional>

#include "server/handler.h"

namespace riarc::v1 {
class Verdict;
}

namespace riarc::server {

// Throws unless the peer is root or in the group.
void require_member(const Peer& peer, std::optional<gid_t> group);

// Throws unless the call only reads.
void require_reading(const v1::Request& request);

// Takes out the private fields, such as payloads and arguments, and all that may have been made from them.
void redact(v1::Verdict& verdict);
Answer redacted(Answer answer);

}  // namespace riarc::server
