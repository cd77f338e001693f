// Sends, receives and ends of file, seen when the call returns and so with the bytes that really moved.
#pragma once

#include "backlog.h"
#include "connect.h"
#include "datagram.h"
#include "long_payload.h"
#include "tls_binding.h"

enum { NO_EVENT = -1 };

// What a result of 0 means: an empty message, the end of the stream, or nothing at all.
__noinline int kind_of_empty(struct scratch* scratch) {
  if (!scratch) return NO_EVENT;
  const bool stream = scratch->facts.socket_type == SOCK_STREAM;
  if (scratch->direction == RIARC_SEND) {
    // writev and splice return before they reach the socket; write does not.
    if (stream || (!scratch->socket_call && (scratch->vector || !scratch->buffer))) return NO_EVENT;
    if (scratch->record.transport == RIARC_UNIX) count_empty_message(scratch);
    return RIARC_SEND;
  }
  const bool no_room = room_of(scratch) == 0;
  if ((stream || !scratch->socket_call) && no_room) return NO_EVENT;
  if (no_room && cut_message_to_nothing(scratch)) return RIARC_RECV;
  return !stream && took_empty_message(scratch) ? RIARC_RECV : RIARC_EOF;
}

// With MSG_TRUNC, TCP throws the bytes away unread, and the others report more than there was room for.
static __always_inline __u32 bytes_taken_with_trunc(struct scratch* scratch, __u32 bytes) {
  const __u64 room = room_of(scratch);
  if (scratch->record.transport == RIARC_TCP) scratch->buffer = 0;
  return bytes < room ? bytes : room;
}

static __always_inline void append_after_payload(struct scratch* scratch) {
  if (scratch->waited_ns) append_waited(scratch);
  append_order(scratch);
}

// After the payload's first piece. False if the watch has no use for the event.
static __always_inline bool read_rest(struct scratch* scratch, __u32 bytes) {
  if (reads_tls(scratch->kinds) && scratch->record.kind != RIARC_EOF) {
    const int text = scratch->record.tls = note_ciphertext(scratch);
    if (text >= RIARC_TLS_READ) return keep_ciphertext(scratch, text);
  }
  if (scratch->kinds & RIARC_LONG_PAYLOADS) capture_long_payload(scratch, bytes);
  return true;
}

// One message of `bytes`, described by the scratch's buffer, address and flags.
__noinline int transfer(struct scratch* scratch, __u32 fd, __u32 bytes) {
  if (!scratch) return 0;
  const bool receiving = scratch->direction == RIARC_RECV;
  if (receiving && scratch->call_flags & (MSG_PEEK | MSG_ERRQUEUE)) return 0;
  const bool stalls = wants(scratch->kinds, RIARC_STALL);
  if (!wants(scratch->kinds, scratch->direction) && !stalls && bytes != 0) return 0;

  const bool empty = receiving && bytes == 0;
  const enum descriptor found =
      check_description(scratch, fd, describe_inline(scratch, file_at(fd), fd), empty);
  if (found == UNKNOWN_DESCRIPTOR) {
    const __u64 kinds = receiving ? RIARC_BIT(RIARC_RECV) : RIARC_BIT(RIARC_SEND);
    emit_blind_spot(scratch, RIARC_DESCRIPTOR_GONE, kinds | (empty ? RIARC_BIT(RIARC_EOF) : 0));
  }
  if (found != A_CHANNEL) return 0;

  const int kind = bytes == 0 ? kind_of_empty(scratch) : scratch->direction;
  scratch->waited_ns = scratch->record.call = scratch->ends_wait = 0;
  if (stalls && kind == scratch->direction) note_transfer(scratch, bytes);
  if (kind < 0 || !wants(scratch->kinds, kind)) return 0;
  if (receiving && scratch->call_flags & MSG_TRUNC) bytes = bytes_taken_with_trunc(scratch, bytes);
  scratch->record.kind = kind;
  note_order_if_asked(scratch);
  if (scratch->facts.socket_type == SOCK_DGRAM && kind != RIARC_EOF) {
    const bool corked = receiving ? read_sender(scratch) : read_destination(scratch);
    if (scratch->record.transport == RIARC_UDP && !corked && emit_segments(scratch, bytes)) return 0;
  }
  read_payload(scratch, 0, bytes);
  if (!read_rest(scratch, bytes)) return 0;
  append_after_payload(scratch);
  scratch->record.amount = bytes;
  return emit_scratch_inline(scratch);
}

static long transfer_one_of_many(__u32 index, struct scratch** context) {
  struct scratch* scratch = *context;
  read_message_header(scratch, header_at(scratch, index));
  transfer(scratch, scratch->args[0], user_word(scratch, scratch->header, MMSG_LEN));
  return 0;
}

