// Whether an IP address is the machine's own, and which address an unbound socket would reach it from.
//
// A tracepoint cannot ask the routing table. So this goes through the addresses of the namespace's devices,
// and chooses as the kernel does where there are no special routes.
//
// An address that only a local route catches is not the machine's own. That is how sandboxes and transparent
// proxies take in what was meant for other machines.
#pragma once

#include "local_routes.h"

enum { MAX_DEVICES_AND_ADDRESSES = 1 << 16 };

// How well one of the machine's addresses suits a destination.
enum address_match { NO_MATCH, ANY_GLOBAL_ADDRESS, SAME_SUBNET, OWN_ADDRESS };

static __always_inline struct ip ipv4(__be32 address) {
  return (struct ip){{0, 0, __builtin_bswap32(0xffff), address}};
}

static __always_inline bool is_ipv4(const struct ip* ip) {
  return (ip->words[0] | ip->words[1] | (ip->words[2] ^ __builtin_bswap32(0xffff))) == 0;
}

static __always_inline bool same_ip(const struct ip* a, const struct ip* b) {
  return ((a->words[0] ^ b->words[0]) | (a->words[1] ^ b->words[1]) | (a->words[2] ^ b->words[2]) |
          (a->words[3] ^ b->words[3])) == 0;
}

// 0.0.0.0 or ::
static __always_inline bool is_wildcard(const struct ip* ip) {
  return (ip->words[0] | ip->words[1] | (ip->words[2] & __builtin_bswap32(0xffff0000)) | ip->words[3]) == 0;
}

static __always_inline void offer_source(struct route* route, const struct ip* source,
                                         enum address_match match) {
  if (match <= route->match) return;
  route->source = *source;
  route->match = match;
}

static __always_inline __u64 device_at(__u64 link) {
  return link - bpf_core_field_offset(struct net_device, dev_list);
}

// Gives the next address of the device. The machine answers for every address in a loopback device's subnet.
static __always_inline __u64 weigh_ipv4(struct scratch* scratch, __u64 address) {
  const struct ip own = ipv4(READ(in_ifaddr, address, ifa_local));
  const __u32 difference = own.words[3] ^ scratch->route_key.destination.words[3];
  const bool in_subnet = (difference & READ(in_ifaddr, address, ifa_mask)) == 0;
  const bool loopback = READ(net_device, device_at(scratch->device), flags) & IFF_LOOPBACK;
  // What goes to a secondary address comes from its subnet's primary one, which is earlier in the list.
  const bool secondary = READ(in_ifaddr, address, ifa_flags) & IFA_F_SECONDARY;
  if (difference == 0) scratch->route.own = true;
  if (difference == 0 || (in_subnet && loopback)) scratch->route.stays = true;
  if (difference == 0 && !secondary) offer_source(&scratch->route, &own, OWN_ADDRESS);
  if (in_subnet) offer_source(&scratch->route, &own, SAME_SUBNET);
  if (!loopback) offer_source(&scratch->route, &own, ANY_GLOBAL_ADDRESS);
  return (__u64)READ(in_ifaddr, address, ifa_next);
}

static __always_inline __u64 ipv6_list_of(__u64 device) {
  const __u64 ipv6 = (__u64)READ(net_device, device, ip6_ptr);
  return ipv6 ? ipv6 + bpf_core_field_offset(struct inet6_dev, addr_list) : 0;
}

static __always_inline __u64 next_in_list(__u64 link, __u64 head) {
  const __u64 next = (__u64)READ(list_head, link, next);
  return next != head ? next : 0;
}

static __always_inline __u64 weigh_ipv6(struct scratch* scratch, __u64 link) {
  const __u64 address = link - bpf_core_field_offset(struct inet6_ifaddr, if_list);
  const struct ip* destination = &scratch->route_key.destination;
  struct ip own;
  bpf_probe_read_kernel(&own, sizeof own,
                        POINTER(address + bpf_core_field_offset(struct inet6_ifaddr, addr)));
  if (same_ip(&own, destination)) {
    scratch->route.own = scratch->route.stays = true;
    offer_source(&scratch->route, &own, OWN_ADDRESS);
  }
  if (own.words[0] == destination->words[0] && own.words[1] == destination->words[1])
    offer_source(&scratch->route, &own, SAME_SUBNET);
  if (READ(inet6_ifaddr, address, scope) == 0) offer_source(&scratch->route, &own, ANY_GLOBAL_ADDRESS);
  return next_in_list(link, ipv6_list_of(device_at(scratch->device)));
}

// Looks at one address, or moves on to the next device.
static long weigh_address(__u32 step __attribute__((unused)), struct scratch** context) {
  struct scratch* scratch = *context;
  const bool v4 = is_ipv4(&scratch->route_key.destination);
  if (scratch->link) {
    if (v4) {
      scratch->link = weigh_ipv4(scratch, scratch->link);
    } else if (bpf_core_type_exists(struct inet6_ifaddr)) {
      scratch->link = weigh_ipv6(scratch, scratch->link);
    }
    return scratch->route.match == OWN_ADDRESS;
  }
  scratch->device =
      next_in_list(scratch->device, scratch->facts.net + bpf_core_field_offset(struct net, dev_base_head));
  if (!scratch->device) return 1;
  if (v4) {
    scratch->link = (__u64)READ(net_device, device_at(scratch->device), ip_ptr, ifa_list);
  } else if (bpf_core_type_exists(struct inet6_ifaddr)) {
    const __u64 head = ipv6_list_of(device_at(scratch->device));
    scratch->link = head ? next_in_list(head, head) : 0;
  }
  return 0;
}

// Sets `route` for `route_key.destination`, in the namespace of the socket that was described last.
__noinline int find_route(struct scratch* scratch) {
  if (!scratch) return 0;
  struct net* net = AS(net, scratch->facts.net);
  const struct scratch* stored = as_map_value(scratch);
  if (!stored) return 0;
  struct route_key* key = &scratch->route_key;
  key->net = BPF_CORE_READ(net, net_cookie);
  key->ipv4_changes =
      BPF_CORE_READ(net, ipv4.dev_addr_genid.counter) + BPF_CORE_READ(net, ipv4.rt_genid.counter);
  if (bpf_core_field_exists(net->ipv6))
    key->ipv6_changes =
        BPF_CORE_READ(net, ipv6.dev_addr_genid.counter) + BPF_CORE_READ(net, ipv6.fib6_sernum.counter);
  const struct route* known = bpf_map_lookup_elem(&routes, &stored->route_key);
  if (known) {
    scratch->route = *known;
    return 0;
  }
  scratch->route = (struct route){};
  scratch->device = (__u64)net + bpf_core_field_offset(struct net, dev_base_head);
  scratch->link = 0;
  repeat(MAX_DEVICES_AND_ADDRESSES, weigh_address, scratch);
  if (!scratch->route.stays) {
    find_local_route(scratch, net, is_ipv4(&key->destination));
    // IPv4 sends to such an address from that very address.
    if (scratch->route.stays && is_ipv4(&key->destination))
      offer_source(&scratch->route, &key->destination, OWN_ADDRESS);
    // IPv6 falls back on loopback.
    if (scratch->route.stays && scratch->route.match == NO_MATCH)
      scratch->route.source.words[3] = __builtin_bswap32(1);
  }
  bpf_map_update_elem(&routes, &stored->route_key, &stored->route, BPF_ANY);
  return 0;
}

static __always_inline const struct route* route_to(struct scratch* scratch, const struct ip* destination) {
  scratch->route_key.destination = *destination;
  find_route(scratch);
  return &scratch->route;
}
