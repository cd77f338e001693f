// Notes how things stood when a call began, for the probe that sees it return.
//
// Most calls need no note, because their return shows everything. These do:
//   - Every call of a process whose threads share descriptors, as another thread can close one meanwhile.
//   - Every call of a process under seccomp or ptrace. Those can skip a call and make up its result, and the
//     kernel then reports a return but no start.
//   - Calls that overwrite what we need: a connect changes its socket's state, and a receive the size of the
//     buffer for the sender's address.
#pragma once

#include "arch.h"
#include "channel.h"
#include "process.h"
#include "user_memory.h"

static __always_inline bool may_skip_calls(struct task_struct* task) {
  return task->ptrace || (bpf_core_field_exists(task->seccomp.mode) && task->seccomp.mode);
}

static __always_inline bool shares_descriptors(struct task_struct* task) {
  return task->files->count.counter > 1;
}

static __always_inline __u32 flags_of_call(const __u64 args[CALL_ARGUMENTS], enum call call) {
  if (call < CALL_RECV || call > CALL_SENDMMSG) return 0;
  return call == CALL_RECVMSG || call == CALL_SENDMSG ? OPAQUE(args[2]) : OPAQUE(args[3]);
}

// The calls that move bytes come in pairs, the receiving one first.
static __always_inline bool is_send(enum call call) {
  return call <= CALL_SENDMMSG && (call - CALL_READ) % 2 == 1;
}

static __always_inline bool is_connect(const __u64 args[CALL_ARGUMENTS], enum call call) {
  return call == CALL_CONNECT || (is_send(call) && flags_of_call(args, call) & MSG_FASTOPEN);
}

// Even in a process that does not note every call.
static __always_inline bool always_needs_note(const __u64 args[CALL_ARGUMENTS], enum call call) {
  return call >= CALL_EXEC || call == CALL_RECVMSG || call == CALL_RECVMMSG ||
         (call == CALL_RECVFROM && (args[4] || !args[2])) || is_connect(args, call);
}

// The same, before the arguments have been read. It errs towards true, and costs the commonest calls one
// comparison.
static __always_inline bool may_need_note(struct pt_regs* regs, struct task_struct* task, enum call call) {
  if (call < CALL_RECV) return false;
  if (in_compat_call(task)) return true;
  __u64 args[CALL_ARGUMENTS];
  read_arguments(regs, call, false, args);
  return always_needs_note(args, call);
}

// The thread's note, unless it is left over from another process or an earlier epoch.
static __always_inline struct call_note* find_note(__u32 thread, __u64 process) {
  struct call_note* note = bpf_map_lookup_elem(&call_notes, &thread);
  return note && note->process == process && note->epoch == READ_ONCE(control.call_epoch) ? note : NULL;
}

static __always_inline struct call_note* find_or_add_note(__u32 thread, __u64 process) {
  struct call_note* note = find_note(thread, process);
  if (note) return note;
  static const struct call_note empty = {};  // the stack has no room for one
  bpf_map_update_elem(&call_notes, &thread, &empty, BPF_ANY);
  note = bpf_map_lookup_elem(&call_notes, &thread);
  if (!note) return NULL;
  note->process = process;
  note->epoch = READ_ONCE(control.call_epoch);
  return note;
}

// Names one call of one thread.
static __always_inline __u64 call_token(const struct scratch* scratch) {
  return (__u64)bpf_get_current_task_btf()->pid << 32 | scratch->note.serial;
}

static __always_inline bool is_still_running(__u64 token) {
  const __u32 thread = token >> 32;
  const struct call_note* note = bpf_map_lookup_elem(&call_notes, &thread);
  return note && note->running && note->serial == (__u32)token;
}

static __always_inline void note_descriptor(struct call_note* note, int which, __u32 fd) {
  const __u64 file = note->files[which] = file_at(fd);
  note->inodes[which] = inode_of(file);
  note->on_channel |= is_pipe_or_socket(file);
}

static long note_address_room(__u32 index, struct scratch** context) {
  struct scratch* scratch = *context;
  const __u64 header = header_at(scratch, index);
  if (!user_word(scratch, header, MSG_NAME)) return 0;
  const __u32 room = user_word(scratch, header, MSG_NAMELEN);
  if (room < scratch->count) scratch->count = room;
  return 0;
}

