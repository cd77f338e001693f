// Joins the two ends of each pipe and connection of a trace.
//
// It never guesses: a stream lists every process that may have been its peer.
#pragma once

#include <array>
#include <cstdint>
#include <functional>
#include <map>
#include <string>
#include <tuple>
#include <vector>

#include "client/graph/process_tree.h"

namespace riarc::cli {

// What one process sent, or received, at one end of a channel.
struct EndUsage {
  ProcessNumber place = 0;
  int fd = -1;  // the latest
  std::uint64_t messages = 0;
  std::uint64_t bytes = 0;
};

// One direction of a channel. An empty list means that no traced process was seen at that end.
struct Stream {
  Transport transport = Transport::kNone;
  std::uint64_t channel = 0;  // 0: not known
  Address source;
  Address target;
  bool to_server = false;        // the target is the end that was connected to, or else the likelier one
  bool ends_ambiguous = false;   // a socket pair whose ends cannot be told apart: both directions are in here
  bool may_stay_inside = false;  // an end where no traced process was seen may still belong to one
  std::vector<const EndUsage*> senders;
  std::vector<const EndUsage*> receivers;
};

class Traffic {
 public:
  static constexpr std::size_t kMaxShares = 4'000'000;

  // Throws Error past kMaxShares.
  void add(const Event& event, ProcessNumber place);

  // In an order that does not depend on how the processes' events were interleaved.
  void each_stream(const std::function<void(const Stream&)>& visit) const;
  std::uint64_t sends() const { return sends_; }

 private:
  using Shares = std::map<ProcessNumber, EndUsage>;
  struct End {
    Address address;
    Shares sent;
    Shares received;  // also, with no messages, those that were only seen to hold this end
  };
  struct Channel {
    std::array<End, 2> ends;  // a pipe has only the first, and so has a socket whose ends look alike
    int server = -1;          // the end that was connected to
    bool two_ends = false;
    bool nameless = false;  // a socket pair whose ends are told apart by the flows of its events
    bool same_host = false;
    // Closes of two descriptors, other than the standard ones, suggest that the tree has held both ends.
    int closed_fd = -1;
    bool closed_twice = false;
  };
  // A channel's id and transport. Where the id is not known, the process and the address keep channels apart.
  using Key = std::tuple<std::uint64_t, Transport, ProcessNumber, std::string>;

  void note_close(const Event& close);
  void count_share();
  bool may_stay_inside(const Stream& stream, const Channel& channel) const;
  static void split_pair(const End& both, Stream stream, const std::function<void(const Stream&)>& visit);

  std::map<Key, Channel> channels_;
  std::multimap<std::pair<std::uint16_t, std::string>, Address> listeners_;  // by port and path
  bool has_hidden_traffic_ = false;
  std::size_t shares_ = 0;
  std::uint64_t sends_ = 0;
};

}  // namespace riarc::cli
