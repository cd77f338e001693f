// Task iterators, each run for one thread. `read_facts` reads what /proc does not show: a process's alarm, a
// socket's timeouts, the bytes in a pipe, and the references to a file. kernel_facts.h says why these are not
// asked of the descriptor itself. The others read what /proc shows only to those who may use ptrace.
//
// They take no locks, so a list may change under them. Every walk has a bound, and no bad read is harmful.
#include <linux/bpf.h>
#include <linux/in.h>
#include <stdbool.h>

#include <bpf/bpf_core_read.h>
#include <bpf/bpf_helpers.h>

#include "waits/facts_record.h"
#include "waits/kernel_types.h"

char LICENSE[] SEC("license") = "Dual MIT/GPL";

enum { TYPE_MASK = 0170000, TYPE_FIFO = 0010000, TYPE_SOCKET = 0140000 };
enum { FAMILY_UNIX = 1, FAMILY_INET = 2, FAMILY_INET6 = 10, STREAM = 1 };
// This many pages make 1 MiB, the most that a pipe may have without privilege.
enum { MAX_PIPE_SLOTS = 256 };

enum { MAX_QUEUED_BUFFERS = 65536, MAX_LOCKS_OF_FILE = 4096, MAX_TREE_DEPTH = 64 };
enum { X86_IN_32_BIT_CALL = 2, FREEZE_REQUESTED = 1 << 23, LISTENING = 10 };
enum { RETRANSMIT_TIMER = 1, WINDOW_PROBE_TIMER = 3 };

// User space sets these before each run.
__u32 wanted_fd;
__u64 wanted_address;
__u64 wanted_bytes;

// It reads these after a run.
struct riarc_epolled epolled[RIARC_MAX_EPOLLED];
__u32 epolled_count;
__u8 epolled_all;

// These are too large for the stack. Only one iterator runs at a time.
static struct riarc_open_file open_file;
static char memory[RIARC_MAX_MEMORY];
static char path[RIARC_MAX_LINK];
static struct rb_node* unvisited[MAX_TREE_DEPTH];

static __always_inline bool has_alarm(struct signal_struct* signal) {
  // A repeating timer is off the queue for as long as its signal is pending.
  if (BPF_CORE_READ(signal, it_real_incr) != 0) return true;
  struct hrtimer* timer = &signal->real_timer;
  if (bpf_core_field_exists(timer->state)) return BPF_CORE_READ(timer, state) != 0;
  return BPF_CORE_READ((struct hrtimer___queued*)timer, is_queued);
}

static __always_inline bool has_posix_timer(struct signal_struct* signal) {
  struct signal_struct___hlist* later = (struct signal_struct___hlist*)signal;
  if (bpf_core_field_exists(later->posix_timers.first))
    return BPF_CORE_READ(later, posix_timers.first) != NULL;
  return bpf_core_field_exists(signal->posix_timers.next) &&
         BPF_CORE_READ(signal, posix_timers.next) != &signal->posix_timers;
}

static __always_inline __u64 references_to(struct file* file) {
  if (bpf_core_field_exists(file->f_count)) return BPF_CORE_READ(file, f_count.counter);
  return BPF_CORE_READ((struct file___ref*)file, f_ref.refcnt.counter) + 1;
}

struct pipe_walk {
  char* buffers;
  __u32 tail, mask;
  __u64 bytes;
};

static long count_pipe_buffer(__u32 index, struct pipe_walk* walk) {
  const __u64 offset = (__u64)((walk->tail + index) & walk->mask) * bpf_core_type_size(struct pipe_buffer);
  struct pipe_buffer* buffer = (struct pipe_buffer*)(walk->buffers + offset);
  walk->bytes += BPF_CORE_READ(buffer, len);
  return 0;
}

static __always_inline void describe_pipe(struct riarc_facts* facts, struct pipe_inode_info* pipe) {
  facts->pipe_readers = BPF_CORE_READ(pipe, readers);
  facts->pipe_writers = BPF_CORE_READ(pipe, writers);
  struct pipe_walk walk = {(char*)BPF_CORE_READ(pipe, bufs), BPF_CORE_READ(pipe, tail),
                           BPF_CORE_READ(pipe, ring_size) - 1, 0};
  const __u32 used = BPF_CORE_READ(pipe, head) - walk.tail;
  if (used > MAX_PIPE_SLOTS) return;
  bpf_loop(used, count_pipe_buffer, &walk, 0);
  facts->pipe_bytes = walk.bytes;
  facts->pipe_slots = BPF_CORE_READ(pipe, max_usage);
  facts->pipe_full = used >= facts->pipe_slots;
}

