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

struct hlist_node {
  struct hlist_node* next;
};

struct callback_head {
  struct callback_head* next;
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

struct sigpending {
  struct {
    unsigned long sig[1];
  } signal;
};

struct signal_struct {
  struct list_head thread_head;
  struct sigpending shared_pending;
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
  long long i_size;
  __u32 i_generation;
};

struct pipe_inode_info {
  unsigned int head;
  unsigned int tail;
  unsigned int readers;
  unsigned int writers;
};

struct file {
  struct path f_path;
  struct inode* f_inode;
  unsigned int f_mode;
  unsigned int f_flags;
  void* private_data;
};

// A file's references were counted from 1 until Linux 6.12, and are from 0 since.
struct file___counted_from_1 {
  struct {
    long counter;
  } f_count;
};

struct file___counted_from_0 {
  struct {
    struct {
      long counter;
    } refcnt;
  } f_ref;
};

struct fs_struct {
  struct path pwd;
};

struct fdtable {
  unsigned int max_fds;
  struct file** fd;
  unsigned long* close_on_exec;
};

struct files_struct {
  struct {
    int counter;
  } count;
  struct fdtable* fdt;
};

struct mm_struct {
  unsigned long start_code;
  unsigned long arg_start;
  unsigned long arg_end;
  unsigned long env_start;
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

struct seccomp {
  int mode;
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
  struct {
    unsigned long sig[1];
  } blocked;
  struct sigpending pending;
  struct seccomp seccomp;
  struct fs_struct* fs;
  struct list_head thread_node;
  struct callback_head* task_works;
  void* stack;
  int on_cpu;
  unsigned long nvcsw;
  unsigned long nivcsw;
};

#pragma clang attribute pop

enum {
  PIDTYPE_TGID = 1,
  MAX_PID_NS_LEVEL = 32,
  SIGNAL_GROUP_EXIT = 0x4,
  TASK_INTERRUPTIBLE = 0x1,
  TASK_NEW = 0x800,
  PF_EXITING = 0x4,
  PF_KTHREAD = 0x200000,
  S_IFMT = 0170000,
  S_IFIFO = 0010000,
  S_IFSOCK = 0140000,
  O_NONBLOCK = 04000,
  PROT_EXEC = 0x4,
  MAP_ANONYMOUS = 0x20,
  FMODE_READ = 0x1,
  FMODE_WRITE = 0x2,
  FMODE_PATH = 0x4000,
  UIO_MAXIOV = 1024,
  MAX_NAME = 256,
  AT_FDCWD = -100,
  SIGCHLD = 17,
  SIGSYS = 31,
  SA_NOCLDWAIT = 0x2,
  SA_RESTART = 0x10000000,
};

enum {
  EINTR = 4,
  EIO = 5,
  EBADF = 9,
  EAGAIN = 11,
  EEXIST = 17,
  EPIPE = 32,
  ENOSYS = 38,
  ECONNABORTED = 103,
  ECONNRESET = 104,
  EISCONN = 106,
  ETIMEDOUT = 110,
  EALREADY = 114,
  EINPROGRESS = 115,
  // A signal interrupted the call. The program never sees these: it gets EINTR, or the call is made again.
  ERESTARTSYS = 512,
  ERESTART_RESTARTBLOCK = 516,
  MAX_ERRNO = 4095,
};

// Kernel addresses travel as plain numbers, because that is all that a global function may be given.
#define AS(type, address) ((struct type*)(address))  // NOLINT(performance-no-int-to-ptr)
#define POINTER(address) ((const void*)(address))    // NOLINT(performance-no-int-to-ptr)
