// Finds the connections that an instance will see no more of, so that its rules can drop what they keep for
// them.
//
// A final close ends one end. The other end has the same channel, and may be in the same instance. So a
// connection counts as gone if both ends have had a final close, or if one has and the other has never been
// seen. In case it is about to be, that answer waits until kClosesToWait later connections have closed.
// Should the other end turn up even after that, its addresses give it away, and the rules are told that they
// have forgotten too much.
//
// Pipes and datagram sockets are never gone: a FIFO, or a pair of addresses, can be used again.
#pragma once

#include <boost/container/deque.hpp>
#include <boost/unordered/unordered_flat_map.hpp>
#include <boost/unordered/unordered_flat_set.hpp>
#include <cstdint>
#include <memory>

#include "event/event.h"

namespace riarc::monitor {

class ClosedChannels {
 public:
  static constexpr std::size_t kClosesToWait = 4096;

  struct Result {
    std::uint64_t gone = 0;  // a channel, or 0
    bool came_back = false;  // this event may be on a channel that was called gone
  };

  // Takes each event on a channel, before the rules see it.
  Result observe(const Event& event);

 private:
  // The limit of each table. Past it the connections are forgotten, and no further half-seen one is called
  // gone.
  static constexpr std::size_t kMaxEntries = 1 << 18;

  struct Connection {
    std::shared_ptr<const Addresses> addresses;  // of the first end that was seen
    std::uint8_t openings = 0;
    std::uint8_t final_closes = 0;
    bool both_ends = false;
    bool same_host = false;
    bool is_stream = false;  // else it may be a flow of Unix datagrams
    bool is_pair = false;    // a socketpair, whose ends look alike
  };

  static void note(Connection& connection, const Event& event);
  bool is_gone(const Connection& connection);

  boost::unordered_flat_map<std::uint64_t, Connection> connections_;
  boost::container::deque<std::uint64_t> closed_;
  boost::unordered_flat_set<std::size_t> unseen_ends_;  // hashes of their addresses
};

}  // namespace riarc::monitor
