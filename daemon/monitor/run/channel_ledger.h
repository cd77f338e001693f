// What a tree has sent on each of its channels that has not been received yet, and which ends of each
// connection it has opened.
#pragma once

#include <cstdint>
#include <optional>
#include <unordered_map>

#include "monitor/run/unread_sends.h"

namespace riarc::monitor {

// Past these limits, channels are forgotten, and the sends of a channel are merged.
inline constexpr std::size_t kMaxLedgerChannels = std::size_t{1} << 16U;
inline constexpr std::size_t kMaxUnreadSends = std::size_t{1} << 18U;

// Whether the other end may be on this machine.
bool may_be_local(const Event& event);

class ChannelLedger {
 public:
  struct Direction {
    UnreadSends unread;
    // A receive went ahead at this time without the calls that were under way. 0 if none did.
    std::uint64_t overtaken_ns = 0;
    // The receive at this time may have had the bytes of a send that had not returned.
    std::optional<std::uint64_t> rivalled_ns;
    std::string unfinished_data;  // how the send that has been shown as unfinished was taken to begin
  };

  // The one that a send or a receive is in. It is valid until the next call of this.
  Direction& direction_of(const Event& event);
  // Whether a send on the same channel may be in the direction of a receive.
  static bool may_feed(const Event& send, const Event& recv);
  // After each change of a direction, with how many pieces it had before.
  void note_change(Direction& direction, std::size_t pieces_before);
  // After the eof, nothing more comes that way.
  void end(const Event& eof);
  // Sends or receives may have been missed, on any channel.
  void lose();

  // A receive on it has had bytes from a member, or may have.
  void note_internal(std::uint64_t channel) { channels_.at(channel).internal = true; }
  bool is_internal(std::uint64_t channel) const;

  // For a connect or an accept.
  void note_opening(const Event& event);
  bool has_connect(std::uint64_t channel) const;
  // Whether the tree has opened just one end of that connection, so that no member can have sent from the
  // other.
  bool leads_outside(std::uint64_t channel) const;

 private:
  struct User {
    ProcessId process = 0;
    int fd = -1;

    friend bool operator==(User, User) = default;
  };
  struct Channel {
    std::array<std::optional<Direction>, 4> directions;  // the last two are of clear text
    std::array<User, 2> users;                           // of a socket pair, in a trace without flows
    std::uint64_t losses = 0;                            // as of its latest use
    bool crowded = false;                                // it has had a third user
    bool may_be_local = false;
    bool connected = false;
    bool accepted = false;
    bool internal = false;
  };

  static std::size_t side_by_user(Channel& channel, const Event& event);
  bool is_idle(const Channel& channel) const;
  Channel& channel_of(const Event& event);
  void make_room();

  std::unordered_map<std::uint64_t, Channel> channels_;

  std::size_t pieces_ = 0;
  std::uint64_t losses_ = 0;
};

}  // namespace riarc::monitor
