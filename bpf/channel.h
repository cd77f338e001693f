// From a descriptor to its transport, channel and addresses, read from the kernel's objects at event time.
#pragma once

#include "udp_flow.h"

enum descriptor { UNKNOWN_DESCRIPTOR, NOT_A_CHANNEL, A_CHANNEL, EARLIER_FILE };

// Its `channel` is 0 unless this scratch has just met that very socket. The caller then works it out.
static __always_inline struct recent_socket* recall(struct scratch* scratch, __u32 inode, __u32 ports) {
  const __u64 place = scratch->facts.socket * 0x9e3779b97f4a7c15ULL >> (64 - RECENT_SOCKET_BITS);
  struct recent_socket* recent = &scratch->recent[place];
  if (recent->socket != scratch->facts.socket || recent->inode != inode || recent->ports != ports)
    *recent = (struct recent_socket){scratch->facts.socket, 0, inode, ports};
  return recent;
}

static __always_inline __u32 socket_inode(__u64 sock) {
  return READ(sock, sock, sk_socket, file, f_inode, i_ino);
}

static __always_inline bool is_closed(__u64 sock) {
  return READ(sock, sock, __sk_common.skc_flags) >> SOCK_DEAD & 1;
}

static __always_inline struct connection* known_unix(__u64 sock, __u32 inode, __u64 peer) {
  struct connection* known = bpf_map_lookup_elem(&connections, &sock);
  if (!known || known->inode == inode) return known;
  // The peer made this entry before the accept gave the socket an inode.
  if (known->inode != 0 || known->peer != peer) return NULL;
  // A peer that has no inode has closed, or else it is the end that waits to be accepted.
  const __u32 peer_inode = socket_inode(peer);
  if (peer_inode != 0 ? peer_inode != known->peer_inode : !is_closed(peer)) return NULL;
  known->inode = inode;
  return known;
}

// Named after the end that connected, or for a socketpair the end with the lower inode. A closed end has no
// inode any more, so whichever end is seen first tells the other.
__noinline __u64 unix_channel(struct scratch* scratch, __u64 sock, __u32 inode, __u64 peer) {
  if (!scratch) return 0;
  struct connection* known = known_unix(sock, inode, peer);
  if (known) known->traced = true;
  if (known) return known->channel;

  const __u32 peer_inode = socket_inode(peer);
  const bool peer_closed = is_closed(peer);
  // It may have told this end, and closed, since the look above.
  if (peer_closed) known = known_unix(sock, inode, peer);
  if (known) return known->channel;

  const bool named = READ(unix_sock, sock, addr);
  const bool peer_named = READ(unix_sock, peer, addr);
  const bool after_peer = peer_inode != 0 && (named == peer_named ? peer_inode < inode : named);
  const __u64 channel = after_peer ? make_channel(peer_inode, peer) : make_channel(inode, sock);

  scratch->connection = (struct connection){channel, peer, inode, peer_inode, .traced = true};
  store_connection(scratch, sock);
  scratch->connection = (struct connection){channel, sock, peer_inode, inode};
  if (!peer_closed) store_connection(scratch, peer);
  return channel;
}

static __always_inline void append_unix_name(struct scratch* scratch, int part, struct unix_address* name) {
  if (!name) return;
  const __u64 used = AT_MOST(scratch->used, MAX_SOCKADDR);
  const __u64 length = AT_MOST(BPF_CORE_READ(name, len), MAX_SOCKADDR);
  const __u64 start = (__u64)name + bpf_core_field_offset(struct unix_address, name);
  if (bpf_probe_read_kernel(&scratch->tail[used], length, POINTER(start)) != 0) return;
  scratch->record.part_bytes[part] = length;
  scratch->used = used + length;
}

static __always_inline void describe_unix(struct scratch* scratch, __u64 sock, __u32 inode) {
  const __u64 peer = (__u64)READ(unix_sock, sock, peer);
  scratch->record.transport = RIARC_UNIX;
  append_unix_name(scratch, 0, READ(unix_sock, sock, addr));
  if (peer) append_unix_name(scratch, 1, READ(unix_sock, peer, addr));

  const bool datagrams = scratch->facts.socket_type == SOCK_DGRAM;
  if (peer && (!datagrams || scratch->used == 0)) {
    struct recent_socket* recent = recall(scratch, inode, 0);
    if (recent->channel == 0) recent->channel = unix_channel(scratch, sock, inode, peer);
    scratch->record.object = recent->channel;
  } else if (!datagrams) {
    scratch->record.object = make_channel(inode, sock);
  } else if (scratch->used == 0) {
    // One of a pair of datagram sockets loses its peer when a send finds that closed.
    const struct connection* known = bpf_map_lookup_elem(&connections, &sock);
    scratch->record.object = known && known->inode == inode ? known->channel : make_channel(inode, sock);
  }
}

