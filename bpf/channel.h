// From a descriptor to its transport, channel and addresses, read from the kernel's objects at event time.
//
// A channel is 32 bits that the kernel counts up (an inode number) or draws (a TCP sequence number), under
// 21 bits of a keyed hash that keep two channels apart when those repeat. Both ends work out the same one.
#pragma once

#include "maps.h"

enum descriptor { NOT_OPEN, NOT_A_CHANNEL, A_CHANNEL };

static __always_inline __u64 mix(__u64 value) {
  value = (value ^ value >> 31) * 0x9e3779b97f4a7c15ULL;
  return (value ^ value >> 29) * 0xbf58476d1ce4e5b9ULL;
}

static __always_inline __u64 make_channel(__u32 number, __u64 salt) {
  return mix(salt ^ config.secret) >> 43 << 32 | number;
}

// Its `channel` is 0 unless this scratch has just met that very socket. The caller then works it out.
static __always_inline struct recent_socket* recall(struct scratch* scratch, __u32 inode, __u32 ports) {
  const __u64 place = scratch->socket * 0x9e3779b97f4a7c15ULL >> (64 - RECENT_SOCKET_BITS);
  struct recent_socket* recent = &scratch->recent[place];
  if (recent->socket != scratch->socket || recent->inode != inode || recent->ports != ports)
    *recent = (struct recent_socket){scratch->socket, 0, inode, ports};
  return recent;
}

static __always_inline __u32 socket_inode(__u64 sock) {
  return READ(sock, sock, sk_socket, file, f_inode, i_ino);
}

static __always_inline struct connection* known_unix(__u64 sock, __u32 inode, __u64 peer) {
  struct connection* known = bpf_map_lookup_elem(&connections, &sock);
  if (!known || known->inode == inode) return known;
  // The peer made this entry before the accept gave the socket an inode.
  if (known->inode != 0 || known->peer != peer) return NULL;
  const __u32 peer_inode = socket_inode(peer);
  if (peer_inode != 0 && peer_inode != known->peer_inode) return NULL;
  known->inode = inode;
  return known;
}

// Named after the end that connected, or for a socketpair the end with the lower inode. A closed end has no
// inode any more, so whichever end is seen first tells the other.
__noinline __u64 unix_channel(__u64 sock, __u32 inode, __u64 peer) {
  struct connection* known = known_unix(sock, inode, peer);
  if (known) return known->channel;

  const __u32 peer_inode = socket_inode(peer);
  const bool peer_closed = READ(sock, peer, __sk_common.skc_flags) >> SOCK_DEAD & 1;
  // It may have told this end, and closed, since the look above.
  if (peer_closed) known = known_unix(sock, inode, peer);
  if (known) return known->channel;

  const bool named = READ(unix_sock, sock, addr);
  const bool peer_named = READ(unix_sock, peer, addr);
  const bool after_peer = peer_inode != 0 && (named == peer_named ? peer_inode < inode : named);
  const __u64 channel = after_peer ? make_channel(peer_inode, peer) : make_channel(inode, sock);

  const struct connection mine = {channel, peer, inode, peer_inode};
  const struct connection theirs = {channel, sock, peer_inode, inode};
  bpf_map_update_elem(&connections, &sock, &mine, BPF_ANY);
  if (!peer_closed) bpf_map_update_elem(&connections, &peer, &theirs, BPF_ANY);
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

  const bool datagrams = scratch->socket_type == SOCK_DGRAM;
  if (peer && (!datagrams || scratch->used == 0)) {
    struct recent_socket* recent = recall(scratch, inode, 0);
    if (recent->channel == 0) recent->channel = unix_channel(sock, inode, peer);
    scratch->record.object = recent->channel;
  } else if (!datagrams) {
    scratch->record.object = make_channel(inode, sock);
  }
}

// A sockaddr_in6, without its last member. IPv4 is written in its mapped form.
struct endpoint {
  __u16 family;
  __be16 port;
  __u32 unused;
  __u32 ip[4];
};

static __always_inline __u64 hash_endpoint(const struct endpoint* end) {
  return mix(mix((__u64)end->ip[0] << 32 | end->ip[1]) + ((__u64)end->ip[2] << 32 | end->ip[3])) + end->port;
}

// The kernel keeps the interface that a connection came in on in these members, for IP_PKTOPTIONS, and
// refuses to set them on a stream socket in any other way.
static __always_inline bool was_accepted(__u64 sock) {
  return READ(inet_sock, sock, mc_index) != 0 || READ(inet_sock, sock, pinet6, mcast_oif) != 0;
}

