#include "monitor/run/channel_ledger.h"

#include <algorithm>
#include <tuple>

#include "event/schema.h"

namespace riarc::monitor {
namespace {

// 0 or 1, the same for a send and the receive of its bytes. Empty if the trace does not show it.
std::optional<std::size_t> side_by_event(const Event& event) {
  const Flow flow = event.flow();
  if (flow == Flow::kBytesForward || flow == Flow::kMessagesForward || event.transport == Transport::kPipe)
    return 0;
  if (flow == Flow::kBytesBackward || flow == Flow::kMessagesBackward) return 1;
  if (!event.addresses || event.addresses->local == event.addresses->remote)
    return flow == Flow::kDatagrams ? std::optional<std::size_t>(0) : std::nullopt;
  // Ports come first, as an unconnected socket knows no IP address of its own.
  const auto rank = [](const Address& end) { return std::tie(end.port, end.path, end.ip); };
  return (rank(event.addresses->local) < rank(event.addresses->remote)) == kSendKinds.contains(event.kind)
             ? 0
             : 1;
}

bool keeps_messages(const Event& event) {
  return event.flow() >= Flow::kMessagesForward || event.transport == Transport::kUdp;
}

}  // namespace

bool may_be_local(const Event& event) {
  if (!event.addresses || event.addresses->remote.family != Address::Family::kInet) return true;
  const auto& [local, remote] = *event.addresses;
  return event.same_host || is_loopback_or_any(remote.ip) || remote.ip == local.ip;
}

// The ends of a socket pair have no names. While it has two users, each is taken to hold one end.
std::size_t ChannelLedger::side_by_user(Channel& channel, const Event& event) {
  const User user{event.process, event.fd};
  const std::size_t end = channel.users[0].process == 0 || channel.users[0] == user ? 0 : 1;
  if (channel.users.at(end).process == 0) channel.users.at(end) = user;
  channel.crowded |= channel.users.at(end) != user;
  return kSendKinds.contains(event.kind) ? end : 1 - end;
}

// Nothing is lost by forgetting it.
bool ChannelLedger::is_idle(const Channel& channel) const {
  return losses_ == 0 &&
         std::ranges::all_of(channel.directions, [](const std::optional<Direction>& direction) {
           return !direction || (direction->unread.size() == 0 && direction->unread.exact() &&
                                 direction->unread.unfinished() == 0 && direction->overtaken_ns == 0);
         });
}

void ChannelLedger::make_room() {
  std::erase_if(channels_, [&](const auto& entry) {
    const Channel& channel = entry.second;
    return (!channel.may_be_local && !channel.internal) || is_idle(channel);
  });
  if (channels_.size() > kMaxLedgerChannels / 2) {
    channels_.clear();
    lose();
  }
  pieces_ = 0;
  for (const auto& [number, channel] : channels_) {
    for (const std::optional<Direction>& direction : channel.directions)
      pieces_ += direction ? direction->unread.size() : 0;
  }
}

ChannelLedger::Channel& ChannelLedger::channel_of(const Event& event) {
  if (channels_.size() >= kMaxLedgerChannels && !channels_.contains(event.channel)) make_room();
  Channel& channel = channels_[event.channel];
  channel.may_be_local |= may_be_local(event);
  return channel;
}

ChannelLedger::Direction& ChannelLedger::direction_of(const Event& event) {
  Channel& channel = channel_of(event);
  const std::optional<std::size_t> known = side_by_event(event);
  std::optional<Direction>& direction = channel.directions.at(
      (known ? *known : side_by_user(channel, event)) + (kClearTextKinds.contains(event.kind) ? 2 : 0));
  if (channel.losses != losses_ || channel.crowded) {
    for (std::optional<Direction>& each : channel.directions) {
      if (each) each->unread.lose();
    }
    channel.losses = losses_;
  }
  if (!direction) direction.emplace(UnreadSends(keeps_messages(event), losses_ == 0 && !channel.crowded));
  return *direction;
}

bool ChannelLedger::may_feed(const Event& send, const Event& recv) {
  if (send.channel == 0 || recv.channel == 0) {
    if (!send.addresses || !recv.addresses || send.transport != Transport::kUdp) return true;
    return send.addresses->remote.port == recv.addresses->local.port;
  }
  const std::optional<std::size_t> side = side_by_event(recv);
  return send.channel == recv.channel && (!side || side == side_by_event(send));
}

void ChannelLedger::note_change(Direction& direction, std::size_t pieces_before) {
  if (pieces_ >= kMaxUnreadSends && direction.unread.size() > pieces_before) direction.unread.merge_all();
  pieces_ = pieces_ + direction.unread.size() - pieces_before;
}

// A FIFO can be opened again, and then it is as good as new.
void ChannelLedger::end(const Event& eof) {
  const auto found = channels_.find(eof.channel);
  if (found != channels_.end() && is_idle(found->second)) channels_.erase(found);
}

void ChannelLedger::lose() {
  ++losses_;
}

void ChannelLedger::note_opening(const Event& event) {
  if (event.channel == 0 || event.transport == Transport::kUdp) return;
  Channel& channel = channel_of(event);
  (event.kind == Kind::kConnect ? channel.connected : channel.accepted) = true;
}

bool ChannelLedger::is_internal(std::uint64_t channel) const {
  const auto found = channels_.find(channel);
  return found != channels_.end() && found->second.internal;
}

bool ChannelLedger::has_connect(std::uint64_t channel) const {
  const auto found = channels_.find(channel);
  return found != channels_.end() && found->second.connected;
}

bool ChannelLedger::leads_outside(std::uint64_t channel) const {
  const auto found = channels_.find(channel);
  return losses_ == 0 && found != channels_.end() && found->second.connected != found->second.accepted;
}

}  // namespace riarc::monitor
