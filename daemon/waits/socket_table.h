// The Unix and TCP sockets of one network namespace, from the kernel's sock_diag interface or from eBPF.
#pragma once

#include <compare>
#include <cstddef>
#include <cstdint>
#include <map>
#include <string>
#include <string_view>
#include <unordered_map>
#include <utility>
#include <vector>

#include "event/address.h"
#include "waits/kernel_facts.h"

namespace riarc::waits {

struct Socket {
  std::uint32_t inode = 0;  // 0 until it is accepted, and once it is closed
  bool tcp = false;
  bool datagrams = false;
  bool listening = false;
  bool connected = false;
  bool shut_down = false;  // this end of a TCP connection sends no more
  Address local;
  Address remote;                // only for TCP
  std::uint32_t peer_inode = 0;  // only for Unix
  std::uint32_t unread_bytes = 0;
  std::uint32_t unacknowledged_bytes = 0;  // only for TCP
  bool refused_by_peer = false;            // TCP has bytes to send, and the peer has no room for them
};

class SocketTable {
 public:
  static constexpr std::size_t kMaxSockets = 1'000'000;

  // `net_namespace` is the path of a namespace in /proc, or empty for riarc's own.
  explicit SocketTable(const std::string& net_namespace);
  // This one lacks the ends that no process holds, such as those that are not accepted yet.
  explicit SocketTable(const std::vector<const OpenFile*>& files);

  // Why the table may lack sockets, or empty.
  const std::string& failure() const { return failure_; }
  const Socket* find(std::uint64_t inode) const;
  // The other end, if that is in this namespace.
  const Socket* peer_of(const Socket& socket) const;
  // The inodes of the listeners that could accept the other end, if that has not been accepted yet.
  std::vector<std::uint32_t> listeners_for(const Socket& socket) const;

 private:
  using End = std::pair<Ip, std::uint16_t>;

  template <typename Request>
  void dump(int netlink, const Request& request, void (SocketTable::*add)(std::string_view));
  void add_unix(std::string_view message);
  void add_tcp(std::string_view message);
  void keep(Socket socket);

  std::string failure_;
  std::vector<Socket> sockets_;
  std::unordered_map<std::uint64_t, std::size_t> by_inode_;
  std::map<std::pair<End, End>, std::size_t> by_ends_;
  std::multimap<std::uint16_t, std::uint32_t> tcp_listeners_;        // by port
  std::unordered_map<std::uint32_t, std::uint32_t> unix_listeners_;  // by the inode of a waiting client
};

}  // namespace riarc::waits
