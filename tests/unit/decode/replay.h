// Plays one conversation to the decoders, as the events of the process at either end of it.
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <string>
#include <string_view>
#include <vector>

#include "decode/decoder.h"
#include "event/named_values.h"

namespace riarc::test {

// One call that moves bytes, or that closes the connection.
struct Move {
  Role from = Role::kClient;
  std::string seen;
  std::uint64_t unseen = 0;
  bool closes = false;
};

struct Exchange {
  bool joined = false;  // the connection was open before the trace began
  bool udp = false;
  std::vector<Move> moves;

  // Whether the results must be the same however the bytes are cut into calls.
  bool may_be_cut() const;
};

// Joins each run of calls from one side, and cuts it into pieces of the sizes that `next_size` gives.
Exchange cut_again(const Exchange& exchange, const std::function<std::size_t()>& next_size);

inline constexpr std::string_view kDoubt = "doubt";

struct Results {
  std::vector<Event> events;
  // The events and the doubts in order, as a case writes them. Doubts that follow each other are one line.
  std::vector<std::string> lines;

  bool has_doubt() const;
};

// Asks for requests, responses and cancels.
decode::Options request_options();
Results replay(const Exchange& exchange, Role traced, decode::Decoder& decoder);

// The text as one word of a result's line: `-` if it is empty, and quoted if it has to be.
std::string as_word(std::string_view text);

}  // namespace riarc::test
