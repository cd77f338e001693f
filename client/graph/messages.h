// Pairs the sends of a trace with their receives, by the matching that gives a tree's rules their `sender`.
#pragma once

#include <cstdint>
#include <deque>
#include <functional>

#include "client/graph/process_tree.h"

namespace riarc::cli {

struct Transfer {
  std::uint64_t time_ns = 0;
  std::uint64_t seq = 0;
  std::uint64_t bytes = 0;
  Pid tid = 0;
};

// A send, and the receive that got its first byte.
struct Message {
  ProcessNumber from = 0;
  ProcessNumber to = 0;
  std::uint64_t channel = 0;
  Transfer sent;
  Transfer received;
  // When the send returned, or if the receive came before that, when it began. Never later than the receive.
  std::uint64_t left_ns = 0;
};

class Messages {
 public:
  static constexpr std::size_t kMaxEvents = 1'000'000;

  // The processes' events may be interleaved in any way. Past the limit, they only end the part that is
  // paired.
  void add(const Event& event);
  void each(const ProcessTree& tree, const std::function<void(const Message&)>& visit) const;

 private:
  std::deque<Event> events_;
  std::uint64_t complete_until_ns_ = UINT64_MAX;
};

}  // namespace riarc::cli
