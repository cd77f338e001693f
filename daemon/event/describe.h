// An event in words, for people.
#pragma once

#include <string>

#include "event/event.h"

namespace riarc {

// One line that is safe on a terminal, without kind, process or time: `pipe:4711 fd=1 bytes=3 "hi\n"`.
std::string describe(const Event& event);
// "pipe:78406". The number is the channel's low half, which for a pipe is its inode number, as lsof shows it.
std::string channel_name(Transport transport, std::uint64_t channel);

// To three figures: "200 ms", "1.25 s".
std::string short_duration(std::uint64_t duration_ns);
// "GET /slow", or a PostgreSQL statement. A long one is shortened.
std::string request_name(const Request& request);
// "200", "NXDOMAIN", "ok", or "?" if it is not known.
std::string response_name(const Event& response);

}  // namespace riarc
