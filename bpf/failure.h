// Calls that fail.
#pragma once

#include "datagram.h"
#include "path.h"
#include "used_descriptor.h"

// A connection's `outcome`, besides the errno that has been reported.
enum connect_outcome { NO_CONNECT_PENDING = 0, CONNECT_PENDING = MAX_ERRNO + 1, ERROR_DELIVERED };

// The others only say "not now", or that the call did nothing.
static __always_inline bool is_failure(__u32 error) {
  return error != EAGAIN && error != EINTR && error != EINPROGRESS && error != EALREADY && error != EISCONN &&
         error != ENOSYS && (error < ERESTARTSYS || error > ERESTART_RESTARTBLOCK);
}

// On the channel that has just been described.
static __always_inline void emit_failure(struct scratch* scratch, enum riarc_call call, __u32 error) {
  scratch->record.kind = RIARC_FAILURE;
  scratch->record.call = call;
  scratch->record.amount = error;
  emit_scratch(scratch);
}

// Whether this error of a TCP socket is that of its connect. The first thing that a peer acknowledges is the
// SYN.
static __always_inline bool ends_connect(__u64 sock, __u32 error) {
  const __u64 tcp = tcp_socket_of(sock);
  return error != ECONNRESET && error != EPIPE && tcp && READ(tcp_sock, tcp, bytes_acked) == 0 &&
         READ(sock, sock, __sk_common.skc_state) == TCP_CLOSE;
}

// The kernel's report of a failed connect and the call that hands it to the program can come in either order,
// on two CPUs. Whichever takes the pending outcome reports the failure.
static __always_inline bool take_pending_connect(struct connection* known, __u32 next_outcome) {
  return __sync_val_compare_and_swap(&known->outcome, CONNECT_PENDING, next_outcome) == CONNECT_PENDING;
}

// A call has returned this error of a TCP socket. Gives the call to blame, or none if it has been reported.
__noinline int blame_for(struct scratch* scratch, enum riarc_call call, __u32 error) {
  struct connection* known = scratch ? known_tcp(scratch) : NULL;
  if (!known || call == RIARC_CALL_ACCEPT) return call;
  if (ends_connect(scratch->facts.socket, error) && take_pending_connect(known, ERROR_DELIVERED))
    return RIARC_CALL_CONNECT;
  if (__sync_val_compare_and_swap(&known->outcome, error, ERROR_DELIVERED) == error) return RIARC_NO_CALL;
  // That is what a further connect says once the program has taken the real error.
  const bool reported = known->outcome != NO_CONNECT_PENDING && known->outcome != CONNECT_PENDING;
  if (reported && error == ECONNABORTED) return RIARC_NO_CALL;
  return call;
}

static __always_inline void report_failure(struct scratch* scratch, enum riarc_call call, __u32 error) {
  if (scratch->record.transport == RIARC_TCP) call = blame_for(scratch, call, error);
  if (call != RIARC_NO_CALL) emit_failure(scratch, call, error);
}

// EBADF is about a channel only if the call used the wrong end of a pipe.
static __always_inline bool was_not_open(const struct scratch* scratch, __u32 fd, __u32 error) {
  const __u64 file = file_at(fd);
  return error == EBADF &&
         (file_type(file) != S_IFIFO || (scratch->note.running && file != scratch->note.files[0]));
}

// Any watch that decodes requests needs to know that nobody waits for an answer.
static __always_inline bool wants_failure(__u64 kinds, enum riarc_call call, __u32 error) {
  const bool peer_gone = error == ECONNRESET || error == EPIPE || error == ETIMEDOUT;
  return wants(kinds, RIARC_FAILURE) ||
         (kinds & RIARC_LONG_PAYLOADS && call != RIARC_CALL_CONNECT && peer_gone);
}

__noinline int trace_failure(struct scratch* scratch, __u32 fd, enum riarc_call call, __u32 error) {
  if (!scratch || !wants_failure(scratch->kinds, call, error) || !is_failure(error) ||
      was_not_open(scratch, fd, error) || !describe_used(scratch, fd, RIARC_BIT(RIARC_FAILURE)))
    return 0;
  scratch->record.kind = RIARC_FAILURE;
  if (call == RIARC_CALL_SEND && scratch->facts.socket_type == SOCK_DGRAM) read_destination(scratch);
  report_failure(scratch, call, error);
  return 0;
}

// Of an exec or an open. A relative name comes with the folder that it starts from.
__noinline int trace_path_failure(struct scratch* scratch, enum riarc_call call, int folder, __u64 name,
                                  __u32 error) {
  if (!scratch || !wants(scratch->kinds, RIARC_FAILURE) || !is_failure(error)) return 0;
  char first = '/';
  bpf_probe_read_user(&first, sizeof first, POINTER(name));
  const __u64 working_folder =
      (__u64)BPF_CORE_READ(bpf_get_current_task_btf(), fs) + bpf_core_field_offset(struct fs_struct, pwd);
  const __u64 file = folder != AT_FDCWD ? file_at(folder) : 0;
  if (first != '/' && (folder == AT_FDCWD || file))
    read_path(scratch, file ? path_of(POINTER(file)) : working_folder);
  const __u64 used = AT_MOST(scratch->used, RIARC_MAX_PATH);
  const long length = bpf_probe_read_user_str(&scratch->tail[used], RIARC_MAX_PATH, POINTER(name));
  if (length > 0) scratch->used = used + length - 1;
  emit_failure(scratch, call, error);
  return 0;
}
