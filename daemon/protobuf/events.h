// Converts events and programs to the socket's messages and back, as the schema describes them.
#pragma once

#include <optional>

#include "event/event.h"
#include "proto/riarc.pb.h"

namespace riarc::protobuf {

v1::Program to_message(const Program& program);
v1::Event to_message(const Event& event);

Program from_message(const v1::Program& message);
// Gives nothing for a kind that only a later release knows.
std::optional<Event> from_message(const v1::Event& message);

}  // namespace riarc::protobuf