// Bytes that the kernel moves between two descriptors, so that there is no payload to read. `from` is -1 if
// the call only peeks at its input.
__noinline int transfer_between(struct scratch* scratch, __s64 from, __u32 to, __u64 room, int result) {
  if (!scratch) return 0;
  if (result < 0) {
    // The call does not say which side failed. A pipe gives no error to its reader, and EPIPE is a writer's.
    const bool reading = from >= 0 && result != -EPIPE &&
                         (file_type(file_at(from)) == S_IFSOCK || !is_pipe_or_socket(file_at(to)));
    return trace_failure(scratch, reading ? from : to, reading ? RIARC_CALL_RECV : RIARC_CALL_SEND, -result);
  }
  scratch->length = room;
  scratch->direction = RIARC_RECV;
  if (from >= 0) transfer(scratch, from, result);
  scratch->direction = RIARC_SEND;
  return transfer(scratch, to, result);
}

static __always_inline void transfer_or_fail(struct scratch* scratch, int result) {
  if (result >= 0) {
    transfer(scratch, scratch->args[0], result);
  } else {
    trace_failure(scratch, scratch->args[0],
                  scratch->direction == RIARC_RECV ? RIARC_CALL_RECV : RIARC_CALL_SEND, -result);
  }
}

static __always_inline void trace_splice(struct scratch* scratch, enum call call, int result) {
  const __u64* args = scratch->args;
  if (call == CALL_SPLICE) {
    transfer_between(scratch, (__u32)args[0], args[2], args[4], result);
  } else if (call == CALL_SENDFILE) {
    transfer_between(scratch, (__u32)args[1], args[0], args[3], result);
  } else if (call == CALL_TEE) {
    transfer_between(scratch, -1, args[1], args[2], result);
  } else {
    // The vector tells the end of the stream from a call with no room.
    scratch->buffer = result == 0 ? args[1] : 0;
    scratch->length = args[2];
    scratch->vector = true;
    const __u64 file = scratch->note.running ? scratch->note.files[0] : file_at(args[0]);
    scratch->direction = READ(file, file, f_mode) & FMODE_WRITE ? RIARC_SEND : RIARC_RECV;
    transfer_or_fail(scratch, result);
  }
}

static __always_inline void clear_message(struct scratch* scratch) {
  scratch->buffer = scratch->address = scratch->header = 0;
  scratch->vector = false;
  scratch->call_flags = 0;
  scratch->corked = scratch->note.running ? scratch->note.corked : 0;
}

static __always_inline void trace_transfer(struct scratch* scratch, enum call call, int result) {
  const __u64* args = scratch->args;
  clear_message(scratch);
  scratch->socket_call = call >= CALL_RECV && call <= CALL_SENDMMSG;
  if (call >= CALL_SPLICE) {
    trace_splice(scratch, call, result);
    return;
  }
  const bool receiving = !is_send(call);
  scratch->direction = receiving ? RIARC_RECV : RIARC_SEND;
  scratch->call_flags = flags_of_call(args, call);
  if (call >= CALL_RECVMSG) {
    read_message_header(scratch, args[1]);
  } else {
    scratch->buffer = args[1];
    scratch->length = args[2];
    scratch->vector = call == CALL_READV || call == CALL_WRITEV;
    if (call >= CALL_RECVFROM && args[4]) {
      scratch->address = args[4];
      scratch->address_bytes = receiving ? user_u32(args[5]) : args[5];
    }
  }
  if (is_connect(args, call) && trace_connect(scratch, result < 0 ? -result : 0, true) && result < 0) return;
  if (call >= CALL_RECVMMSG && result >= 0) {
    repeat(AT_MOST(result, UIO_MAXIOV), transfer_one_of_many, scratch);
  } else {
    transfer_or_fail(scratch, result);
  }
}

// Offsets in the kernel's tcp_zerocopy_receive of two addresses, each followed by a number of bytes. Whole
// pages are mapped, and the rest may be copied.
enum { ZEROCOPY_MAPPED = 0, ZEROCOPY_COPIED = 24 };

static __always_inline void transfer_zerocopy_part(struct scratch* scratch, __u32 offset) {
  const __u64 part = scratch->args[3] + offset;
  if (user_u32(scratch->args[4]) < offset + sizeof(__u64) + sizeof(__u32)) return;
  bpf_probe_read_user(&scratch->buffer, sizeof scratch->buffer, POINTER(part));
  const __s32 bytes = (__s32)user_u32(part + sizeof(__u64));
  if (bytes > 0) transfer(scratch, scratch->args[0], bytes);
}

// TCP_ZEROCOPY_RECEIVE is a receive that is made with getsockopt. It fails with EIO at the end of the stream.
__noinline int trace_zerocopy_receive(struct scratch* scratch, int result) {
  if (!scratch) return 0;
  clear_message(scratch);
  scratch->direction = RIARC_RECV;
  scratch->socket_call = true;
  scratch->length = 1;
  if (result < 0) {
    transfer_or_fail(scratch, result == -EIO ? 0 : result);
    return 0;
  }
  transfer_zerocopy_part(scratch, ZEROCOPY_MAPPED);
  transfer_zerocopy_part(scratch, ZEROCOPY_COPIED);
  return 0;
}
