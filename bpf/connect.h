// Attempts to connect. Each is one event however it ends, and however many calls the program makes for it.
#pragma once

#include "failure.h"
#include "order.h"

// Whether the program will see EINTR, which depends on the handler of the signal that interrupted its call.
// Otherwise the kernel makes the call again, or the signal ends the process.
static __always_inline bool will_see_interrupt(void) {
  struct task_struct* task = bpf_get_current_task_btf();
  const __u64 own = task->pending.signal.sig[0] & ~task->blocked.sig[0];
  __u64 pending = own ? own : task->signal->shared_pending.signal.sig[0] & ~task->blocked.sig[0];
  __u64 index = 0;
  for (__u64 width = 32; width > 0; width /= 2) {
    if (pending << (64 - width) == 0) pending >>= width, index += width;
  }
  const __u64 action = (__u64)BPF_CORE_READ(task, sighand) +
                       bpf_core_field_offset(struct sighand_struct, action) +
                       index * bpf_core_type_size(struct k_sigaction);
  const __u64 ignore = 1;
  return pending && (__u64)READ(k_sigaction, action, sa.sa_handler) > ignore &&
         !(READ(k_sigaction, action, sa.sa_flags) & SA_RESTART);
}

// The error that the program will get from the call, or 0 if the attempt goes on or has succeeded.
__noinline __u32 connect_error(__u32 error) {
  if (error == ERESTARTSYS) return will_see_interrupt() ? EINTR : 0;
  return error == EINPROGRESS ? 0 : error;
}

// A socket that has no peer does not say what was asked for, so the call's own argument has to.
__noinline int read_address_asked_for(struct scratch* scratch) {
  if (!scratch || !scratch->address) return false;
  if (scratch->record.transport == RIARC_UNIX) {
    if (scratch->facts.socket_type == SOCK_DGRAM) scratch->record.object = 0;
    return scratch->address_bytes > sizeof(__u16) && (user_u32(scratch->address) & 0xffff) == AF_UNIX &&
           read_remote_name(scratch, scratch->address_bytes);
  }
  if (!read_remote_end(scratch, scratch->address_bytes, false)) return false;
  if (scratch->record.transport == RIARC_UDP) {
    name_udp_flow(scratch);
    return true;
  }
  // No peer will ever work out this channel, so it only has to be new.
  scratch->record.object = make_channel(scratch->facts.inode, bpf_ktime_get_ns());
  scratch->connection = (struct connection){scratch->record.object, 0, scratch->facts.inode};
  if (scratch->facts.socket) store_connection(scratch, scratch->facts.socket);
  return true;
}

// Whether an earlier call began this attempt. A program learns how a TCP connect went by calling connect
// again, and the kernel itself makes a call again after some signals.
static __always_inline bool continues_attempt(struct scratch* scratch, bool restarts) {
  if (scratch->record.transport == RIARC_TCP) return scratch->note.running && scratch->note.connecting;
  struct call_note* note = find_note(bpf_get_current_task_btf()->pid, scratch->record.process);
  if (!note) return false;
  const bool restarted = note->restarted_connect == scratch->facts.socket && scratch->facts.socket;
  note->restarted_connect = restarts ? scratch->facts.socket : 0;
  return restarted;
}

// Lets on_socket_error report the failure of a TCP connect that is still under way. It may have failed
// already.
static __always_inline void await_outcome(struct scratch* scratch) {
  struct connection* known = known_tcp(scratch);
  const struct riarc_slot* slot = slot_at(scratch->record.slot);
  if (!known || !slot) return;
  known->process = scratch->record.process;
  known->pid = slot->pid;
  known->tid = scratch->record.tid;
  known->fd = scratch->record.other;
  __sync_lock_test_and_set(&known->outcome, CONNECT_PENDING);
  const __u32 error = READ(sock, scratch->facts.socket, sk_err);
  if (error && ends_connect(scratch->facts.socket, error) && take_pending_connect(known, error))
    emit_failure(scratch, RIARC_CALL_CONNECT, error);
}

