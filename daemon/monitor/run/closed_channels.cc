#include "monitor/run/closed_channels.h"

#include <boost/container_hash/hash.hpp>

namespace riarc::monitor {
namespace {

std::size_t hash_of_ends(const Address& local, const Address& remote) {
  return boost::hash_value(std::tie(local.ip, local.port, local.path, remote.ip, remote.port, remote.path));
}

bool peer_may_be_here(const Addresses& ends) {
  if (ends.remote.family != Address::Family::kInet) return ends.local.family != Address::Family::kInet;
  return is_loopback_or_any(ends.remote.ip) || ends.remote.ip == ends.local.ip;
}

}  // namespace

ClosedChannels::Result ClosedChannels::observe(const Event& event) {
  Result result;
  if (event.channel == 0 || (event.transport != Transport::kTcp && event.transport != Transport::kUnix))
    return result;
  if (connections_.size() == kMaxEntries) connections_.clear();
  const auto [entry, is_new] = connections_.try_emplace(event.channel);
  Connection& connection = entry->second;
  if (is_new) {
    connection.addresses = event.addresses;
    connection.is_pair = event.transport == Transport::kUnix && !event.addresses;
    result.came_back = event.kind != Kind::kConnect && event.addresses && !unseen_ends_.empty() &&
                       unseen_ends_.contains(hash_of_ends(event.addresses->local, event.addresses->remote));
  }
  note(connection, event);
  if (event.kind != Kind::kClose || !event.is_final.value_or(false)) return result;

  closed_.push_back(event.channel);
  if (closed_.size() <= kClosesToWait) return result;
  const auto oldest = connections_.find(closed_.front());
  closed_.pop_front();
  if (oldest == connections_.end()) return result;
  if (is_gone(oldest->second)) result.gone = oldest->first;
  if (result.gone != 0 || (!oldest->second.is_stream && !oldest->second.is_pair)) connections_.erase(oldest);
  return result;
}

void ClosedChannels::note(Connection& connection, const Event& event) {
  const Addresses* first = connection.addresses.get();
  const Addresses* now = event.addresses.get();
  const bool opens = event.kind == Kind::kConnect || event.kind == Kind::kAccept;
  connection.both_ends |= connection.final_closes > 0 || (opens && connection.openings++ > 0) ||
                          (first != now && first != nullptr && now != nullptr &&
                           first->local == now->remote && first->remote == now->local);
  connection.is_stream |= event.transport == Transport::kTcp || event.kind == Kind::kAccept;
  connection.same_host |= event.same_host;
  if (event.kind == Kind::kClose && event.is_final.value_or(false)) ++connection.final_closes;
}

bool ClosedChannels::is_gone(const Connection& connection) {
  if (connection.final_closes >= 2) return connection.is_stream || connection.is_pair;
  if (connection.final_closes == 0 || connection.both_ends || !connection.is_stream) return false;
  const Addresses* ends = connection.addresses.get();
  if (ends == nullptr || !(connection.same_host || peer_may_be_here(*ends))) return true;
  const std::size_t other_end = hash_of_ends(ends->remote, ends->local);
  if (unseen_ends_.size() < kMaxEntries) unseen_ends_.insert(other_end);
  return unseen_ends_.contains(other_end);
}

}  // namespace riarc::monitor
