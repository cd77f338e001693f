// Finds what no call reports: bytes and connections that nobody takes, and threads that sit in a call.
//
// User space runs this scan over every task about ten times a second. A wait has an entry with a marker that
// changes when it makes progress, so the entry's age is a lower bound on the wait.
#pragma once

#include "backlog.h"

enum {
  SHORTEST_STALL_NS = 50000000,
  // A stall is reported again when it has grown by this part of its length.
  UNREAD_GROWTH = 16,
  BLOCKED_GROWTH = 4,
  MAX_QUEUED_CONNECTIONS = 128,
};
#define LONGEST_SILENCE_NS 60000000000ULL

// Sets `waited_ns`, and returns whether to report it. The scratch's `wait` has the marker and the bytes.
__noinline int is_due(struct scratch* scratch, __u64 key, __u64 age_ns, __u32 growth) {
  if (!scratch) return false;
  const __u64 now_ns = bpf_ktime_get_ns();
  const __u32 scan = control.scan;
  struct wait* wait = &scratch->wait;
  const struct wait* known = bpf_map_lookup_elem(&waits, &key);
  if (known && known->marker == wait->marker && scan - known->scan <= 1) {
    *wait = *known;
  } else {
    wait->since_ns = now_ns - age_ns;
  }
  // Every process that holds the channel gets the same report, and each only once.
  const bool reported = wait->reported_scan == scan;
  if (reported && wait->process == scratch->record.process) return false;
  const __u64 waited_ns = scratch->waited_ns = now_ns - wait->since_ns;
  const bool due = reported || (waited_ns >= SHORTEST_STALL_NS && now_ns >= wait->next_report_ns);
  if (due) {
    const __u64 silence_ns = growth ? waited_ns / growth : 0;
    wait->next_report_ns = now_ns + (silence_ns < LONGEST_SILENCE_NS ? silence_ns : LONGEST_SILENCE_NS);
    wait->reported_scan = scan;
    wait->process = scratch->record.process;
  }
  store_wait(scratch, key);
  return due;
}

static __always_inline void emit_stall(struct scratch* scratch, enum riarc_call call, __u32 bytes) {
  scratch->record.kind = RIARC_STALL;
  scratch->record.call = call;
  scratch->record.amount = bytes;
  append_waited(scratch);
  emit_scratch(scratch);
}

static __always_inline __u32 tcp_unread_bytes(__u64 sock) {
  if (READ(sock, sock, sk_receive_queue.qlen) == 0) return 0;
  // The peer's FIN takes a sequence number too.
  const __s32 bytes = (__s32)(READ(tcp_sock, sock, rcv_nxt) - READ(tcp_sock, sock, copied_seq) -
                              (READ(sock, sock, __sk_common.skc_flags) >> SOCK_DONE & 1));
  return bytes > 0 ? bytes : 0;
}

// 0 if the queue is empty.
static __always_inline __u64 first_message(__u64 queue) {
  return READ(sk_buff_head, queue, qlen) > 0 ? (__u64)READ(sk_buff_head, queue, next) : 0;
}

static __always_inline __u64 receive_queue(__u64 sock) {
  return sock + bpf_core_field_offset(struct sock, sk_receive_queue);
}

// Stops at the first waiting connection that has sent something, and leaves its socket in `cursor`.
static long find_queued_bytes(__u32 index, struct scratch** context) {
  struct scratch* scratch = *context;
  const __u64 link = scratch->link;
  if (!link || link == receive_queue(scratch->facts.socket)) return 1;
  __u64 sock = 0;
  if (scratch->record.transport == RIARC_TCP) {
    sock = (__u64)READ(request_sock, link, sk);
    scratch->link = (__u64)READ(request_sock, link, dl_next);
    scratch->wait.bytes = tcp_unread_bytes(sock);
  } else {
    sock = (__u64)READ(sk_buff, link, sk);
    scratch->link = (__u64)READ(sk_buff, link, next);
    const __u64 message = first_message(receive_queue(sock));
    scratch->wait.bytes = message ? READ(sk_buff, message, len) : 0;
  }
  if (index == 0 || scratch->wait.bytes != 0) scratch->cursor = sock;
  return scratch->wait.bytes != 0;
}

