#include "client/graph/traffic.h"

#include <fmt/core.h>
#include <unistd.h>

#include <algorithm>
#include <set>

#include "base/error.h"
#include "event/schema.h"

namespace riarc::cli {
namespace {

// Both ends agree on this order. Ports come first, as an unconnected socket knows no IP address of its own.
auto end_rank(const Address& address) {
  return std::tuple<bool, std::uint16_t, const std::string&, const Ip&>(
      address.family == Address::Family::kNone, address.port, address.path, address.ip);
}

// Those that moved something; failing that, and if `or_idle`, those that hold the end.
std::vector<const EndUsage*> active(const std::map<ProcessNumber, EndUsage>& shares, bool or_idle) {
  std::vector<const EndUsage*> found;
  for (const auto& [place, share] : shares) {
    if (share.messages != 0) found.push_back(&share);
  }
  if (!found.empty() || !or_idle) return found;
  for (const auto& [place, share] : shares) found.push_back(&share);
  return found;
}

bool is_loopback(const Ip& ip) {
  const std::string text = riarc::to_string(ip);
  return text.starts_with("127.") || text == "::1";
}

bool reaches(const Address& target, const Address& bound) {
  const std::string to = riarc::to_string(target.ip);
  const std::string at = riarc::to_string(bound.ip);
  return to == at || ((at == "0.0.0.0" || at == "::") && is_loopback(target.ip));
}

}  // namespace

void Traffic::add(const Event& event, ProcessNumber place) {
  constexpr KindSet kShowsAnEnd = kTransferKinds | KindSet{Kind::kEof, Kind::kConnect, Kind::kAccept};
  if (event.kind == Kind::kGap)
    has_hidden_traffic_ |= event.lost_kinds.intersects(kTransferKinds | KindSet{Kind::kFork});
  if (event.kind == Kind::kClose) note_close(event);
  if (event.kind == Kind::kListen && event.addresses) {
    const Address& local = event.addresses->local;
    count_share();
    listeners_.emplace(std::pair(local.port, local.path), local);
  }
  if (!kShowsAnEnd.contains(event.kind)) return;
  static const Addresses unnamed;
  const auto& [local, remote] = event.addresses ? *event.addresses : unnamed;
  const bool known = event.channel != 0;
  Key key{event.channel, event.transport, kNoProcess, ""};
  if (!known) {
    const bool bound = event.transport == Transport::kUdp && remote.family == Address::Family::kNone;
    key = {0, event.transport, bound ? kNoProcess : place, to_string(bound ? local : remote)};
  }
  Channel& channel = channels_[key];
  int side = end_rank(local) > end_rank(remote) ? 1 : 0;
  const Flow flow = event.flow();
  if (known && local == remote && event.transport == Transport::kUnix && flow != Flow::kUnknown &&
      flow != Flow::kDatagrams) {
    if (!kTransferKinds.contains(event.kind)) return;
    channel.two_ends = channel.nameless = true;
    side = (flow == Flow::kBytesForward || flow == Flow::kMessagesForward) == (event.kind == Kind::kSend) ? 0
                                                                                                          : 1;
  }
  if (!channel.two_ends && (local != remote || !known)) {
    channel.two_ends = true;
    channel.ends[side].address = local;
    channel.ends[1 - side].address = remote;
  }
  channel.same_host |= event.same_host;
  if (event.kind == Kind::kAccept) channel.server = side;
  if (event.kind == Kind::kConnect) channel.server = 1 - side;

  End& end = channel.ends[side];
  const auto [entry, fresh] = (event.kind == Kind::kSend ? end.sent : end.received).try_emplace(place);
  if (fresh) count_share();
  EndUsage& share = entry->second;
  share.place = place;
  if (!kTransferKinds.contains(event.kind)) return;
  share.fd = event.fd;
  ++share.messages;
  share.bytes += event.bytes;
  if (event.kind == Kind::kSend) ++sends_;
}

void Traffic::count_share() {
  if (++shares_ <= kMaxShares) return;
  throw Error(fmt::format("the trace has more than {} ends of channels", kMaxShares),
              "Record a shorter run.");
}

void Traffic::note_close(const Event& close) {
  const bool made_as_pair = close.transport == Transport::kPipe || close.transport == Transport::kUnix;
  if (!made_as_pair || close.channel == 0 || close.fd <= STDERR_FILENO) return;
  const auto [entry, fresh] = channels_.try_emplace({close.channel, close.transport, kNoProcess, ""});
  if (fresh) count_share();
  Channel& channel = entry->second;
  channel.closed_twice |= channel.closed_fd != -1 && channel.closed_fd != close.fd;
  channel.closed_fd = close.fd;
}

bool Traffic::may_stay_inside(const Stream& stream, const Channel& channel) const {
  const Address& unseen = stream.senders.empty() ? stream.source : stream.target;
  const bool named = unseen.family != Address::Family::kNone;
  const bool local = unseen.family != Address::Family::kInet || channel.same_host ||
                     stream.source.ip == stream.target.ip || is_loopback(unseen.ip);
  if (!local) return false;
  if (has_hidden_traffic_ || (stream.channel == 0 && !named)) return true;
  if (!channel.two_ends || channel.nameless) return channel.closed_twice;
  // The connection may have waited in vain for a traced server to accept it.
  const auto [first, last] = listeners_.equal_range({unseen.port, unseen.path});
  return named && stream.transport != Transport::kUdp &&
         std::any_of(first, last, [&](const auto& listener) { return reaches(unseen, listener.second); });
}

void Traffic::each_stream(const std::function<void(const Stream&)>& visit) const {
  // A UDP server that does not ask who sent a datagram has no channel, so its senders are found by address.
  std::multimap<std::uint16_t, Stream> servers;
  const std::function<void(const Stream&)> if_used = [&](const Stream& stream) {
    if (stream.senders.empty() && (stream.receivers.empty() || stream.receivers.front()->messages == 0))
      return;
    if (stream.transport != Transport::kUdp) return visit(stream);
    if (stream.channel == 0 && stream.senders.empty() && stream.target.port != 0) {
      servers.emplace(stream.target.port, stream)->second.to_server = true;
      return;
    }
    const auto [first, last] = servers.equal_range(stream.target.port);
    const auto server = std::find_if(
        first, last, [&](const auto& entry) { return reaches(stream.target, entry.second.target); });
    if (server == last || !stream.receivers.empty()) return visit(stream);
    std::ranges::copy(stream.senders, std::back_inserter(server->second.senders));
  };
  for (const auto& [key, channel] : channels_) {
    Stream stream{.transport = std::get<Transport>(key), .channel = std::get<std::uint64_t>(key)};
    if (!channel.two_ends && stream.transport != Transport::kPipe) {
      stream.may_stay_inside = may_stay_inside(stream, channel);
      split_pair(channel.ends[0], stream, if_used);
      continue;
    }
    for (int side = 0; side < (channel.two_ends ? 2 : 1); ++side) {
      const int other = channel.two_ends ? 1 - side : side;
      stream.source = channel.ends[side].address;
      stream.target = channel.ends[other].address;
      stream.to_server = other == std::max(channel.server, 0);
      stream.senders = active(channel.ends[side].sent, false);
      stream.receivers = active(channel.ends[other].received, true);
      stream.may_stay_inside = may_stay_inside(stream, channel);
      if_used(stream);
    }
  }
  for (const auto& [port, stream] : servers) visit(stream);
}

// The ends of a socket pair have no names, so only who used it can tell the directions apart.
void Traffic::split_pair(const End& both, Stream stream, const std::function<void(const Stream&)>& visit) {
  const std::vector<const EndUsage*> senders = active(both.sent, false);
  const std::vector<const EndUsage*> receivers = active(both.received, true);
  std::set<ProcessNumber> users;
  std::uint64_t sent_bytes = 0;
  for (const EndUsage* share : senders) {
    users.insert(share->place);
    sent_bytes += share->bytes;
  }
  for (const EndUsage* share : receivers) users.insert(share->place);
  const auto tell = [&](std::vector<const EndUsage*> from, std::vector<const EndUsage*> to) {
    stream.senders = std::move(from);
    stream.receivers = std::move(to);
    visit(stream);
  };
  if (senders.empty() || receivers.empty()) return tell(senders, receivers);

  // Nobody can have read more than the others wrote, unless a peer is outside or there is more to it.
  const bool adds_up = std::ranges::all_of(receivers, [&](const EndUsage* share) {
    const auto own = both.sent.find(share->place);
    return share->bytes <= sent_bytes - (own != both.sent.end() && users.size() > 1 ? own->second.bytes : 0);
  });
  if (users.size() == 1) {
    if (adds_up && senders.front()->fd != receivers.front()->fd) return tell(senders, receivers);
    tell(senders, {});
    return tell({}, receivers);
  }
  if (adds_up && users.size() == 2) {
    for (const EndUsage* sender : senders) {
      std::vector<const EndUsage*> other = receivers;
      std::erase_if(other, [&](const EndUsage* share) { return share->place == sender->place; });
      tell({sender}, other);
    }
    return;
  }
  stream.ends_ambiguous = !adds_up || receivers.size() > 1 || both.sent.contains(receivers.front()->place);
  tell(senders, receivers);
}

}  // namespace riarc::cli
