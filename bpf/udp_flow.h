// The channel of a UDP datagram. There is no connection, so it stands for the two addresses with their ports.
//
// A socket that is bound to no address does not know which one a datagram used. Both ends then use the
// address that the kernel would choose to reach the other, so that they agree.
#pragma once

#include "endpoint.h"

enum { MAX_SOCKETS_ON_A_PORT = 1 << 12 };
enum port_binding { PORT_UNUSED, BOUND_TO_WILDCARD, BOUND_TO_ADDRESS };

static long find_binding(__u32 step __attribute__((unused)), struct scratch** context) {
  struct scratch* scratch = *context;
  if (!scratch->link) return 1;
  struct sock* sk = AS(sock, scratch->link - bpf_core_field_offset(struct sock_common, skc_node));
  scratch->link = (__u64)READ(hlist_node, scratch->link, next);
  if (BPF_CORE_READ(sk, __sk_common.skc_num) != __builtin_bswap16(remote_end(scratch)->port) ||
      (__u64)BPF_CORE_READ(sk, __sk_common.skc_net.net) != scratch->facts.net)
    return 0;
  struct ip bound;
  read_bound_ip(&bound, sk, BPF_CORE_READ(sk, __sk_common.skc_family));
  if (is_wildcard(&bound)) scratch->found = BOUND_TO_WILDCARD;
  if (!same_ip(&bound, &remote_end(scratch)->ip)) return 0;
  scratch->found = BOUND_TO_ADDRESS;
  return 1;
}

// Of the socket at the remote end, which is on this machine.
static __always_inline int find_remote_binding(struct scratch* scratch) {
  struct net* net = AS(net, scratch->facts.net);
  struct udp_table* table = bpf_core_field_exists(net->ipv4.udp_table)
                                ? BPF_CORE_READ(net, ipv4.udp_table)
                                : READ(sock, scratch->facts.socket, __sk_common.skc_prot, h.udp_table);
  const __u32 port = __builtin_bswap16(remote_end(scratch)->port);
  const __u64 place = (port + BPF_CORE_READ(net, hash_mix)) & BPF_CORE_READ(table, mask);
  const __u64 slot = (__u64)BPF_CORE_READ(table, hash) + place * bpf_core_type_size(struct udp_hslot);
  scratch->link = (__u64)READ(udp_hslot, slot, head.first);
  scratch->found = PORT_UNUSED;
  repeat(MAX_SOCKETS_ON_A_PORT, find_binding, scratch);
  return scratch->found;
}

// The answer is remembered, so that a channel stays the same once the remote socket has closed.
__noinline int remote_is_wildcard(struct scratch* scratch) {
  if (!scratch) return false;
  const int binding = find_remote_binding(scratch);
  const __u64 key = scratch->facts.socket ^ (__u64)remote_end(scratch)->port << 48;
  const struct connection* known = bpf_map_lookup_elem(&connections, &key);
  const bool was_wildcard = known && known->inode == scratch->facts.inode;
  if (binding == BOUND_TO_WILDCARD && !was_wildcard) {
    scratch->connection = (struct connection){.inode = scratch->facts.inode};
    store_connection(scratch, key);
  }
  return binding == PORT_UNUSED ? was_wildcard : binding == BOUND_TO_WILDCARD;
}

// Sets the record's channel from its two ends.
__noinline int name_udp_flow(struct scratch* scratch) {
  if (!scratch) return 0;
  const struct endpoint* remote = remote_end(scratch);
  const struct route* route = route_to(scratch, &remote->ip);
  const bool stays = route->stays;
  scratch->record.flags = route->own ? RIARC_SAME_HOST : 0;
  const bool usual_source = same_ip(&route->source, &remote->ip);
  const struct ip local = is_wildcard(&local_end(scratch)->ip) ? route->source : local_end(scratch)->ip;
  scratch->peer = remote->ip;
  if (stays && !(usual_source && same_ip(&local, &remote->ip))) {
    // A receiver that is bound to no address will take itself to be at the address that answers ours.
    route = route_to(scratch, &local);
    if (!same_ip(&route->source, &remote->ip) && remote_is_wildcard(scratch)) scratch->peer = route->source;
  }
  // Each namespace has its own loopback, so equal addresses in two of them are different flows.
  const __u64 key = hash_end(&local, local_end(scratch)->port) + hash_end(&scratch->peer, remote->port) +
                    (stays ? mix(scratch->route_key.net) : 0);
  scratch->record.object = make_channel((__u32)mix(key) | 1, key);
  return 0;
}
