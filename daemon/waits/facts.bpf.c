// A task iterator that reads what /proc does not show: a process's alarm, a socket's timeouts, the bytes
// in a pipe, and the references to a file. kernel_facts.h says why these are not asked of the descriptor
// itself.
#include <linux/bpf.h>
#include <linux/in.h>
#include <stdbool.h>

#include <bpf/bpf_core_read.h>
#include <bpf/bpf_helpers.h>

#include "waits/facts_record.h"

char LICENSE[] SEC("license") = "Dual MIT/GPL";

enum { TYPE_MASK = 0170000, TYPE_FIFO = 0010000, TYPE_SOCKET = 0140000 };
enum { FAMILY_INET = 2, FAMILY_INET6 = 10, STREAM = 1 };
// This many pages make 1 MiB, the most that a pipe may have without privilege.
enum { MAX_PIPE_SLOTS = 256 };

#pragma clang attribute push(__attribute__((preserve_access_index)), apply_to = record)

struct hrtimer {
  __u8 state;
};

// Later kernels have renamed the member.
struct hrtimer___queued {
  bool is_queued;
};

struct signal_struct {
  struct hrtimer real_timer;
  __s64 it_real_incr;
};

struct inode {
  unsigned short i_mode;
  unsigned long i_ino;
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

struct task_struct {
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

struct sock {
  long sk_rcvtimeo, sk_sndtimeo;
  __u16 sk_type, sk_protocol;
};

struct sock_common {
  unsigned short skc_family;
};

struct socket {
  struct sock* sk;
};

struct ipv6_pinfo {
  int mcast_oif;
};

struct inet_sock {
  struct ipv6_pinfo* pinet6;
  int mc_index;
};

struct inet_connection_sock {
  __u32 icsk_user_timeout;
};

struct tcp_sock {
  __u32 rcv_nxt, snd_una;
  __u64 bytes_received, bytes_acked;
};

struct bpf_iter_meta {
  struct seq_file* seq;
};

struct bpf_iter__task {
  struct bpf_iter_meta* meta;
  struct task_struct* task;
};

#pragma clang attribute pop

// User space sets this before each run.
__u32 wanted_fd;

static __always_inline bool has_alarm(struct signal_struct* signal) {
  // A repeating timer is off the queue for as long as its signal is pending.
  if (BPF_CORE_READ(signal, it_real_incr) != 0) return true;
  struct hrtimer* timer = &signal->real_timer;
  if (bpf_core_field_exists(timer->state)) return BPF_CORE_READ(timer, state) != 0;
  return BPF_CORE_READ((struct hrtimer___queued*)timer, is_queued);
}

static __always_inline __u64 references_to(struct file* file) {
  if (bpf_core_field_exists(file->f_count)) return BPF_CORE_READ(file, f_count.counter);
  return BPF_CORE_READ((struct file___ref*)file, f_ref.refcnt.counter) + 1;
}

static __always_inline void describe_pipe(struct riarc_facts* facts, struct pipe_inode_info* pipe) {
  facts->pipe_readers = BPF_CORE_READ(pipe, readers);
  facts->pipe_writers = BPF_CORE_READ(pipe, writers);
  const __u32 tail = BPF_CORE_READ(pipe, tail);
  const __u32 used = BPF_CORE_READ(pipe, head) - tail;
  const __u32 mask = BPF_CORE_READ(pipe, ring_size) - 1;
  char* buffers = (char*)BPF_CORE_READ(pipe, bufs);
  if (used > MAX_PIPE_SLOTS) return;
  for (__u32 i = 0; i < MAX_PIPE_SLOTS && i < used; ++i) {
    const __u64 offset = (__u64)((tail + i) & mask) * bpf_core_type_size(struct pipe_buffer);
    struct pipe_buffer* buffer = (struct pipe_buffer*)(buffers + offset);
    facts->pipe_bytes += BPF_CORE_READ(buffer, len);
  }
  facts->pipe_slots = BPF_CORE_READ(pipe, max_usage);
  facts->pipe_full = used >= facts->pipe_slots;
}

static __always_inline void describe_socket(struct riarc_facts* facts, struct sock* sock) {
  facts->read_timeout = BPF_CORE_READ(sock, sk_rcvtimeo) != __LONG_MAX__;
  facts->write_timeout = BPF_CORE_READ(sock, sk_sndtimeo) != __LONG_MAX__;
  const unsigned short family = BPF_CORE_READ((struct sock_common*)sock, skc_family);
  if (family != FAMILY_INET && family != FAMILY_INET6) return;
  if (BPF_CORE_READ(sock, sk_type) != STREAM || BPF_CORE_READ(sock, sk_protocol) != IPPROTO_TCP) return;
  facts->user_timeout = BPF_CORE_READ((struct inet_connection_sock*)sock, icsk_user_timeout) != 0;

  // This is how the probes number a connection. The counters stand still while nothing is transferred.
  struct inet_sock* inet = (struct inet_sock*)sock;
  struct tcp_sock* tcp = (struct tcp_sock*)sock;
  const bool accepted = BPF_CORE_READ(inet, mc_index) != 0 || BPF_CORE_READ(inet, pinet6, mcast_oif) != 0;
  facts->tcp_sequence = accepted ? BPF_CORE_READ(tcp, rcv_nxt) - BPF_CORE_READ(tcp, bytes_received) - 1
                                 : BPF_CORE_READ(tcp, snd_una) - BPF_CORE_READ(tcp, bytes_acked);
}

SEC("iter/task")
int read_facts(struct bpf_iter__task* context) {
  struct task_struct* task = context->task;
  if (!task) return 0;
  struct riarc_facts facts;
  __builtin_memset(&facts, 0, sizeof facts);
  facts.alarm = has_alarm(BPF_CORE_READ(task, signal));

  struct fdtable* table = BPF_CORE_READ(task, files, fdt);
  struct file* file = NULL;
  const __u32 fd = wanted_fd;
  if (fd < BPF_CORE_READ(table, max_fds))
    bpf_probe_read_kernel((void*)&file, sizeof(void*), (const void*)(BPF_CORE_READ(table, fd) + fd));
  if (file) {
    const unsigned type = BPF_CORE_READ(file, f_inode, i_mode) & TYPE_MASK;
    void* object = BPF_CORE_READ(file, private_data);
    facts.inode = BPF_CORE_READ(file, f_inode, i_ino);
    facts.file = (__u64)file;
    facts.references = references_to(file);
    facts.table_shared = BPF_CORE_READ(task, files, count.counter) > 1;
    if (object && type == TYPE_FIFO) describe_pipe(&facts, object);
    if (object && type == TYPE_SOCKET) describe_socket(&facts, BPF_CORE_READ((struct socket*)object, sk));
  }
  bpf_seq_write(context->meta->seq, &facts, sizeof facts);
  return 0;
}