// The first sequence number of the end that connected. The counters move under us, so read until two
// readings agree.
__noinline __u32 first_sequence_number(__u64 sock) {
  struct tcp_sock* tcp = AS(tcp_sock, sock);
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

static __always_inline __u64 tcp_channel(__u64 sock, __u32 inode, const struct endpoint ends[2],
                                         __u32 ports) {
  const struct connection* known = bpf_map_lookup_elem(&connections, &sock);
  if (known && known->inode == inode && known->peer == ports) return known->channel;
  const __u64 salt = mix(hash_endpoint(&ends[0])) + mix(hash_endpoint(&ends[1]));
  const struct connection entry = {make_channel(first_sequence_number(sock), salt), ports, inode};
  bpf_map_update_elem(&connections, &sock, &entry, BPF_ANY);
  return entry.channel;
}

static __always_inline enum descriptor describe_inet(struct scratch* scratch, __u64 sock, __u32 inode,
                                                     __u16 family) {
  struct sock* sk = AS(sock, sock);
  const __u16 protocol = BPF_CORE_READ(sk, sk_protocol);
  const bool tcp =
      scratch->socket_type == SOCK_STREAM && (protocol == IPPROTO_TCP || protocol == IPPROTO_MPTCP);
  if (!tcp && (scratch->socket_type != SOCK_DGRAM || protocol != IPPROTO_UDP)) return NOT_A_CHANNEL;

  struct endpoint* ends = (struct endpoint*)scratch->tail;
  const __u32 mapped = __builtin_bswap32(0xffff);
  ends[0] = (struct endpoint){AF_INET6, READ(inet_sock, sock, inet_sport), 0, {0, 0, mapped, 0}};
  ends[1] = (struct endpoint){AF_INET6, BPF_CORE_READ(sk, __sk_common.skc_dport), 0, {0, 0, mapped, 0}};
  if (family == AF_INET) {
    ends[0].ip[3] = BPF_CORE_READ(sk, __sk_common.skc_rcv_saddr);
    ends[1].ip[3] = BPF_CORE_READ(sk, __sk_common.skc_daddr);
  } else if (bpf_core_field_exists(sk->__sk_common.skc_v6_daddr)) {
    bpf_core_read(ends[0].ip, sizeof ends[0].ip, &sk->__sk_common.skc_v6_rcv_saddr);
    bpf_core_read(ends[1].ip, sizeof ends[1].ip, &sk->__sk_common.skc_v6_daddr);
  }
  const bool connected = ends[1].port != 0;
  scratch->record.transport = tcp ? RIARC_TCP : RIARC_UDP;
  scratch->record.part_bytes[0] = sizeof *ends;
  scratch->record.part_bytes[1] = connected ? sizeof *ends : 0;
  scratch->used = sizeof *ends + scratch->record.part_bytes[1];
  if (tcp && connected && protocol == IPPROTO_TCP) {
    const __u32 ports = (__u32)ends[0].port << 16 | ends[1].port;
    struct recent_socket* recent = recall(scratch, inode, ports);
    if (recent->channel == 0) recent->channel = tcp_channel(sock, inode, ends, ports);
    scratch->record.object = recent->channel;
  } else if (tcp) {
    scratch->record.object = make_channel(inode, sock);
  }
  return A_CHANNEL;
}

static __always_inline enum descriptor describe_socket(struct scratch* scratch, __u32 inode) {
  const __u64 socket = (__u64)READ(file, scratch->file, private_data);
  const __u64 sock = scratch->socket = (__u64)READ(socket, socket, sk);
  const __u16 family = READ(sock, sock, __sk_common.skc_family);
  scratch->socket_type = READ(sock, sock, sk_type);
  if (family == AF_INET || family == AF_INET6) return describe_inet(scratch, sock, inode, family);
  if (family != AF_UNIX) return NOT_A_CHANNEL;
  describe_unix(scratch, sock, inode);
  return A_CHANNEL;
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

// Fills in the record's channel fields and both address parts.
static __always_inline enum descriptor describe_inline(struct scratch* scratch, __u32 fd) {
  scratch->file = file_at(fd);
  if (!scratch->file) return NOT_OPEN;
  struct inode* inode = READ(file, scratch->file, f_inode);
  const __u32 type = BPF_CORE_READ(inode, i_mode) & S_IFMT;
  if (type != S_IFIFO && type != S_IFSOCK) return NOT_A_CHANNEL;

  const __u32 number = BPF_CORE_READ(inode, i_ino);
  scratch->record.other = (__s32)fd;
  scratch->record.object = 0;
  scratch->record.part_bytes[0] = scratch->record.part_bytes[1] = scratch->used = 0;
  if (type == S_IFSOCK) return describe_socket(scratch, number);

  // A file system gives a FIFO's number to a later file, and then changes the generation.
  scratch->record.transport = RIARC_PIPE;
  scratch->record.object = make_channel(number, (__u64)inode + BPF_CORE_READ(inode, i_generation));
  scratch->socket_type = SOCK_STREAM;
  return A_CHANNEL;
}

// Verified only once, but a call costs much where the kernel guards its returns against speculation.
__noinline int describe(struct scratch* scratch, __u32 fd) {
  if (!scratch) return NOT_A_CHANNEL;
  return describe_inline(scratch, fd);
}