// The kernel keeps the interface that a connection came in on in these members, for IP_PKTOPTIONS, and
// refuses to set them on a stream socket in any other way.
static __always_inline bool was_accepted(__u64 sock) {
  return READ(inet_sock, sock, mc_index) != 0 || READ(inet_sock, sock, pinet6, mcast_oif) != 0;
}

static __always_inline bool has_sent_syn(__u64 sock) {
  return READ(tcp_sock, sock, snd_nxt) - READ(tcp_sock, sock, snd_una) != 0;
}

// The first sequence number of the end that connected. The counters move under us, so read until two
// readings agree.
__noinline __u32 first_sequence_number(__u64 sock) {
  struct tcp_sock* tcp = AS(tcp_sock, sock);
  // With TCP_FASTOPEN_CONNECT, connect returns when it has chosen the number, before anything is sent.
  if (READ(sock, sock, __sk_common.skc_state) == TCP_SYN_SENT && !has_sent_syn(sock))
    return BPF_CORE_READ(tcp, write_seq);
  const bool accepted = was_accepted(sock);
  __u32 number = 0;
  for (int attempt = 0; attempt < 8; ++attempt) {
    const __u32 previous = number;
    number = accepted ? BPF_CORE_READ(tcp, rcv_nxt) - BPF_CORE_READ(tcp, bytes_received) - 1
                      : BPF_CORE_READ(tcp, snd_una) - BPF_CORE_READ(tcp, bytes_acked);
    if (attempt > 0 && number == previous) break;
  }
  return number;
}

// An MPTCP connection is known by its first subflow, which is also what a peer without MPTCP sees.
static __always_inline __u64 tcp_socket_of(__u64 sock) {
  if (!bpf_core_type_exists(struct mptcp_sock) || READ(sock, sock, sk_protocol) != IPPROTO_MPTCP) return sock;
  return (__u64)READ(mptcp_sock, sock, first);
}

static __always_inline struct connection* known_tcp(const struct scratch* scratch) {
  const __u64 sock = scratch->facts.socket;
  struct connection* known = bpf_map_lookup_elem(&connections, &sock);
  return known && known->inode == scratch->facts.inode ? known : NULL;
}

__noinline __u64 tcp_channel(struct scratch* scratch, __u32 ports) {
  if (!scratch) return 0;
  const struct connection* known = known_tcp(scratch);
  if (known && known->peer == ports) return known->channel;
  const __u64 sock = scratch->facts.socket;
  const __u64 salt = hash_end(&local_end(scratch)->ip, local_end(scratch)->port) +
                     hash_end(&remote_end(scratch)->ip, remote_end(scratch)->port);
  const __u64 channel = make_channel(first_sequence_number(tcp_socket_of(sock)), salt);
  scratch->connection = (struct connection){channel, ports, scratch->facts.inode};
  store_connection(scratch, sock);
  return channel;
}

// A connect that has failed takes the peer from its socket, which keeps the channel of that attempt.
__noinline __u64 unconnected_tcp_channel(struct scratch* scratch) {
  if (!scratch) return 0;
  const struct connection* known = known_tcp(scratch);
  if (known && READ(sock, scratch->facts.socket, __sk_common.skc_state) != TCP_LISTEN) return known->channel;
  return make_channel(scratch->facts.inode, scratch->facts.socket);
}

static __always_inline void name_tcp_connection(struct scratch* scratch, struct sock* sk) {
  const __u32 ports = (__u32)local_end(scratch)->port << 16 | remote_end(scratch)->port;
  // A socket can connect again between the same ports, and then it draws another sk_txhash.
  struct recent_socket* recent = recall(scratch, scratch->facts.inode, ports ^ BPF_CORE_READ(sk, sk_txhash));
  if (recent->channel == 0) {
    recent->channel = tcp_channel(scratch, ports);
    recent->same_host = route_to(scratch, &remote_end(scratch)->ip)->own;
  }
  scratch->record.object = recent->channel;
  if (recent->same_host) scratch->record.flags = RIARC_SAME_HOST;
}

