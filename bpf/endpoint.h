// The two ends of a TCP or UDP socket in a record, and the numbers that stand for channels.
//
// A channel is 32 bits that the kernel counts up (an inode number) or draws (a TCP sequence number), under
// 21 bits of a keyed hash that keep two channels apart when those repeat. Both ends work out the same one.
#pragma once

#include "route.h"

static __always_inline __u64 mix(__u64 value) {
  value = (value ^ value >> 31) * 0x9e3779b97f4a7c15ULL;
  return (value ^ value >> 29) * 0xbf58476d1ce4e5b9ULL;
}

static __always_inline __u64 make_channel(__u32 number, __u64 salt) {
  return mix(salt ^ config.secret) >> 43 << 32 | number;
}

static __always_inline void store_connection(const struct scratch* scratch, __u64 sock) {
  const struct scratch* stored = as_map_value(scratch);
  if (stored) bpf_map_update_elem(&connections, &sock, &stored->connection, BPF_ANY);
}

// A sockaddr_in6, without its last member.
struct endpoint {
  __u16 family;
  __be16 port;
  __u32 unused;
  struct ip ip;
};

static __always_inline struct endpoint* local_end(struct scratch* scratch) {
  return (struct endpoint*)scratch->tail;
}

static __always_inline struct endpoint* remote_end(struct scratch* scratch) {
  return local_end(scratch) + 1;
}

static __always_inline void set_has_remote(struct scratch* scratch, bool has_remote) {
  scratch->record.part_bytes[1] = has_remote ? sizeof(struct endpoint) : 0;
  scratch->used = sizeof(struct endpoint) + scratch->record.part_bytes[1];
}

static __always_inline __u64 hash_end(const struct ip* ip, __be16 port) {
  return mix(mix(mix((__u64)ip->words[0] << 32 | ip->words[1]) + ((__u64)ip->words[2] << 32 | ip->words[3])) +
             port);
}

static __always_inline void read_bound_ip(struct ip* ip, struct sock* sk, __u16 family) {
  *ip = ipv4(BPF_CORE_READ(sk, __sk_common.skc_rcv_saddr));
  if (family == AF_INET6 && bpf_core_field_exists(sk->__sk_common.skc_v6_rcv_saddr))
    bpf_core_read(ip, sizeof *ip, &sk->__sk_common.skc_v6_rcv_saddr);
}

static __always_inline void read_peer(struct endpoint* peer, struct sock* sk, __u16 family) {
  *peer = (struct endpoint){AF_INET6, BPF_CORE_READ(sk, __sk_common.skc_dport), 0,
                            ipv4(BPF_CORE_READ(sk, __sk_common.skc_daddr))};
  if (family == AF_INET6 && bpf_core_field_exists(sk->__sk_common.skc_v6_daddr))
    bpf_core_read(&peer->ip, sizeof peer->ip, &sk->__sk_common.skc_v6_daddr);
}

// Makes the sockaddr that the call was given, or gave back, the remote end. `bytes` of it are valid. False if
// it names no IP address, and then the record is as it was.
__noinline int read_remote_end(struct scratch* scratch, __u32 bytes, bool unspec_is_ipv4) {
  enum { IPV4_BYTES = 8 };
  struct endpoint given = {};
  if (!scratch || bytes < IPV4_BYTES ||
      bpf_probe_read_user(&given, IPV4_BYTES, POINTER(scratch->address)) != 0)
    return false;
  if (given.family == AF_INET || (given.family == AF_UNSPEC && unspec_is_ipv4)) {
    given.ip = ipv4(given.unused);
  } else if (given.family != AF_INET6 || bytes < sizeof given ||
             bpf_probe_read_user(&given, sizeof given, POINTER(scratch->address)) != 0) {
    return false;
  }
  // The kernel takes a wildcard for this machine: for the socket's own IPv4 address, or else for loopback.
  if (is_wildcard(&given.ip)) {
    const struct ip* local = &local_end(scratch)->ip;
    const bool bound_to_ipv4 = is_ipv4(local) && !is_wildcard(local);
    given.ip.words[3] = __builtin_bswap32(is_ipv4(&given.ip) ? 0x7f000001 : 1);
    if (is_ipv4(&given.ip) && bound_to_ipv4) given.ip = *local;
  }
  *remote_end(scratch) = (struct endpoint){AF_INET6, given.port, 0, given.ip};
  set_has_remote(scratch, true);
  return true;
}