static __always_inline bool is_tcp(struct sock* sock) {
  const unsigned short family = BPF_CORE_READ((struct sock_common*)sock, skc_family);
  return (family == FAMILY_INET || family == FAMILY_INET6) && BPF_CORE_READ(sock, sk_type) == STREAM &&
         BPF_CORE_READ(sock, sk_protocol) == IPPROTO_TCP;
}

static __always_inline void describe_socket(struct riarc_facts* facts, struct sock* sock) {
  facts->read_timeout = BPF_CORE_READ(sock, sk_rcvtimeo) != __LONG_MAX__;
  facts->write_timeout = BPF_CORE_READ(sock, sk_sndtimeo) != __LONG_MAX__;
  if (!is_tcp(sock)) return;
  facts->user_timeout = BPF_CORE_READ((struct inet_connection_sock*)sock, icsk_user_timeout) != 0;

  // This is how the probes number a connection. The counters stand still while nothing is transferred.
  struct inet_sock* inet = (struct inet_sock*)sock;
  struct tcp_sock* tcp = (struct tcp_sock*)sock;
  const bool accepted = BPF_CORE_READ(inet, mc_index) != 0 || BPF_CORE_READ(inet, pinet6, mcast_oif) != 0;
  facts->tcp_sequence = accepted ? BPF_CORE_READ(tcp, rcv_nxt) - BPF_CORE_READ(tcp, bytes_received) - 1
                                 : BPF_CORE_READ(tcp, snd_una) - BPF_CORE_READ(tcp, bytes_acked);
}

// These are the registers that /proc/PID/syscall shows.
static __always_inline void describe_call(struct riarc_facts* facts, struct task_struct* task) {
  struct pt_regs___x86* x86 = (struct pt_regs___x86*)bpf_task_pt_regs(task);
  struct pt_regs___arm64* arm = (struct pt_regs___arm64*)x86;
  facts->running = BPF_CORE_READ(task, __state) == 0;
  facts->frozen = (BPF_CORE_READ(task, jobctl) & FREEZE_REQUESTED) != 0;
  if (!bpf_core_field_exists(x86->orig_ax)) {
    facts->call = (__s64)BPF_CORE_READ(arm, syscallno);
    facts->program_counter = BPF_CORE_READ(arm, pc);
    bpf_core_read(facts->arguments, sizeof facts->arguments, &arm->regs);
    facts->arguments[0] = BPF_CORE_READ(arm, orig_x0);
    return;
  }
  const bool narrow = (BPF_CORE_READ(task, thread_info.status) & X86_IN_32_BIT_CALL) != 0;
  facts->call = BPF_CORE_READ(x86, orig_ax);
  facts->program_counter = BPF_CORE_READ(x86, ip);
  facts->arguments[0] = narrow ? BPF_CORE_READ(x86, bx) : BPF_CORE_READ(x86, di);
  facts->arguments[1] = narrow ? BPF_CORE_READ(x86, cx) : BPF_CORE_READ(x86, si);
  facts->arguments[2] = BPF_CORE_READ(x86, dx);
  facts->arguments[3] = narrow ? BPF_CORE_READ(x86, si) : BPF_CORE_READ(x86, r10);
  facts->arguments[4] = narrow ? BPF_CORE_READ(x86, di) : BPF_CORE_READ(x86, r8);
  facts->arguments[5] = narrow ? BPF_CORE_READ(x86, bp) : BPF_CORE_READ(x86, r9);
}

static __always_inline struct file* wanted_file(struct task_struct* task) {
  struct fdtable* table = BPF_CORE_READ(task, files, fdt);
  struct file* file = NULL;
  const __u32 fd = wanted_fd;
  if (fd < BPF_CORE_READ(table, max_fds))
    bpf_probe_read_kernel((void*)&file, sizeof(void*), (const void*)(BPF_CORE_READ(table, fd) + fd));
  return file;
}