// A listener's stall is about one connection in its queue.
__noinline int find_unaccepted(struct scratch* scratch) {
  if (!scratch) return 0;
  const bool tcp = scratch->record.transport == RIARC_TCP;
  const __u64 listener = tcp ? tcp_socket_of(scratch->facts.socket) : scratch->facts.socket;
  scratch->link = tcp ? (__u64)READ(inet_connection_sock, listener, icsk_accept_queue.rskq_accept_head)
                      : first_message(receive_queue(listener));
  scratch->cursor = 0;
  repeat(MAX_QUEUED_CONNECTIONS, find_queued_bytes, scratch);
  const __u64 sock = scratch->cursor;
  if (!sock) return 0;
  const __u32 bytes = scratch->wait.bytes;
  const __u32 identity =
      tcp ? READ(tcp_sock, sock, copied_seq) : socket_inode((__u64)READ(unix_sock, sock, peer));
  scratch->wait.marker = mix(sock) + 2ULL * identity + (bytes != 0);
  if (!is_due(scratch, wait_key(WAIT_UNREAD, scratch->facts.inode), tcp ? tcp_data_age_ns(sock) : 0,
              UNREAD_GROWTH))
    return 0;
  if (tcp) {
    read_peer(remote_end(scratch), AS(sock, sock), scratch->facts.family);
    set_has_remote(scratch, true);
  }
  emit_stall(scratch, RIARC_CALL_ACCEPT, bytes);
  return 0;
}

__noinline int find_unread(struct scratch* scratch) {
  if (!scratch) return 0;
  const __u64 sock = scratch->facts.socket;
  __u64 age_ns = 0;
  if (scratch->record.transport == RIARC_PIPE) {
    const __u64 pipe = (__u64)READ(file, scratch->facts.file, private_data);
    scratch->wait.marker = READ(pipe_inode_info, pipe, tail);
    if (!(READ(file, scratch->facts.file, f_mode) & FMODE_READ) ||
        READ(pipe_inode_info, pipe, head) == scratch->wait.marker)
      return 0;
  } else if (is_plain_tcp(scratch)) {
    scratch->wait.marker = READ(tcp_sock, sock, copied_seq);
    scratch->wait.bytes = tcp_unread_bytes(sock);
    if (scratch->wait.bytes == 0) return 0;
    age_ns = tcp_data_age_ns(sock);
  } else {
    // UDP moves its messages to a second queue when it begins to read them.
    __u64 message = scratch->record.transport == RIARC_UDP
                        ? first_message(sock + bpf_core_field_offset(struct udp_sock, reader_queue))
                        : 0;
    if (!message) message = first_message(receive_queue(sock));
    if (!message) return 0;
    scratch->wait.marker = message;
    scratch->wait.bytes = READ(sk_buff, message, len);
  }
  const __u32 bytes = scratch->wait.bytes;
  if (!is_due(scratch, wait_key(WAIT_UNREAD, scratch->facts.inode), age_ns, UNREAD_GROWTH)) return 0;
  note_side(scratch);
  emit_stall(scratch, RIARC_CALL_RECV, bytes);
  return 0;
}

// The room has to be there at two scans, so that this does not overtake a send that is about to use it up.
__noinline int find_room(struct scratch* scratch) {
  if (!scratch) return 0;
  const __u64 key = wait_key(WAIT_FOR_ROOM, scratch->facts.inode);
  struct wait* wait = bpf_map_lookup_elem(&waits, &key);
  if (!wait) return 0;
  *wait_hint(scratch->facts.inode) = control.scan;
  if (wait->process != scratch->record.process || wait->scan == control.scan) return 0;
  const bool had_room = wait->marker;
  wait->marker = has_room(scratch);
  wait->scan = control.scan;
  if (!had_room || !wait->marker) return 0;
  bpf_map_delete_elem(&waits, &key);
  scratch->record.kind = RIARC_BACKLOG;
  return emit_scratch(scratch);
}

