// Converts a picture of what processes wait for to the socket's message and back.
#pragma once

#include "proto/riarc.pb.h"
#include "waits/picture.h"

namespace riarc::protobuf {

v1::Waits to_message(const waits::Picture& picture);
// The result has all that is needed to show it, but not to analyse it again.
waits::Picture from_message(const v1::Waits& message);

}  // namespace riarc::protobuf
