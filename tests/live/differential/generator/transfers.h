// Sends and receives, each through a randomly chosen call, logged from the call's real result.
#pragma once

#include "tests/live/differential/generator/end.h"

namespace generator {

struct Moved {
  int messages = 0;
  long bytes = 0;
  bool eof = false;
  int error = 0;
};

struct Sending {
  const Address* to = nullptr;
  int flags = 0;
  // One message of this size, with no further flags. By default all of that is random.
  std::optional<int> bytes;
  // Called with the call's error, or 0, before anything is logged.
  void (*after_call)(End& end, int error) = nullptr;
};

struct Receiving {
  // The socket has no peer, so only the address that the call returns says who sent a datagram.
  bool unconnected = false;
  // One message, with room for it and no flags, so that the call blocks if the descriptor does.
  bool plain = false;
};

Moved transmit(End& end, const Sending& how = {});
Moved receive(const End& end, const Receiving& how = {});

// `data` is what the program's memory holds of those bytes.
void log_transfer(const End& end, const std::string& kind, long bytes, std::string_view data = {});

// splice, tee, vmsplice or sendfile, on an end of a stream that does not block.
void transmit_in_kernel(const End& end);
void receive_in_kernel(const End& end);
void receive_zero_copy(const End& end);

}  // namespace generator
