#include "waits/socket_table.h"

#include <arpa/inet.h>
#include <fcntl.h>
#include <linux/inet_diag.h>
#include <linux/netlink.h>
#include <linux/sock_diag.h>
#include <linux/unix_diag.h>
#include <netinet/tcp.h>
#include <sched.h>
#include <sys/socket.h>

#include <algorithm>
#include <cerrno>
#include <cstring>
#include <system_error>
#include <thread>

#include "base/descriptor.h"
#include "waits/bytes.h"

namespace riarc::waits {
namespace {

// These are values of idiag_timer.
constexpr int kRetransmitTimer = 1;
constexpr int kWindowProbeTimer = 4;

// A netlink socket answers for the namespace in which it was made. A thread of its own makes it, so that
// the caller's thread stays where it is.
Descriptor open_sock_diag(const std::string& net_namespace, int& error) {
  Descriptor netlink;
  const auto make = [&] {
    if (net_namespace.empty() ||
        setns(Descriptor(open(net_namespace.c_str(), O_RDONLY | O_CLOEXEC)).get(), CLONE_NEWNET) == 0)
      netlink = Descriptor(socket(AF_NETLINK, SOCK_DGRAM | SOCK_CLOEXEC, NETLINK_SOCK_DIAG));
    error = errno;
  };
  std::thread(make).join();
  return netlink;
}

// Takes one message or attribute of this length, and its padding, from the front.
std::string_view take_aligned(std::string_view& bytes, std::size_t length) {
  const std::string_view taken = bytes.substr(0, length);
  bytes.remove_prefix(std::min<std::size_t>(NLMSG_ALIGN(length), bytes.size()));
  return taken;
}

Address inet_address(int family, const __be32* words, __be16 port) {
  Address address{.family = Address::Family::kInet, .port = ntohs(port)};
  if (family == AF_INET6) {
    std::memcpy(address.ip.data(), words, address.ip.size());
  } else {
    address.ip[10] = address.ip[11] = 0xff;
    std::memcpy(&address.ip[12], words, sizeof *words);
  }
  return address;
}

Address unix_address(std::string_view name) {
  const bool abstract = name.starts_with('\0');
  return {
      .family = Address::Family::kUnix,
      .path = abstract ? '@' + std::string(name.substr(1)) : std::string(name.substr(0, name.find('\0')))};
}

// A connection that is shut down in one direction can still be waited on in the other.
Socket in_tcp_state(int state, Socket socket) {
  socket.tcp = true;
  socket.listening = state == TCP_LISTEN;
  socket.shut_down = state == TCP_FIN_WAIT1 || state == TCP_FIN_WAIT2;
  socket.connected = state == TCP_ESTABLISHED || state == TCP_CLOSE_WAIT || socket.shut_down;
  return socket;
}

Socket socket_of(const OpenFile& file) {
  const riarc_socket& seen = file.socket;
  Socket socket{.inode = static_cast<std::uint32_t>(file.inode),
                .datagrams = seen.type == SOCK_DGRAM,
                .listening = seen.state == TCP_LISTEN,
                .connected = seen.state == TCP_ESTABLISHED,
                .peer_inode = seen.peer_inode,
                .unread_bytes = seen.unread_bytes,
                .unacknowledged_bytes = seen.unacknowledged_bytes,
                .refused_by_peer = seen.refused_by_peer != 0};
  if (seen.family == AF_UNIX) {
    if (seen.name_bytes != 0)
      socket.local = unix_address({seen.name, std::min<std::size_t>(seen.name_bytes, sizeof seen.name)});
    return socket;
  }
  socket.local = inet_address(seen.family, seen.local_ip, seen.local_port);
  socket.remote = inet_address(seen.family, seen.remote_ip, seen.remote_port);
  return in_tcp_state(seen.state, std::move(socket));
}

}  // namespace

SocketTable::SocketTable(const std::vector<const OpenFile*>& files) {
  for (const OpenFile* file : files) keep(socket_of(*file));
}

SocketTable::SocketTable(const std::string& net_namespace) {
  int error = 0;
  const Descriptor netlink = open_sock_diag(net_namespace, error);
  if (!netlink) {
    failure_ = std::generic_category().message(error);
    return;
  }
  dump(netlink.get(),
       unix_diag_req{.sdiag_family = AF_UNIX,
                     .udiag_states = ~0U,
                     .udiag_show = UDIAG_SHOW_NAME | UDIAG_SHOW_PEER | UDIAG_SHOW_ICONS | UDIAG_SHOW_RQLEN},
       &SocketTable::add_unix);
  for (const std::uint8_t family : {std::uint8_t{AF_INET}, std::uint8_t{AF_INET6}}) {
    dump(netlink.get(),
         inet_diag_req_v2{
             .sdiag_family = family, .sdiag_protocol = IPPROTO_TCP, .idiag_states = ~(1U << TCP_TIME_WAIT)},
         &SocketTable::add_tcp);
  }
}

template <typename Request>
void SocketTable::dump(int netlink, const Request& request, void (SocketTable::*add)(std::string_view)) {
  struct {
    nlmsghdr header;
    Request body;
  } question{{sizeof question, SOCK_DIAG_BY_FAMILY, NLM_F_REQUEST | NLM_F_DUMP}, request};
  const auto fail = [&](int error) { failure_ = std::generic_category().message(error); };
  if (send(netlink, &question, sizeof question, 0) < 0) return fail(errno);

  // The kernel puts at most 32 KiB of a dump in one datagram.
  std::string buffer(std::size_t{32} << 10U, '\0');
  while (true) {
    const ssize_t count = TEMP_FAILURE_RETRY(recv(netlink, buffer.data(), buffer.size(), 0));
    if (count < 0) return fail(errno);
    for (std::string_view rest(buffer.data(), count); !rest.empty();) {
      const auto header = load<nlmsghdr>(rest);
      if (header.nlmsg_len < sizeof header || header.nlmsg_len > rest.size()) return fail(EBADMSG);
      const std::string_view body = take_aligned(rest, header.nlmsg_len).substr(sizeof header);
      if (header.nlmsg_type == NLMSG_DONE || header.nlmsg_type == NLMSG_ERROR) {
        if (const int result = load<int>(body); result < 0) fail(-result);
        return;
      }
      (this->*add)(body);
    }
  }
}

void SocketTable::add_unix(std::string_view message) {
  const auto head = load<unix_diag_msg>(take_aligned(message, sizeof(unix_diag_msg)));
  Socket socket{.inode = head.udiag_ino,
                .datagrams = head.udiag_type == SOCK_DGRAM,
                .listening = head.udiag_state == TCP_LISTEN,
                .connected = head.udiag_state == TCP_ESTABLISHED};
  while (message.size() >= sizeof(nlattr) && load<nlattr>(message).nla_len >= sizeof(nlattr)) {
    const auto attribute = load<nlattr>(message);
    const std::string_view value = take_aligned(message, attribute.nla_len).substr(sizeof attribute);
    if (attribute.nla_type == UNIX_DIAG_NAME) socket.local = unix_address(value);
    if (attribute.nla_type == UNIX_DIAG_PEER) socket.peer_inode = load<std::uint32_t>(value);
    if (attribute.nla_type == UNIX_DIAG_RQLEN)
      socket.unread_bytes = load<unix_diag_rqlen>(value).udiag_rqueue;
    if (attribute.nla_type != UNIX_DIAG_ICONS) continue;
    for (std::size_t at = 0; at < value.size() && unix_listeners_.size() < kMaxSockets; at += sizeof(__u32))
      unix_listeners_[load<__u32>(value, at)] = socket.inode;
  }
  keep(std::move(socket));
}

void SocketTable::add_tcp(std::string_view message) {
  const auto head = load<inet_diag_msg>(message);
  keep(in_tcp_state(head.idiag_state,
                    {.inode = head.idiag_inode,
                     .local = inet_address(head.idiag_family, head.id.idiag_src, head.id.idiag_sport),
                     .remote = inet_address(head.idiag_family, head.id.idiag_dst, head.id.idiag_dport),
                     .unread_bytes = head.idiag_rqueue,
                     .unacknowledged_bytes = head.idiag_wqueue,
                     .refused_by_peer = head.idiag_timer == kWindowProbeTimer ||
                                        (head.idiag_timer == kRetransmitTimer && head.idiag_retrans > 0)}));
}

void SocketTable::keep(Socket socket) {
  if (sockets_.size() == kMaxSockets) {
    failure_ = "there are more than " + std::to_string(kMaxSockets);
    return;
  }
  if (socket.inode != 0) by_inode_[socket.inode] = sockets_.size();
  if (socket.tcp && socket.listening) tcp_listeners_.emplace(socket.local.port, socket.inode);
  if (socket.tcp && socket.connected)
    by_ends_[{{socket.local.ip, socket.local.port}, {socket.remote.ip, socket.remote.port}}] =
        sockets_.size();
  sockets_.push_back(std::move(socket));
}

const Socket* SocketTable::find(std::uint64_t inode) const {
  const auto found = by_inode_.find(inode);
  return found == by_inode_.end() ? nullptr : &sockets_[found->second];
}

const Socket* SocketTable::peer_of(const Socket& socket) const {
  if (!socket.tcp) return find(socket.peer_inode);
  const auto found =
      by_ends_.find({{socket.remote.ip, socket.remote.port}, {socket.local.ip, socket.local.port}});
  return found == by_ends_.end() ? nullptr : &sockets_[found->second];
}

std::vector<std::uint32_t> SocketTable::listeners_for(const Socket& socket) const {
  std::vector<std::uint32_t> inodes;
  if (const auto found = unix_listeners_.find(socket.inode); found != unix_listeners_.end())
    inodes.push_back(found->second);
  const Socket* peer = socket.tcp ? peer_of(socket) : nullptr;
  // An end that was accepted and then closed has no inode either, but it has a FIN to send.
  if (peer == nullptr || peer->inode != 0 || peer->shut_down) return inodes;
  const auto [first, last] = tcp_listeners_.equal_range(socket.remote.port);
  for (auto listener = first; listener != last; ++listener) inodes.push_back(listener->second);
  return inodes;
}

}  // namespace riarc::waits
