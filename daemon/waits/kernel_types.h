// The members of the kernel's structures that facts.bpf.c reads. libbpf finds their offsets as it loads.
//
// Every read must begin at a type that all kernels have. libbpf would seek any other in the kernel's modules,
// which needs CAP_SYS_ADMIN.
#pragma once

#include <linux/types.h>
#include <stdbool.h>

#pragma clang attribute push(__attribute__((preserve_access_index)), apply_to = record)

struct hrtimer {
  __u8 state;
};

// Later kernels have renamed the member.
struct hrtimer___queued {
  bool is_queued;
};

struct list_head {
  struct list_head* next;
};

struct hlist_head {
  struct hlist_node* first;
};

// From Linux 6.12 on, the list of timers is of this other sort.
struct signal_struct___hlist {
  struct hlist_head posix_timers;
};

struct signal_struct {
  struct list_head posix_timers;
  struct hrtimer real_timer;
  __s64 it_real_incr;
};

struct file_lock_context {
  struct list_head flc_flock, flc_posix;
};

struct file_lock {
  struct list_head fl_list;
  void* fl_owner;
  struct file* fl_file;
  unsigned int fl_flags;
  unsigned char fl_type;
  __s64 fl_start, fl_end;
};

// From Linux 6.9 on, the first five of those members are in here.
struct file_lock_core {
  struct list_head flc_list;
  void* flc_owner;
  struct file* flc_file;
  unsigned int flc_flags;
  unsigned char flc_type;
};

struct file_lock___core {
  struct file_lock_core c;
};

struct super_block {
  __u32 s_dev;
};

struct inode {
  unsigned short i_mode;
  unsigned long i_ino;
  __s64 i_size;
  struct super_block* i_sb;
  struct file_lock_context* i_flctx;
};

struct path {
  struct dentry* dentry;
};

typedef struct {
  int counter;
} atomic_t;

typedef struct {
  __s64 counter;
} atomic64_t;

struct file {
  atomic64_t f_count;
  struct inode* f_inode;
  void* private_data;
  struct path f_path;
  unsigned int f_flags;
  __s64 f_pos;
};

// From Linux 6.13 on, the count is kept in another member, less one.
typedef struct {
  atomic64_t refcnt;
} file_ref_t;

struct file___ref {
  file_ref_t f_ref;
};

struct fdtable {
  unsigned int max_fds;
  struct file** fd;
};

struct files_struct {
  atomic_t count;
  struct fdtable* fdt;
};

struct pt_regs___x86 {
  unsigned long orig_ax, ip, di, si, dx, r10, r8, r9, bx, cx, bp;
};

struct pt_regs___arm64 {
  __u64 regs[31], pc, orig_x0;
  __s32 syscallno;
};

struct thread_info {
  __u32 status;
};

struct task_struct {
  struct thread_info thread_info;
  unsigned int __state;
  unsigned long jobctl;
  struct files_struct* files;
  struct signal_struct* signal;
};

struct pipe_buffer {
  unsigned int len;
};

struct pipe_inode_info {
  unsigned int head, tail, max_usage, ring_size, readers, writers;
  struct pipe_buffer* bufs;
};

struct sk_buff {
  struct sk_buff* next;
  unsigned int len;
  char cb[48];
};

struct sk_buff_head {
  struct sk_buff* next;
  __u32 qlen;
};

struct sock {
  struct sk_buff_head sk_receive_queue;
  struct socket* sk_socket;
  long sk_rcvtimeo, sk_sndtimeo;
  __u16 sk_type, sk_protocol;
};

typedef struct {
  struct net* net;
} possible_net_t;

struct in6_addr {
  __u32 words[4];
};

struct sock_common {
  unsigned short skc_family;
  unsigned char skc_state;
  __be32 skc_daddr, skc_rcv_saddr;
  __be16 skc_dport;
  possible_net_t skc_net;
  struct in6_addr skc_v6_daddr, skc_v6_rcv_saddr;
};

struct socket {
  struct sock* sk;
  struct file* file;
};

struct sockaddr_un {
  unsigned short sun_family;
};

struct unix_address {
  int len;
  struct sockaddr_un name[];
};

struct unix_sock {
  struct unix_address* addr;
  struct sock* peer;
};

struct unix_skb_parms {
  __u32 consumed;
};

struct ipv6_pinfo {
  int mcast_oif;
};

struct inet_sock {
  struct ipv6_pinfo* pinet6;
  int mc_index;
  __be16 inet_sport;
};

struct inet_connection_sock {
  __u32 icsk_user_timeout;
  __u8 icsk_pending, icsk_retransmits;
};

struct tcp_sock {
  __u32 rcv_nxt, snd_una, copied_seq, write_seq;
  __u64 bytes_received, bytes_acked;
};

struct rb_node {
  struct rb_node *rb_left, *rb_right;
};

struct rb_root {
  struct rb_node* rb_node;
};

struct rb_root_cached {
  struct rb_root rb_root;
};

struct eventpoll {
  struct rb_root_cached rbr;
};

struct epoll_filefd {
  struct file* file;
  int fd;
};

struct epoll_event {
  unsigned int events;
};

struct epitem {
  struct rb_node rbn;
  struct epoll_filefd ffd;
  struct epoll_event event;
};

struct bpf_iter_meta {
  struct seq_file* seq;
};

struct bpf_iter__task {
  struct bpf_iter_meta* meta;
  struct task_struct* task;
};

struct bpf_iter__task_file {
  struct bpf_iter_meta* meta;
  struct task_struct* task;
  __u32 fd;
  struct file* file;
};

#pragma clang attribute pop