// For recvmmsg this is the smallest of its buffers.
static __always_inline __u32 address_room(struct scratch* scratch, enum call call) {
  if (call == CALL_RECVFROM) return scratch->args[4] ? user_u32(scratch->args[5]) : 0;
  scratch->count = -1;
  repeat(call == CALL_RECVMSG ? 1 : AT_MOST((__u32)scratch->args[2], UIO_MAXIOV), note_address_room, scratch);
  return scratch->count;
}

static __always_inline void note_socket(struct scratch* scratch, struct call_note* note, enum call call,
                                        bool corks) {
  const __u64 file = note->files[0];
  if (call == CALL_RECVFROM || call == CALL_RECVMSG || call == CALL_RECVMMSG) {
    note->address_room = address_room(scratch, call);
    const __u64 sock = call == CALL_RECVFROM && file_type(file) == S_IFSOCK ? socket_of(file) : 0;
    if (sock && READ(sock, sock, sk_receive_queue.qlen) > 0)
      note->next_bytes = READ(sock, sock, sk_receive_queue.next, len);
  } else if (file_type(file) == S_IFSOCK) {
    const __u64 sock = socket_of(file);
    const __u16 protocol = READ(sock, sock, sk_protocol);
    if (corks && protocol == IPPROTO_UDP) note->corked = READ(udp_sock, sock, pending);
    if ((protocol != IPPROTO_TCP && protocol != IPPROTO_MPTCP) || !is_connect(scratch->args, call)) return;
    note->connecting = READ(sock, sock, sk_socket, state) != SS_UNCONNECTED;
    // Each attempt is a channel of its own.
    if (!note->connecting) bpf_map_delete_elem(&connections, &sock);
  }
}

// `slot_flags` and `closes` are from the process's slot.
__noinline int note_call(struct scratch* scratch, enum call call, __u32 slot_flags, __u32 closes) {
  if (!scratch) return 0;
  struct task_struct* task = bpf_get_current_task_btf();
  struct call_note* note = find_or_add_note(task->pid, scratch->record.process);
  if (!note) return 0;
  scratch->note.serial = ++note->serial;
  note->every_call = (slot_flags & RIARC_NOTES_CALLS) != 0;
  note->closes = closes;
  note->sleeps = task->nvcsw;
  note->preemptions = task->nivcsw;
  note->files[0] = note->files[1] = 0;
  note->second_fd = -1;
  note->next_bytes = 0;
  note->on_channel = note->connecting = note->corked = false;
  if (call <= CALL_LAST_WITH_DESCRIPTOR) note_descriptor(note, 0, scratch->args[0]);
  if (call == CALL_SPLICE || call == CALL_TEE || call == CALL_SENDFILE) {
    note->second_fd = call == CALL_SPLICE ? READ_ONCE(scratch->args[2]) : READ_ONCE(scratch->args[1]);
    note_descriptor(note, 1, note->second_fd);
  }
  if (note->on_channel && (slot_flags & RIARC_CORKS || always_needs_note(scratch->args, call)))
    note_socket(scratch, note, call, slot_flags & RIARC_CORKS);
  note->running = true;
  return 0;
}

// Some other call has returned, so from here on the start of each of this thread's calls is seen.
static __always_inline void begin_noting_calls(struct task_struct* task) {
  __u32 index = 0;
  struct riarc_slot* slot = find_slot(pid_of(task), &index);
  if (!slot) return;
  if (!(slot->flags & RIARC_NOTES_CALLS)) __sync_fetch_and_or(&slot->flags, RIARC_NOTES_CALLS);
  struct call_note* note = find_or_add_note(task->pid, slot->process);
  if (note) note->every_call = true;
}

// Moves the note of the call that is returning into the scratch. False if the call never ran.
__noinline int take_note(struct scratch* scratch) {
  if (!scratch) return false;
  struct task_struct* task = bpf_get_current_task_btf();
  struct call_note* note = find_note(task->pid, scratch->record.process);
  if (note && note->running) {
    scratch->note = *note;
    note->running = false;
    return true;
  }
  scratch->note.closes = 0;
  if (!may_skip_calls(task)) return true;
  if (note && note->every_call) return false;
  // The call may have begun before tracing did. But seccomp's signal shows that it was refused.
  begin_noting_calls(task);
  return !(task->pending.signal.sig[0] >> (SIGSYS - 1) & 1);
}
