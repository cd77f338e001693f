#include "decode/connection_table.h"

#include <algorithm>

#include "base/durations.h"

namespace riarc::decode {
namespace {

// The addresses tell the ends apart. Where there are none, as in a socketpair, the descriptor has to.
bool is_same_end(const ConnectionTable::Entry& entry, const Event& event) {
  const ChannelEnd& end = entry.connection.channel_end();
  if (end.addresses && event.addresses) {
    if (end.addresses == event.addresses) return true;
    const auto& [local, remote] = *end.addresses;
    const auto& [other_local, other_remote] = *event.addresses;
    // A socket that has been reset no longer has all of its address.
    if (local.family == Address::Family::kInet && local.port != remote.port)
      return local.port == other_local.port;
    return local == other_local;
  }
  const bool same_fd = end.fd == event.fd || end.fd < 0 || event.fd < 0;
  return same_fd && (entry.holders.empty() || std::ranges::count(entry.holders, event.process) != 0);
}

}  // namespace

ConnectionTable::Entry* ConnectionTable::find(const Event& event) const {
  // An answer mostly comes straight after its request.
  if (latest_ != nullptr && latest_->connection.channel_end().channel == event.channel &&
      is_same_end(*latest_, event))
    return latest_;
  const auto found = by_channel_.find(event.channel);
  if (found == by_channel_.end()) return nullptr;
  for (const std::unique_ptr<Entry>& entry : found->second) {
    if (is_same_end(*entry, event)) return entry.get();
  }
  return nullptr;
}

Connection* ConnectionTable::other_end(const Entry& entry) const {
  const Connection& connection = entry.connection;
  if (connection.role() == Role::kNone || connection.channel_end().channel == 0) return nullptr;
  for (const std::unique_ptr<Entry>& other : by_channel_.find(connection.channel_end().channel)->second) {
    if (other->connection.role() == opposite(connection.role())) return &other->connection;
  }
  return nullptr;
}

ConnectionTable::Entry& ConnectionTable::add(std::unique_ptr<Entry> entry) {
  entry->serial = ++serial_;
  unheld_.push_back(*entry);
  return *by_channel_[entry->connection.channel_end().channel].emplace_back(std::move(entry));
}

void ConnectionTable::erase(Entry& entry) {
  constexpr std::size_t kIdleBuckets = 1024;
  latest_ = nullptr;
  while (!entry.holders.empty()) release(entry, entry.holders.back());
  unheld_.erase(unheld_.iterator_to(entry));
  bytes_ -= entry.bytes;
  const auto found = by_channel_.find(entry.connection.channel_end().channel);
  auto& ends = found->second;
  ends.erase(std::ranges::find(ends, &entry, &std::unique_ptr<Entry>::get));
  if (ends.empty()) by_channel_.erase(found);
  if (by_channel_.bucket_count() > kIdleBuckets + 16 * by_channel_.size()) by_channel_.rehash(0);
}

void ConnectionTable::touch(Entry& entry, const Event& event) {
  if (entry.user != event.process) hold(entry, event.process);
  latest_ = &entry;
  entry.user = event.process;
  entry.used_ns = event.time_ns;
  // The order need only be rough, and changing it touches three other entries.
  if (event.time_ns < entry.moved_ns + kSecondNs) return;
  entry.moved_ns = event.time_ns;
  held_.splice(held_.end(), held_, held_.iterator_to(entry));
}

void ConnectionTable::hold(Entry& entry, ProcessId process) {
  if (!by_process_[process].insert(&entry).second) return;
  if (entry.holders.empty()) held_.splice(held_.end(), unheld_, unheld_.iterator_to(entry));
  entry.holders.push_back(process);
}

void ConnectionTable::release(Entry& entry, ProcessId process) {
  const auto holder = std::ranges::find(entry.holders, process);
  if (holder == entry.holders.end()) return;
  entry.holders.erase(holder);
  if (entry.user == process) entry.user = 0;
  if (entry.holders.empty()) unheld_.splice(unheld_.end(), held_, held_.iterator_to(entry));
  const auto found = by_process_.find(process);
  found->second.erase(&entry);
  if (found->second.empty()) by_process_.erase(found);
}

std::vector<ConnectionTable::Entry*> ConnectionTable::held_by(ProcessId process) const {
  const auto found = by_process_.find(process);
  if (found == by_process_.end()) return {};
  std::vector<Entry*> entries(found->second.begin(), found->second.end());
  std::ranges::sort(entries, {}, &Entry::serial);
  return entries;
}

void ConnectionTable::count_memory(Entry& entry) {
  constexpr std::size_t kIndexBytes = 160;
  constexpr std::size_t kHolderBytes = 32;
  bytes_ -= entry.bytes;
  entry.uncounted_bytes = 0;
  entry.bytes = entry.connection.memory() + kIndexBytes + entry.holders.size() * kHolderBytes;
  bytes_ += entry.bytes;
}

ConnectionTable::Entry* ConnectionTable::surplus() {
  if (bytes_ <= kMaxBufferedBytes && unheld_.size() <= kMaxUnheld) return nullptr;
  return &(unheld_.empty() ? held_ : unheld_).front();
}

}  // namespace riarc::decode
