// Whether the path that a datagram was sent to is the very name that its receiver is bound to.
//
// The channel of a Unix datagram stands for the two names. A symbolic link or a relative path leads to the
// same socket under another, and a probe cannot resolve a path. The channel of such a send is then unknown.
#pragma once

#include "endpoint.h"

enum { UNIX_BUCKETS = 512, MAX_BOUND_SOCKETS = 1 << 14 };

// `path` is in the kernel. With none, this takes the call's own address. An abstract name gives 0.
__noinline __u64 hash_unix_path(struct scratch* scratch, __u64 path, __u32 address_bytes) {
  if (!scratch || address_bytes <= sizeof(__u16)) return 0;
  for (int i = 0; i < UNIX_PATH_WORDS; ++i) scratch->unix_path[i] = 0;
  const __u64 room = AT_MOST(address_bytes - sizeof(__u16) + 1, sizeof scratch->unix_path);
  if (path) {
    bpf_probe_read_kernel_str(scratch->unix_path, room, POINTER(path));
  } else {
    bpf_probe_read_user_str(scratch->unix_path, room, POINTER(scratch->address + sizeof(__u16)));
  }
  __u64 hash = 0;
  for (int i = 0; i < UNIX_PATH_WORDS; ++i) hash = mix(hash + scratch->unix_path[i]);
  return hash;
}

// 0 if it has no name, or an abstract one.
static __always_inline __u64 hash_bound_path(struct scratch* scratch, __u64 sock) {
  const __u64 name = (__u64)READ(unix_sock, sock, addr);
  if (!name) return 0;
  return hash_unix_path(scratch, name + bpf_core_field_offset(struct unix_address, name) + sizeof(__u16),
                        READ(unix_address, name, len));
}

static __always_inline void remember_bound_path(__u64 hash) {
  if (hash && !bpf_map_lookup_elem(&bound_paths, &hash))
    bpf_map_update_elem(&bound_paths, &hash, &hash, BPF_ANY);
}

// Looks at one socket, or moves on to the next bucket.
static long find_bound_path(__u32 step __attribute__((unused)), struct scratch** context) {
  struct scratch* scratch = *context;
  if (!scratch->link) {
    if (scratch->device == scratch->room) return 1;
    scratch->link = (__u64)READ(hlist_node, scratch->device, next);
    scratch->device += sizeof(__u64);
    return 0;
  }
  const __u64 sock = scratch->link - bpf_core_field_offset(struct sock_common, skc_node);
  scratch->link = (__u64)READ(hlist_node, scratch->link, next);
  scratch->found = READ(sock, sock, sk_type) == SOCK_DGRAM && hash_bound_path(scratch, sock) == scratch->key;
  return scratch->found;
}

// Of the call's address. A traced receiver has noted its own name, in case it has closed by now.
__noinline int is_bound_name(struct scratch* scratch) {
  if (!scratch) return false;
  const __u64 hash = scratch->key = hash_unix_path(scratch, 0, scratch->address_bytes);
  if (!hash || bpf_map_lookup_elem(&bound_paths, &hash)) return true;
  scratch->device = (__u64)READ(sock, scratch->facts.socket, __sk_common.skc_net.net, unx.table.buckets);
  scratch->room = scratch->device + UNIX_BUCKETS * sizeof(__u64);
  scratch->link = 0;
  scratch->found = false;
  repeat(MAX_BOUND_SOCKETS, find_bound_path, scratch);
  if (scratch->found) remember_bound_path(hash);
  return scratch->found;
}