SEC("iter/task")
int read_facts(struct bpf_iter__task* context) {
  struct task_struct* task = context->task;
  if (!task) return 0;
  struct riarc_facts facts;
  __builtin_memset(&facts, 0, sizeof facts);
  facts.alarm = has_alarm(BPF_CORE_READ(task, signal));
  facts.posix_timer = has_posix_timer(BPF_CORE_READ(task, signal));
  facts.table = (__u64)BPF_CORE_READ(task, files);
  describe_call(&facts, task);

  struct file* file = wanted_file(task);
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

SEC("iter.s/task")
int read_memory(struct bpf_iter__task* context) {
  struct task_struct* task = context->task;
  const __u64 bytes = wanted_bytes;
  if (!task) return 0;
  if (bytes <= sizeof memory && bpf_copy_from_user_task(memory, bytes, (void*)wanted_address, task, 0) == 0)
    bpf_seq_write(context->meta->seq, memory, bytes);
  return 0;
}

struct tree_walk {
  __u32 depth;
};

static __always_inline void visit_later(struct tree_walk* walk, struct rb_node* node) {
  if (node) unvisited[walk->depth++ % MAX_TREE_DEPTH] = node;
}

static long add_epolled(__u32 index, struct tree_walk* walk) {
  if (walk->depth == 0) return 1;
  struct rb_node* node = unvisited[--walk->depth % MAX_TREE_DEPTH];
  struct epitem* item = (struct epitem*)((char*)node - bpf_core_field_offset(struct epitem, rbn));
  struct riarc_epolled* entry = &epolled[index % RIARC_MAX_EPOLLED];
  entry->file = (__u64)BPF_CORE_READ(item, ffd.file);
  entry->fd = BPF_CORE_READ(item, ffd.fd);
  entry->events = BPF_CORE_READ(item, event.events);
  epolled_count = index + 1;
  visit_later(walk, BPF_CORE_READ(node, rb_left));
  visit_later(walk, BPF_CORE_READ(node, rb_right));
  return 0;
}

// User space has checked that the descriptor is an epoll instance.
SEC("iter/task")
int list_epolled(struct bpf_iter__task* context) {
  struct task_struct* task = context->task;
  if (!task) return 0;
  struct file* file = wanted_file(task);
  struct eventpoll* epoll = BPF_CORE_READ(file, private_data);
  if (!epoll) return 0;
  // The verifier must not know the depth, or it would take the first turn of the loop for every turn.
  struct tree_walk walk = {epolled_count};
  visit_later(&walk, BPF_CORE_READ(epoll, rbr.rb_root.rb_node));
  bpf_loop(RIARC_MAX_EPOLLED, add_epolled, &walk, 0);
  epolled_all = walk.depth == 0;
  return 0;
}

struct queue_walk {
  struct sk_buff* buffer;
};

static long count_unread(__u32 index __attribute__((unused)), struct queue_walk* walk) {
  struct sk_buff* buffer = walk->buffer;
  struct unix_skb_parms* notes = (struct unix_skb_parms*)&buffer->cb;
  open_file.socket.unread_bytes += BPF_CORE_READ(buffer, len) - BPF_CORE_READ(notes, consumed);
  walk->buffer = BPF_CORE_READ(buffer, next);
  return 0;
}

static __always_inline void list_unix(struct riarc_socket* out, struct sock* sock) {
  struct unix_sock* unix_sock = (struct unix_sock*)sock;
  out->peer_inode = BPF_CORE_READ(unix_sock, peer, sk_socket, file, f_inode, i_ino);
  struct unix_address* address = BPF_CORE_READ(unix_sock, addr);
  if (address) {
    // The length counts the family, which comes first. The bytes beyond it are never used.
    out->name_bytes = BPF_CORE_READ(address, len) - sizeof(short);
    bpf_probe_read_kernel(out->name, sizeof out->name, (char*)&address->name + sizeof(short));
  }
  struct queue_walk walk = {BPF_CORE_READ(sock, sk_receive_queue.next)};
  const __u32 buffers = BPF_CORE_READ(sock, sk_receive_queue.qlen);
  if (out->state != LISTENING && buffers <= MAX_QUEUED_BUFFERS) bpf_loop(buffers, count_unread, &walk, 0);
}

static __always_inline void list_tcp(struct riarc_socket* out, struct sock* sock) {
  struct sock_common* common = (struct sock_common*)sock;
  struct tcp_sock* tcp = (struct tcp_sock*)sock;
  struct inet_connection_sock* connection = (struct inet_connection_sock*)sock;
  out->local_port = BPF_CORE_READ((struct inet_sock*)sock, inet_sport);
  out->remote_port = BPF_CORE_READ(common, skc_dport);
  if (out->family == FAMILY_INET) {
    out->local_ip[0] = BPF_CORE_READ(common, skc_rcv_saddr);
    out->remote_ip[0] = BPF_CORE_READ(common, skc_daddr);
  } else if (bpf_core_field_exists(common->skc_v6_daddr)) {
    bpf_core_read(out->local_ip, sizeof out->local_ip, &common->skc_v6_rcv_saddr);
    bpf_core_read(out->remote_ip, sizeof out->remote_ip, &common->skc_v6_daddr);
  }
  out->unread_bytes = BPF_CORE_READ(tcp, rcv_nxt) - BPF_CORE_READ(tcp, copied_seq);
  out->unacknowledged_bytes = BPF_CORE_READ(tcp, write_seq) - BPF_CORE_READ(tcp, snd_una);
  const __u8 timer = BPF_CORE_READ(connection, icsk_pending);
  out->refused_by_peer = timer == WINDOW_PROBE_TIMER ||
                         (timer == RETRANSMIT_TIMER && BPF_CORE_READ(connection, icsk_retransmits) > 0);
}

static __always_inline void list_socket(struct riarc_socket* out, struct sock* sock) {
  struct sock_common* common = (struct sock_common*)sock;
  const unsigned short family = BPF_CORE_READ(common, skc_family);
  if (family != FAMILY_UNIX && !is_tcp(sock)) return;
  out->family = family;
  out->type = BPF_CORE_READ(sock, sk_type);
  out->state = BPF_CORE_READ(common, skc_state);
  if (bpf_core_field_exists(common->skc_net.net)) out->network = (__u64)BPF_CORE_READ(common, skc_net.net);
  if (family != FAMILY_UNIX) {
    list_tcp(out, sock);
  } else if (bpf_core_type_exists(struct unix_sock)) {
    list_unix(out, sock);
  }
}

struct lock_walk {
  struct list_head *head, *at;
  void* table;
};

// As in fdinfo, a descriptor shows the locks that were taken through it, by its file or its table.
static long add_lock(__u32 index __attribute__((unused)), struct lock_walk* walk) {
  struct list_head* previous = walk->at;
  walk->at = BPF_CORE_READ(previous, next);
  const __u64 count = open_file.lock_count;
  if (!walk->at || walk->at == walk->head || count >= RIARC_MAX_LOCKS) return 1;
  struct riarc_lock* out = &open_file.locks[count];
  struct file_lock* lock;
  void *file, *owner;
  if (bpf_core_field_exists(struct file_lock___core, c)) {
    struct file_lock___core* core =
        (struct file_lock___core*)((char*)walk->at -
                                   bpf_core_field_offset(struct file_lock___core, c.flc_list));
    lock = (struct file_lock*)core;
    file = BPF_CORE_READ(core, c.flc_file);
    owner = BPF_CORE_READ(core, c.flc_owner);
    out->flags = BPF_CORE_READ(core, c.flc_flags);
    out->type = BPF_CORE_READ(core, c.flc_type);
  } else {
    lock = (struct file_lock*)((char*)walk->at - bpf_core_field_offset(struct file_lock, fl_list));
    file = BPF_CORE_READ(lock, fl_file);
    owner = BPF_CORE_READ(lock, fl_owner);
    out->flags = BPF_CORE_READ(lock, fl_flags);
    out->type = BPF_CORE_READ(lock, fl_type);
  }
  out->first = BPF_CORE_READ(lock, fl_start);
  out->last = BPF_CORE_READ(lock, fl_end);
  if ((__u64)file == open_file.file && (owner == file || owner == walk->table)) open_file.lock_count++;
  return 0;
}

static __always_inline void list_locks(struct list_head* head, void* table) {
  struct lock_walk walk = {head, head, table};
  bpf_loop(MAX_LOCKS_OF_FILE, add_lock, &walk, 0);
}

SEC("iter/task_file")
int list_files(struct bpf_iter__task_file* context) {
  struct task_struct* task = context->task;
  struct file* file = context->file;
  if (!task || !file) return 0;
  struct inode* inode = BPF_CORE_READ(file, f_inode);
  __builtin_memset(&open_file, 0, sizeof open_file);
  open_file.file = (__u64)file;
  open_file.inode = BPF_CORE_READ(inode, i_ino);
  open_file.size = BPF_CORE_READ(inode, i_size);
  open_file.position = BPF_CORE_READ(file, f_pos);
  open_file.device = BPF_CORE_READ(inode, i_sb, s_dev);
  open_file.fd = context->fd;
  open_file.mode = BPF_CORE_READ(inode, i_mode);
  open_file.flags = BPF_CORE_READ(file, f_flags);

  struct socket* socket = BPF_CORE_READ(file, private_data);
  if (socket && (open_file.mode & TYPE_MASK) == TYPE_SOCKET)
    list_socket(&open_file.socket, BPF_CORE_READ(socket, sk));
  struct file_lock_context* locks = BPF_CORE_READ(inode, i_flctx);
  if (locks) {
    list_locks(&locks->flc_flock, BPF_CORE_READ(task, files));
    list_locks(&locks->flc_posix, BPF_CORE_READ(task, files));
  }

  // The length counts the final zero.
  __u64 bytes = bpf_d_path(&file->f_path, path, sizeof path) - 1;
  if (bytes >= sizeof path) bytes = 0;
  open_file.path_bytes = bytes;
  bpf_seq_write(context->meta->seq, &open_file, sizeof open_file);
  bpf_seq_write(context->meta->seq, path, bytes & (sizeof path - 1));
  return 0;
}
