// Reads the files in cases/. A case is a conversation and what the decoders must find in it.
//
//   ## name                 begins a case. Other lines that begin with # are comments
//   joined                  no accept or connect is seen
//   traced client|server    only this end is tried. Otherwise both must give the results
//   udp                     each call is a datagram
//   > "bytes"               one call's bytes from the client, with the escapes \r \n \t \xNN \\ and \"
//   < "a" "x"*1000 +50      from the server: strings are joined, * repeats one, and +N bytes are not captured
//   close [server]          the client closes the connection, or the server does
//   = request METHOD TARGET [host=H] [blocking] [truncated]
//   = response METHOD TARGET [status=N] [error=E] [failed]
//   = cancel METHOD TARGET by=client|server
//   = doubt                 one or more reports that something was missed or is uncertain
//
// The lines with = give all the results, in order. There `-` is an absent text, and a text may be written as
// bytes are.
#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "tests/unit/decode/replay.h"

namespace riarc::test {

struct DecoderCase {
  std::string name;  // with its file and line
  Exchange exchange;
  std::vector<Role> traced{Role::kServer, Role::kClient};
  std::vector<std::string> expected;
};

// Throws if the file is malformed.
std::vector<DecoderCase> read_decoder_cases(const std::filesystem::path& file);

}  // namespace riarc::test
