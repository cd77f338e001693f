// As kernel.h, for sockets and network devices.
#pragma once

#include "kernel.h"

#pragma clang attribute push(__attribute__((preserve_access_index)), apply_to = record)

struct in6_addr {
  __u8 unused;
};

struct in_ifaddr {
  struct in_ifaddr* ifa_next;
  __be32 ifa_local;
  __be32 ifa_mask;
  __u32 ifa_flags;
};

struct in_device {
  struct in_ifaddr* ifa_list;
};

struct inet6_ifaddr {
  struct in6_addr addr;
  __u16 scope;
  struct list_head if_list;
};

struct inet6_dev {
  struct list_head addr_list;
};

struct net_device {
  unsigned int flags;
  struct list_head dev_list;
  struct in_device* ip_ptr;
  struct inet6_dev* ip6_ptr;
};

struct udp_hslot {
  struct {
    struct hlist_node* first;
  } head;
};

struct udp_table {
  struct udp_hslot* hash;
  unsigned int mask;
};

// Each network namespace names its table of UDP sockets from Linux 6.2. Before that, the protocol did.
struct proto {
  union {
    struct udp_table* udp_table;
  } h;
};

struct key_vector {
  __u32 key;
  unsigned char pos;
  unsigned char bits;
  struct hlist_head {
    struct hlist_node* first;
  } leaf;
};

struct fib_alias {
  __u8 fa_type;
  __u8 fa_slen;
  __u32 tb_id;
};

struct fib_table {
  __u32 tb_id;
  unsigned long* tb_data;
};

struct rt6key {
  int plen;
};

struct fib6_info {
  struct rt6key fib6_dst;
  __u8 fib6_type;
};

struct fib6_node {
  struct fib6_node* left;
  struct fib6_node* right;
  struct fib6_info* leaf;
  __u16 fn_bit;
  __u16 fn_flags;
};

struct fib6_table {
  struct fib6_node tb6_root;
};

struct netns_unix {
  struct unix_table {
    struct hlist_head* buckets;
  } table;
};

struct netns_ipv4 {
  bool fib_has_custom_rules;
  struct hlist_head* fib_table_hash;
  struct {
    int counter;
  } rt_genid;
  struct udp_table* udp_table;
  struct {
    int counter;
  } dev_addr_genid;
};

struct netns_ipv6 {
  struct fib6_table* fib6_main_tbl;
  struct fib6_table* fib6_local_tbl;
  struct {
    int counter;
  } fib6_sernum;
  struct {
    int counter;
  } dev_addr_genid;
};

struct net {
  struct list_head dev_base_head;
  __u32 hash_mix;
  __u64 net_cookie;
  struct netns_unix unx;
  struct netns_ipv4 ipv4;
  struct netns_ipv6 ipv6;
};

struct sk_buff {
  struct sk_buff* next;
  struct sock* sk;
  unsigned int len;
};

struct sk_buff_head {
  struct sk_buff* next;
  __u32 qlen;
};

struct sock_common {
  __be32 skc_daddr;
  __be32 skc_rcv_saddr;
  __be16 skc_dport;
  unsigned short skc_family;
  unsigned char skc_state;
  struct in6_addr skc_v6_daddr;
  struct in6_addr skc_v6_rcv_saddr;
  unsigned long skc_flags;
  __u16 skc_num;
  struct hlist_node skc_node;
  struct proto* skc_prot;
  struct {
    struct net* net;
  } skc_net;
};

enum socket_state { SS_UNCONNECTED = 1 };

struct socket {
  enum socket_state state;
  unsigned long flags;
  struct file* file;
  struct sock* sk;
};

struct sock {
  struct sock_common __sk_common;
  __u16 sk_type;
  __u16 sk_protocol;
  __u8 sk_shutdown;
  struct socket* sk_socket;
  int sk_err;
  int sk_sndbuf;
  int sk_wmem_queued;
  struct refcount_struct {
    struct {
      int counter;
    } refs;
  } sk_wmem_alloc;
  __u32 sk_txhash;
  struct sk_buff_head sk_receive_queue;
};

struct ipv6_pinfo {
  int mcast_oif;
};

union flowi_uli {
  struct {
    __be16 dport;
  } ports;
};

struct flowi4 {
  __be32 daddr;
  union flowi_uli uli;
};

struct flowi6 {
  struct in6_addr daddr;
  union flowi_uli uli;
};

struct flowi {
  union {
    struct flowi4 ip4;
    struct flowi6 ip6;
  } u;
};

struct inet_cork_full {
  struct flowi fl;
};

struct inet_sock {
  struct inet_cork_full cork;
  struct ipv6_pinfo* pinet6;
  __be16 inet_sport;
  int mc_index;
};

struct request_sock {
  struct request_sock* dl_next;
  struct sock* sk;
};

struct inet_connection_sock {
  struct request_sock_queue {
    struct request_sock* rskq_accept_head;
  } icsk_accept_queue;
  struct {
    __u32 lrcvtime;
  } icsk_ack;
};

struct tcp_sock {
  __u32 copied_seq;
  __u64 bytes_received;
  __u64 bytes_acked;
  __u32 rcv_nxt;
  __u32 snd_una;
  __u32 snd_nxt;
  __u32 write_seq;
};

struct mptcp_sock {
  struct sock* first;
};

struct udp_sock {
  int pending;  // the address family of a datagram that is being built, else 0
  __u16 gso_size;
  struct sk_buff_head reader_queue;
};

struct sockaddr_un {
  unsigned short sun_family;
};

struct unix_address {
  int len;
  struct sockaddr_un name[0];
};

struct unix_sock {
  struct unix_address* addr;
  struct sock* peer;
};

enum sock_flags { SOCK_DEAD, SOCK_DONE };

#pragma clang attribute pop

enum {
  AF_UNSPEC = 0,
  AF_UNIX = 1,
  AF_INET = 2,
  AF_INET6 = 10,
  SOCK_STREAM = 1,
  SOCK_DGRAM = 2,
  SOCK_SEQPACKET = 5,
  IPPROTO_UDP = 17,
  IPPROTO_TCP = 6,
  IPPROTO_MPTCP = 262,
  SOL_SOCKET = 1,
  SO_ERROR = 4,
  TCP_ZEROCOPY_RECEIVE = 35,
  UDP_SEGMENT = 103,
  UDP_GRO = 104,
  TCP_SYN_SENT = 2,
  TCP_CLOSE = 7,
  TCP_LISTEN = 10,
  RCV_SHUTDOWN = 1,
  SOCK_NOSPACE = 2,
  IFF_LOOPBACK = 0x8,
  IFA_F_SECONDARY = 0x1,
  MSG_PEEK = 0x2,
  MSG_TRUNC = 0x20,
  MSG_DONTWAIT = 0x40,
  MSG_ERRQUEUE = 0x2000,
  MSG_FASTOPEN = 0x20000000,
};