static __always_inline void emit_connect(struct scratch* scratch, __u32 error) {
  if (scratch->record.transport == RIARC_TCP && route_to(scratch, &remote_end(scratch)->ip)->own)
    scratch->record.flags = RIARC_SAME_HOST;
  scratch->record.kind = RIARC_CONNECT;
  scratch->record.amount = error;
  if (wants(scratch->kinds, RIARC_CONNECT)) emit_in_order(scratch);
}

// `returned` is the call's errno, or 0. `by_send` is for MSG_FASTOPEN, which only TCP heeds. Returns whether
// it has dealt with the error.
__noinline int trace_connect(struct scratch* scratch, __u32 returned, bool by_send) {
  if (!scratch || returned == EALREADY || returned == EISCONN || returned == EBADF) return true;
  if (!describe_used(scratch, scratch->args[0], RIARC_BIT(RIARC_CONNECT) | RIARC_BIT(RIARC_FAILURE)))
    return true;
  const __u32 transport = scratch->record.transport;
  if (transport == RIARC_PIPE || (by_send && transport != RIARC_TCP)) return false;

  const __u32 error = connect_error(returned);
  if (continues_attempt(scratch, returned == ERESTARTSYS && error == 0)) {
    if (by_send) return false;
    if (transport == RIARC_UNIX && returned) read_address_asked_for(scratch);
  } else {
    // With no peer and no error, the call has disconnected the socket.
    const bool has_peer = scratch->record.part_bytes[1] != 0 && (!returned || transport == RIARC_TCP);
    if (has_peer || (returned && read_address_asked_for(scratch))) emit_connect(scratch, error);
    if (has_peer && transport == RIARC_TCP && wants(scratch->kinds, RIARC_FAILURE) &&
        !(error && is_failure(error)))
      await_outcome(scratch);
  }
  if (error && is_failure(error) && wants(scratch->kinds, RIARC_FAILURE))
    report_failure(scratch, RIARC_CALL_CONNECT, error);
  return true;
}

// The program has asked a socket for its error with SO_ERROR, which clears it.
__noinline int trace_error_taken(struct scratch* scratch, __u32 error) {
  if (!scratch || !error || !wants(scratch->kinds, RIARC_FAILURE) ||
      !describe_used(scratch, scratch->args[0], RIARC_BIT(RIARC_FAILURE)))
    return 0;
  if (scratch->record.transport == RIARC_TCP && ends_connect(scratch->facts.socket, error))
    report_failure(scratch, RIARC_CALL_CONNECT, error);
  return 0;
}

// The kernel has set a socket's error. This mostly runs in an interrupt, on top of some other process.
static __always_inline void trace_socket_error(__u64 sock) {
  struct connection* known = bpf_map_lookup_elem(&connections, &sock);
  const __u32 error = READ(sock, sock, sk_err);
  if (!known || known->outcome != CONNECT_PENDING || !error || known->inode != socket_inode(sock) ||
      !ends_connect(sock, error))
    return;
  struct section section;
  if (!enter(&section, known->pid)) return;
  struct scratch* scratch = scratch_of(SCRATCH_SOCKET_ERROR);
  if (scratch && section.slot->process == known->process && wants(section.kinds, RIARC_FAILURE) &&
      take_pending_connect(known, error)) {
    open_scratch(scratch, &section, known->tid);
    scratch->record.other = (__s32)known->fd;
    scratch->facts.inode = known->inode;
    if (describe_socket(scratch, sock) == A_CHANNEL) emit_failure(scratch, RIARC_CALL_CONNECT, error);
  }
  leave(&section);
}

// A listen or an accept. The descriptor that accept returns is new, so no note of the call can speak for it.
__noinline int trace_connection(struct scratch* scratch, enum riarc_kind kind, __u32 fd) {
  if (!scratch || !wants(scratch->kinds, kind)) return 0;
  if (kind == RIARC_ACCEPT) scratch->check_descriptor = false;
  if (!describe_used(scratch, fd, RIARC_BIT(kind & 63))) return 0;
  scratch->record.kind = kind;
  scratch->record.amount = 0;
  return kind == RIARC_ACCEPT ? emit_in_order(scratch) : emit_scratch(scratch);
}
