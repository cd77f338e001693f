#include "waits/sources.h"

#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <utility>

namespace riarc::waits {
namespace {

bool is_named(const Socket& socket) {
  return socket.local.family != Address::Family::kNone;
}

void describe_pidfd(Source& source, Task task) {
  // The kernel shows -1 for a process that has been reaped, and 0 for one in another pid namespace.
  const int pid = number_in<int>(value_of(task.fd_info(source.fd).value_or(""), "Pid:"));
  source.object = Object::kProcess;
  source.waits_for = WaitsFor::kChild;
  source.name.clear();
  if (pid > 0) source.peers = {static_cast<Pid>(pid)};
  source.peers_only = true;
}

}  // namespace

void SourceReader::add(Wait& wait, Task task, int fd, WaitsFor direction) {
  Source source{.fd = fd, .waits_for = direction, .name = task.fd_link(fd).value_or("")};
  const FileStatus file = task.fd_status(fd).value_or(FileStatus());
  if (file.type == S_IFIFO) {
    describe_pipe(source, task, file);
  } else if (file.type == S_IFSOCK) {
    describe_socket(source, wait, task, file.inode);
  } else if (source.name == "anon_inode:[pidfd]") {
    describe_pidfd(source, task);
  }
  // The other end is then out of sight, or has just been closed.
  if (source.peers.empty()) source.peers_only = false;
  wait.sources.push_back(std::move(source));
}

void SourceReader::add_holder(Source& source, std::vector<Pid>& pids, const Holder& holder, bool could_wake) {
  if (++listed_ > kMaxListedHolders) return;
  pids.push_back(holder.task.pid);
  if (could_wake) source.held_at.push_back({holder.task.tid, holder.fd});
}

void SourceReader::describe_pipe(Source& source, Task task, const FileStatus& file) {
  const bool named = !source.name.starts_with("pipe:");
  source.object = named ? Object::kFifo : Object::kPipe;
  source.channel = static_cast<std::uint32_t>(file.inode);
  if (!named) source.name.clear();
  // A poll may ask a write end for input, just to learn when the reader has gone.
  const Holder own = holder_from_info(task, source.fd, task.fd_info(source.fd).value_or(""));
  if (own.reads != own.writes) source.waits_for = own.reads ? WaitsFor::kRead : WaitsFor::kWrite;
  const bool reading = source.waits_for == WaitsFor::kRead;

  for (const Holder& holder : named ? holders_.of_file(file) : holders_.of_pipe(file)) {
    if (reading ? holder.writes : holder.reads) add_holder(source, source.peers, holder);
    if (reading ? holder.reads : holder.writes) add_holder(source, source.sharers, holder, false);
  }
  make_set(source.peers);
  make_set(source.sharers);
  source.peers_only = true;

  const std::optional<riarc_facts> facts = kernel_.read(task.tid, source.fd);
  if (!facts || facts->inode != file.inode || facts->pipe_slots == 0) return;
  source.queued_bytes = facts->pipe_bytes;
  source.capacity_bytes = std::uint64_t{facts->pipe_slots} * static_cast<std::uint64_t>(getpagesize());
  source.full = facts->pipe_full != 0;
  // If the pipe is ready, then something else holds the thread up.
  source.peers_only = reading ? facts->pipe_bytes == 0 : source.full;
}

// A socket stays in the namespace where it was made, which need not be that of the process that holds it.
const SocketTable* SourceReader::table_with(Task task, int fd, std::uint64_t inode) {
  const std::string own = read_link("/proc/thread-self/ns/net").value_or("");
  const std::string path = task.path("ns/net");
  for (const std::string& name : {read_link(path).value_or(own), own}) {
    const SocketTable& table = tables_.try_emplace(name, name == own ? "" : path).first->second;
    if (table.find(inode) != nullptr) return &table;
  }
  const OpenFile* file = kernel_.file(task.tid, fd);
  if (file == nullptr || file->socket.family == 0) return nullptr;
  const std::uint64_t network = file->socket.network;
  if (!held_sockets_.contains(network)) held_sockets_.emplace(network, holders_.sockets_in(network));
  const SocketTable& table = held_sockets_.at(network);
  const Socket* socket = table.find(inode);
  if (socket == nullptr) return nullptr;
  const bool local =
      !socket->tcp || socket->remote.ip == socket->local.ip || is_loopback_or_any(socket->remote.ip);
  missed_an_end_ |=
      socket->connected && local && socket->peer_inode == 0 && table.peer_of(*socket) == nullptr;
  return &table;
}

void SourceReader::describe_socket(Source& source, Wait& wait, Task task, std::uint64_t inode) {
  std::optional<riarc_facts> facts = kernel_.read(task.tid, source.fd);
  if (facts && facts->inode != inode) facts.reset();
  if (facts && wait.waits_for != WaitsFor::kPoll)
    wait.timed |= (source.waits_for == WaitsFor::kWrite ? facts->write_timeout : facts->read_timeout) != 0;

  const SocketTable* table = table_with(task, source.fd, inode);
  if (table == nullptr) return;
  const Socket& socket = *table->find(inode);
  source.object = socket.tcp ? Object::kTcp : Object::kUnix;
  source.name = to_string(socket.local);
  if (socket.listening) source.waits_for = WaitsFor::kAccept;
  if (socket.listening || !socket.tcp) source.channel = socket.inode;
  if (socket.listening || !socket.connected) return;

  const Socket* peer = table->peer_of(socket);
  std::vector<std::uint32_t> other_ends = table->listeners_for(socket);
  other_ends.push_back(socket.tcp && peer != nullptr ? peer->inode : socket.peer_inode);
  for (const std::uint32_t end : other_ends) {
    for (const Holder& holder : holders_.of_socket(end)) add_holder(source, source.peers, holder);
  }
  for (const Holder& holder : holders_.of_socket(inode)) add_holder(source, source.sharers, holder);
  make_set(source.peers);
  make_set(source.sharers);

  if (source.waits_for == WaitsFor::kRead) source.queued_bytes = socket.unread_bytes;
  if (socket.tcp) {
    describe_tcp(source, socket, peer);
    if (facts) source.channel = facts->tcp_sequence;
    wait.timed |= facts && facts->user_timeout != 0 && socket.unacknowledged_bytes > 0;
  } else {
    describe_unix(source, socket, peer);
  }
  // Its timeouts are not known. If the program did not load at all, the snapshot says so.
  if (!facts && kernel_.failure().empty()) source.peers_only = false;
}

void SourceReader::describe_unix(Source& source, const Socket& socket, const Socket* peer) {
  const bool writing = source.waits_for == WaitsFor::kWrite;
  // Anyone may send to a datagram socket that has a name, and it may send to anyone.
  source.peers_only = !socket.datagrams || (peer != nullptr && !is_named(socket) && !is_named(*peer));
  if (peer == nullptr) return;
  // The probes name a connection after the end that connected, or else after the lower inode.
  if (is_named(socket) == is_named(*peer) ? peer->inode < socket.inode : is_named(socket))
    source.channel = peer->inode;
  if (source.name.empty()) source.name = to_string(peer->local);
  // For datagrams the kernel tells only the size of the first.
  if (writing && !socket.datagrams) source.queued_bytes = peer->unread_bytes;
  if (writing && peer->unread_bytes == 0) source.peers_only = false;
}

void SourceReader::describe_tcp(Source& source, const Socket& socket, const Socket* peer) {
  const bool writing = source.waits_for == WaitsFor::kWrite;
  source.name += " to " + to_string(socket.remote);
  if (writing)
    source.queued_bytes =
        std::uint64_t{socket.unacknowledged_bytes} + (peer != nullptr ? peer->unread_bytes : 0);
  // The kernel itself may end the wait while bytes are still on their way.
  if (peer != nullptr) {
    source.peers_only =
        writing ? socket.refused_by_peer && peer->unread_bytes > 0 : peer->unacknowledged_bytes == 0;
  }
}

std::string SourceReader::failure() const {
  // eBPF has then stood in for sock_diag.
  if (kernel_.failure().empty()) return {};
  for (const auto& [name, table] : tables_) {
    if (!table.failure().empty()) return table.failure();
  }
  return {};
}

}  // namespace riarc::waits