// The process runs meanwhile, so the descriptor must still be the same file afterwards.
__noinline int describe_scanned(struct scratch* scratch, __u32 fd) {
  if (!scratch || fd >= READ(files_struct, scratch->files, fdt, max_fds)) return false;
  const __u64 entry = (__u64)READ(files_struct, scratch->files, fdt, fd) + fd * sizeof(__u64);
  __u64 file = 0;
  __u64 after = 0;
  read_kernel(&file, sizeof file, POINTER(entry));
  if (!file || describe(scratch, file, fd) != A_CHANNEL) return false;
  read_kernel(&after, sizeof after, POINTER(entry));
  scratch->wait = (struct wait){};
  return after == file && !(READ(file, file, f_mode) & FMODE_PATH);
}

// Most sockets of a server are idle, and describing one costs far more than this.
static __always_inline bool is_idle_socket(const struct scratch* scratch, __u32 fd) {
  __u64 file = 0;
  read_kernel(&file, sizeof file,
              POINTER((__u64)READ(files_struct, scratch->files, fdt, fd) + fd * sizeof file));
  if (!file || file_type(file) != S_IFSOCK) return !file;
  const __u64 sock = socket_of(file);
  return READ(sock, sock, sk_type) == SOCK_STREAM && READ(sock, sock, __sk_common.skc_state) != TCP_LISTEN &&
         READ(sock, sock, sk_receive_queue.qlen) == 0 && !may_have_wait(inode_of(file));
}

static long scan_descriptor(__u32 fd, struct scratch** context) {
  struct scratch* scratch = *context;
  if (is_idle_socket(scratch, fd) || !describe_scanned(scratch, fd)) return 0;
  if (is_stream_socket(scratch) && may_have_wait(scratch->facts.inode)) find_room(scratch);
  const __u64 sock = scratch->facts.socket;
  sock&& READ(sock, sock, __sk_common.skc_state) == TCP_LISTEN ? find_unaccepted(scratch)
                                                               : find_unread(scratch);
  return 0;
}

static __always_inline enum riarc_call blocking_call(enum call call) {
  if (call == CALL_CONNECT) return RIARC_CALL_CONNECT;
  if (call == CALL_ACCEPT) return RIARC_CALL_ACCEPT;
  if (call == CALL_SENDFILE) return RIARC_CALL_SEND;
  if (call == CALL_NONE || call > CALL_SENDMMSG) return RIARC_NO_CALL;
  return is_send(call) ? RIARC_CALL_SEND : RIARC_CALL_RECV;
}

// A thread that has not been switched since the last scan is in the same sleep.
static __always_inline void find_blocked(struct scratch* scratch, struct task_struct* task) {
  if (!(task->__state & TASK_INTERRUPTIBLE)) return;
  struct pt_regs* regs = AS(pt_regs, bpf_task_pt_regs(task));
  const enum call call = call_of(task, call_number(regs));
  const enum riarc_call which = blocking_call(call);
  if (which == RIARC_NO_CALL) return;
  read_arguments(regs, call, in_compat_call(task), scratch->args);
  if (!describe_scanned(scratch, scratch->args[0])) return;
  scratch->wait.marker = task->nvcsw + task->nivcsw;
  if (!is_due(scratch, wait_key(WAIT_IN_CALL, task->pid), 0, BLOCKED_GROWTH)) return;
  scratch->record.flags |= RIARC_BLOCKED;
  emit_stall(scratch, which, 0);
}

static __always_inline void scan_task(struct scratch* scratch, struct task_struct* task) {
  scratch->files = (__u64)BPF_CORE_READ(task, files);
  if (!scratch->files) return;
  find_blocked(scratch, task);
  // Threads share their descriptors, so one of them is enough.
  if (task->pid == task->tgid || !BPF_CORE_READ(task, group_leader, files))
    repeat(READ(files_struct, scratch->files, fdt, max_fds), scan_descriptor, scratch);
}
