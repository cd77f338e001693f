// The kernel's structures, cut down to the members that the probes read. libbpf finds their real offsets
// when the probes load, so building needs no kernel BTF.
#pragma once

#include <linux/bpf.h>
#include <linux/types.h>
#include <stdbool.h>

#include <bpf/bpf_core_read.h>
#include <bpf/bpf_helpers.h>

#pragma clang attribute push(__attribute__((preserve_access_index)), apply_to = record)

struct list_head {
  struct list_head* next;
};

struct ns_common {
  unsigned int inum;
};

struct pid_namespace {
  struct ns_common ns;
};

struct upid {
  int nr;
  struct pid_namespace* ns;
};

struct pid {
  unsigned int level;
  struct upid numbers[1];
};

struct signal_struct {
  struct {
    int counter;
  } live;
  int group_exit_code;
  unsigned int flags;
  struct pid* pids[4];
};

struct sigaction {
  void* sa_handler;
  unsigned long sa_flags;
};

struct k_sigaction {
  struct sigaction sa;
};

struct sighand_struct {
  struct k_sigaction action[64];
};

struct kernel_siginfo {
  int si_code;
};

struct qstr {
  const unsigned char* name;
};

struct dentry {
  struct dentry* d_parent;
  struct qstr d_name;
};

struct vfsmount {
  struct dentry* mnt_root;
};

struct mount {
  struct mount* mnt_parent;
  struct dentry* mnt_mountpoint;
  struct vfsmount mnt;
};

struct path {
  struct vfsmount* mnt;
  struct dentry* dentry;
};

struct inode {
  unsigned short i_mode;
  unsigned long i_ino;
  __u32 i_generation;
};

struct file {
  struct path f_path;
  struct inode* f_inode;
  unsigned int f_mode;
  void* private_data;
};

struct fdtable {
  unsigned int max_fds;
  struct file** fd;
  unsigned long* close_on_exec;
};

struct files_struct {
  struct fdtable* fdt;
};

struct mm_struct {
  unsigned long arg_start;
  unsigned long arg_end;
  unsigned long env_end;
  struct file* exe_file;
};

struct linux_binprm {
  const char* filename;
};

struct thread_info {
  unsigned long flags;
  __u32 status;
};

struct cred {
  struct {
    __u32 val;
  } uid;
};

struct kernfs_node {
  const char* name;
  __u64 id;
};

struct cgroup {
  int level;
  struct kernfs_node* kn;
  struct cgroup* ancestors[0];
};

struct css_set {
  struct cgroup* dfl_cgrp;
};

struct bpf_iter_meta {
  struct seq_file* seq;
};

struct bpf_iter__task {
  struct bpf_iter_meta* meta;
  struct task_struct* task;
};

struct task_struct {
  struct thread_info thread_info;
  unsigned int __state;
  const struct cred* real_cred;
  struct css_set* cgroups;
  unsigned int flags;
  unsigned int ptrace;
  int pid;
  int tgid;
  int exit_code;
  int exit_signal;
  struct task_struct* real_parent;
  struct task_struct* parent;
  struct task_struct* group_leader;
  struct list_head ptraced;
  struct pid* thread_pid;
  struct mm_struct* mm;
  struct files_struct* files;
  struct signal_struct* signal;
  struct sighand_struct* sighand;
};

struct in6_addr {
  __u8 unused;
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
};

struct socket {
  struct file* file;
  struct sock* sk;
};

struct sock {
  struct sock_common __sk_common;
  __u16 sk_type;
  __u16 sk_protocol;
  __u8 sk_shutdown;
  struct socket* sk_socket;
};

struct ipv6_pinfo {
  int mcast_oif;
};

struct inet_sock {
  struct ipv6_pinfo* pinet6;
  __be16 inet_sport;
  int mc_index;
};

struct tcp_sock {
  __u64 bytes_received;
  __u64 bytes_acked;
  __u32 rcv_nxt;
  __u32 snd_una;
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

enum sock_flags { SOCK_DEAD };

#pragma clang attribute pop

enum {
  PIDTYPE_TGID = 1,
  MAX_PID_NS_LEVEL = 32,
  SIGNAL_GROUP_EXIT = 0x4,
  TASK_NEW = 0x800,
  PF_EXITING = 0x4,
  PF_KTHREAD = 0x200000,
  S_IFMT = 0170000,
  S_IFIFO = 0010000,
  S_IFSOCK = 0140000,
  FMODE_WRITE = 0x2,
  FMODE_PATH = 0x4000,
  AF_UNIX = 1,
  AF_INET = 2,
  AF_INET6 = 10,
  SOCK_STREAM = 1,
  SOCK_DGRAM = 2,
  SOCK_SEQPACKET = 5,
  IPPROTO_UDP = 17,
  IPPROTO_TCP = 6,
  IPPROTO_MPTCP = 262,
  RCV_SHUTDOWN = 1,
  MSG_PEEK = 0x2,
  MSG_TRUNC = 0x20,
  MSG_ERRQUEUE = 0x2000,
  MSG_FASTOPEN = 0x20000000,
  UIO_MAXIOV = 1024,
  MAX_NAME = 256,
  EEXIST = 17,
  EINPROGRESS = 115,
  SIGCHLD = 17,
  SA_NOCLDWAIT = 0x2,
};

// Kernel addresses travel as plain numbers, because that is all that a global function may be given.
#define AS(type, address) ((struct type*)(address))  // NOLINT(performance-no-int-to-ptr)
#define POINTER(address) ((const void*)(address))    // NOLINT(performance-no-int-to-ptr)
