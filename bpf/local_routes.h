// Whether a route keeps an address's packets on this machine, as `ip route add local` does for a whole range.
//
// These walk the kernel's table of local routes, which it asks before any other.
#pragma once

#include "maps.h"

enum { RT_TABLE_LOCAL = 255, RTN_LOCAL = 2, RTN_RTINFO = 0x4, MAX_ROUTES_OF_A_PREFIX = 8 };

// The root of the tree that holds the local routes.
static __always_inline __u64 local_ipv4_routes(struct net* net) {
  // A kernel without policy routing has only two chains of tables.
  const __u64 chain = bpf_core_field_exists(net->ipv4.fib_has_custom_rules) ? RT_TABLE_LOCAL : 1;
  __u64 table = (__u64)BPF_CORE_READ(net, ipv4.fib_table_hash) + chain * sizeof(__u64);
  for (int i = 0; i < MAX_ROUTES_OF_A_PREFIX; ++i) {
    table = (__u64)READ(hlist_node, table, next);
    if (!table) return 0;
    if (READ(fib_table, table, tb_id) == RT_TABLE_LOCAL) break;
  }
  return (__u64)READ(fib_table, table, tb_data);
}

static __always_inline __u64 child_of(__u64 node, __u64 index) {
  return (__u64)READ(hlist_node,
                     node + bpf_core_field_offset(struct key_vector, leaf) + index * sizeof(__u64), next);
}

// Each step goes one node down. The search starts again for each length of prefix, from the longest.
static long find_local_ipv4(__u32 step __attribute__((unused)), struct scratch** context) {
  struct scratch* scratch = *context;
  const __u32 host_bits = scratch->host_bits;
  if (host_bits > 32) return 1;
  const __u64 prefix = (__u64)__builtin_bswap32(scratch->route_key.destination.words[3]) >> host_bits
                                                                                                << host_bits;
  const __u64 node = scratch->link;
  const __u64 index = (prefix ^ READ(key_vector, node, key)) >> (READ(key_vector, node, pos) & 63);
  const __u32 bits = READ(key_vector, node, bits) & 63;
  if (node && index >> bits == 0 && bits != 0) {
    scratch->link = child_of(node, index);
    return 0;
  }
  __u64 alias = node && index == 0 && bits == 0 ? child_of(node, 0) : 0;
  for (int i = 0; i < MAX_ROUTES_OF_A_PREFIX && alias; ++i) {
    if (READ(fib_alias, alias, fa_slen) == host_bits && READ(fib_alias, alias, tb_id) == RT_TABLE_LOCAL) {
      scratch->route.stays = READ(fib_alias, alias, fa_type) == RTN_LOCAL;
      return 1;
    }
    alias = (__u64)READ(hlist_node, alias, next);
  }
  scratch->host_bits = host_bits + 1;
  scratch->link = child_of(scratch->device, 0);
  return 0;
}

static __always_inline bool in_ipv6_prefix(const struct ip* ip, __u64 prefix) {
  const __s64 length = READ(rt6key, prefix, plen);
  __u64 difference = 0;
  for (__s64 word = 0; word < 4; ++word) {
    __u32 theirs = 0;
    read_kernel(&theirs, sizeof theirs, POINTER(prefix + word * sizeof theirs));
    const __s64 host_bits = 32 * (word + 1) - length;
    if (host_bits < 32)
      difference |= __builtin_bswap32(theirs ^ ip->words[word]) >> (host_bits > 0 ? host_bits : 0);
  }
  return difference == 0;
}

// The deepest route on the way down that matches is the one that counts.
static long find_local_ipv6(__u32 step __attribute__((unused)), struct scratch** context) {
  struct scratch* scratch = *context;
  const __u64 node = scratch->link;
  if (!node) return 1;
  const struct ip* ip = &scratch->route_key.destination;
  const __u64 route = READ(fib6_node, node, fn_flags) & RTN_RTINFO ? (__u64)READ(fib6_node, node, leaf) : 0;
  if (route && in_ipv6_prefix(ip, route + bpf_core_field_offset(struct fib6_info, fib6_dst)))
    scratch->route.stays = READ(fib6_info, route, fib6_type) == RTN_LOCAL;
  const __u32 bit = READ(fib6_node, node, fn_bit);
  if (bit >= 128) return 1;
  const bool right = ((const __u8*)ip)[AT_MOST(bit / 8, 15)] >> (7 - bit % 8) & 1;
  scratch->link = right ? (__u64)READ(fib6_node, node, right) : (__u64)READ(fib6_node, node, left);
  return 0;
}

// Sets `route.stays` for `route_key.destination`.
static __always_inline void find_local_route(struct scratch* scratch, struct net* net, bool ipv4) {
  if (ipv4) {
    scratch->device = local_ipv4_routes(net);
    scratch->link = child_of(scratch->device, 0);
    scratch->host_bits = 0;
    repeat(33 * 33, find_local_ipv4, scratch);
  } else if (bpf_core_field_exists(net->ipv6.fib6_main_tbl)) {
    const __u64 table = bpf_core_field_exists(net->ipv6.fib6_local_tbl)
                            ? (__u64)BPF_CORE_READ(net, ipv6.fib6_local_tbl)
                            : (__u64)BPF_CORE_READ(net, ipv6.fib6_main_tbl);
    scratch->link = table + bpf_core_field_offset(struct fib6_table, tb6_root);
    repeat(129, find_local_ipv6, scratch);
  }
}