static __always_inline enum descriptor describe_inet(struct scratch* scratch, __u64 sock, __u16 family) {
  struct sock* sk = AS(sock, sock);
  const __u16 protocol = BPF_CORE_READ(sk, sk_protocol);
  const bool tcp =
      scratch->facts.socket_type == SOCK_STREAM && (protocol == IPPROTO_TCP || protocol == IPPROTO_MPTCP);
  if (!tcp && (scratch->facts.socket_type != SOCK_DGRAM || protocol != IPPROTO_UDP)) return NOT_A_CHANNEL;

  struct endpoint* local = local_end(scratch);
  struct endpoint* remote = remote_end(scratch);
  *local = (struct endpoint){AF_INET6, READ(inet_sock, sock, inet_sport)};
  read_bound_ip(&local->ip, sk, family);
  read_peer(remote, sk, family);
  const bool connected = remote->port != 0;
  scratch->facts.net = (__u64)BPF_CORE_READ(sk, __sk_common.skc_net.net);
  scratch->record.transport = tcp ? RIARC_TCP : RIARC_UDP;
  scratch->record.part_bytes[0] = sizeof *local;
  set_has_remote(scratch, connected);
  if (!connected) {
    scratch->record.object =
        tcp ? unconnected_tcp_channel(scratch) : make_channel(scratch->facts.inode, sock);
  } else if (tcp) {
    name_tcp_connection(scratch, sk);
  } else {
    name_udp_flow(scratch);
  }
  return A_CHANNEL;
}

static __always_inline __u64 socket_of(__u64 file) {
  return (__u64)READ(socket, (__u64)READ(file, file, private_data), sk);
}

static __always_inline void clear_channel(struct scratch* scratch) {
  scratch->record.object = 0;
  scratch->record.flags = scratch->record.tls = scratch->record.ordered = 0;
  scratch->record.part_bytes[0] = scratch->record.part_bytes[1] = scratch->used = 0;
}

static __always_inline enum descriptor describe_socket(struct scratch* scratch, __u64 sock) {
  const __u16 family = scratch->facts.family = READ(sock, sock, __sk_common.skc_family);
  scratch->facts.socket = sock;
  scratch->facts.socket_type = READ(sock, sock, sk_type);
  if (family == AF_INET || family == AF_INET6) return describe_inet(scratch, sock, family);
  if (family != AF_UNIX) return NOT_A_CHANNEL;
  describe_unix(scratch, sock, scratch->facts.inode);
  return A_CHANNEL;
}

static __always_inline __u32 table_size(void) {
  return bpf_get_current_task_btf()->files->fdt->max_fds;
}

static __always_inline __u64 file_at(__u32 fd) {
  struct fdtable* table = bpf_get_current_task_btf()->files->fdt;
  __u64 entries = 0;
  __u64 file = 0;
  if (fd >= table->max_fds) return 0;
  entries = (__u64)table->fd;
  read_kernel(&file, sizeof file, POINTER(entries + fd * sizeof file));
  return file;
}

static __always_inline __u32 file_type(__u64 file) {
  return READ(file, file, f_inode, i_mode) & S_IFMT;
}

static __always_inline bool is_pipe_or_socket(__u64 file) {
  const __u32 type = file_type(file);
  return type == S_IFIFO || type == S_IFSOCK;
}

static __always_inline __u32 inode_of(__u64 file) {
  return READ(file, file, f_inode, i_ino);
}

// Fills in the scratch's facts, the record's channel fields and both address parts.
static __always_inline enum descriptor describe_inline(struct scratch* scratch, __u64 file, __u32 fd) {
  scratch->facts.file = file;
  if (!file) return UNKNOWN_DESCRIPTOR;
  struct inode* inode = READ(file, file, f_inode);
  const __u32 type = BPF_CORE_READ(inode, i_mode) & S_IFMT;
  const __u32 number = scratch->facts.inode = BPF_CORE_READ(inode, i_ino);
  if (type != S_IFIFO && type != S_IFSOCK) return NOT_A_CHANNEL;

  scratch->record.other = (__s32)fd;
  clear_channel(scratch);
  if (type == S_IFSOCK) return describe_socket(scratch, socket_of(file));

  // A file system gives a FIFO's number to a later file, and then changes the generation.
  scratch->record.transport = RIARC_PIPE;
  scratch->record.object = make_channel(number, (__u64)inode + BPF_CORE_READ(inode, i_generation));
  scratch->facts.socket_type = SOCK_STREAM;
  scratch->facts.socket = 0;
  return A_CHANNEL;
}

// Verified only once, but a call costs much where the kernel guards its returns against speculation.
__noinline int describe(struct scratch* scratch, __u64 file, __u32 fd) {
  if (!scratch) return NOT_A_CHANNEL;
  return describe_inline(scratch, file, fd);
}

static __always_inline bool is_shut(const struct scratch* scratch) {
  return scratch->facts.socket ? READ(sock, scratch->facts.socket, sk_shutdown) & RCV_SHUTDOWN
                               : scratch->facts.shut;
}

// Puts a copy back into the scratch, whose record keeps its thread.
static __always_inline void restore_description(struct scratch* scratch, const struct closing* closing) {
  const __u32 tid = scratch->record.tid;
  bpf_probe_read_kernel(&scratch->facts, sizeof *closing, closing);
  scratch->record.tid = tid;
  scratch->used = scratch->record.part_bytes[0] + scratch->record.part_bytes[1];
}
