// Sends, receives and ends of file, seen when the call returns and so with the bytes that really moved.
#pragma once

#include "channel.h"
#include "connection.h"
#include "publish.h"

// Member `index` of a structure in the process whose members are all as wide as a pointer.
static __always_inline __u64 user_word(const struct scratch* scratch, __u64 start, __u64 index) {
  __u64 word = 0;
  if (scratch->compat) {
    bpf_probe_read_user(&word, sizeof(__u32), POINTER(start + index * sizeof(__u32)));
  } else {
    bpf_probe_read_user(&word, sizeof(__u64), POINTER(start + index * sizeof(__u64)));
  }
  return word;
}

static __always_inline __u32 user_u32(__u64 address) {
  __u32 value = 0;
  bpf_probe_read_user(&value, sizeof value, POINTER(address));
  return value;
}

// False if the memory could not be read. The payload then ends there, which marks it as cut.
static __always_inline bool copy_payload(struct scratch* scratch, __u64 from, __u64 available) {
  const __u64 used = AT_MOST(scratch->used, RIARC_MAX_PAYLOAD + 2ULL * MAX_SOCKADDR);
  const __u64 length = AT_MOST(available < scratch->wanted ? available : scratch->wanted, RIARC_MAX_PAYLOAD);
  if (bpf_probe_read_user(&scratch->tail[used], length, POINTER(from)) != 0) return false;
  scratch->used = used + length;
  scratch->wanted -= length;
  return true;
}

static long copy_iovec(__u32 index, struct scratch** context) {
  struct scratch* scratch = *context;
  const __u64 start = user_word(scratch, scratch->buffer, 2ULL * index);
  const __u64 length = user_word(scratch, scratch->buffer, 2ULL * index + 1);
  return !copy_payload(scratch, start, length) || scratch->wanted == 0;
}

static long measure_iovec(__u32 index, struct scratch** context) {
  struct scratch* scratch = *context;
  scratch->room += user_word(scratch, scratch->buffer, 2ULL * index + 1);
  return 0;
}

// How many bytes the call had room for.
__noinline __u64 room_of(struct scratch* scratch) {
  if (!scratch) return 0;
  if (!scratch->vector) return scratch->length;
  scratch->room = 0;
  repeat(AT_MOST(scratch->length, UIO_MAXIOV), measure_iovec, scratch);
  return scratch->room;
}

static __always_inline void read_payload(struct scratch* scratch, __u32 bytes) {
  scratch->wanted = bytes < scratch->payload_bytes ? bytes : scratch->payload_bytes;
  if (!scratch->buffer || scratch->wanted == 0) return;
  if (scratch->vector) {
    repeat(AT_MOST(scratch->length, UIO_MAXIOV), copy_iovec, scratch);
  } else {
    copy_payload(scratch, scratch->buffer, bytes);
  }
}

// A datagram's own address takes the place of the socket's peer.
static __always_inline void read_peer(struct scratch* scratch) {
  if (!scratch->address || scratch->address_bytes == 0 || scratch->record.object != 0) return;
  const __u64 start = AT_MOST(scratch->record.part_bytes[0], MAX_SOCKADDR);
  __u64 length = AT_MOST(scratch->address_bytes, MAX_SOCKADDR);
  if (bpf_probe_read_user(&scratch->tail[start], length, POINTER(scratch->address)) != 0) length = 0;
  scratch->record.part_bytes[1] = length;
  scratch->used = start + length;
}

// What a result of 0 means: an empty message, the end of the stream, or -1 for nothing at all.
static __always_inline int kind_of_empty(struct scratch* scratch) {
  const bool stream = scratch->socket_type == SOCK_STREAM;
  if (scratch->direction == RIARC_SEND) {
    // writev and splice return before they reach the socket; write does not.
    return stream || (!scratch->socket_call && (scratch->vector || !scratch->buffer)) ? -1 : RIARC_SEND;
  }
  if ((stream || !scratch->socket_call) && room_of(scratch) == 0) return -1;
  if (stream) return RIARC_EOF;
  const bool shut = READ(sock, scratch->socket, sk_shutdown) & RCV_SHUTDOWN;
  return shut ? RIARC_EOF : RIARC_RECV;
}

// One message of `bytes`, described by the scratch's buffer, address and flags.
__noinline int transfer(struct scratch* scratch, __u32 fd, __u32 bytes) {
  if (!scratch) return 0;
  const bool receiving = scratch->direction == RIARC_RECV;
  if (receiving && scratch->call_flags & (MSG_PEEK | MSG_ERRQUEUE)) return 0;
  if (!wants(scratch->kinds, scratch->direction) && !(receiving && bytes == 0)) return 0;

  const enum descriptor found = describe_inline(scratch, fd);
  if (found == NOT_OPEN) emit_blind_spot(scratch, RIARC_DESCRIPTOR_GONE);
  if (found != A_CHANNEL) return 0;

  const int kind = bytes == 0 ? kind_of_empty(scratch) : scratch->direction;
  if (kind < 0 || !wants(scratch->kinds, kind)) return 0;
  if (receiving && scratch->call_flags & MSG_TRUNC) {
    // TCP then throws the bytes away unread, and the others report more than there was room for.
    const __u64 room = room_of(scratch);
    if (bytes > room) bytes = room;
    if (scratch->record.transport == RIARC_TCP) scratch->buffer = 0;
  }
  read_peer(scratch);
  read_payload(scratch, bytes);
  scratch->record.kind = kind;
  scratch->record.amount = bytes;
  return emit_scratch_inline(scratch);
}

enum { MSG_NAME, MSG_NAMELEN, MSG_IOV, MSG_IOVLEN, MMSG_LEN = 7, MMSG_WORDS };

static __always_inline void transfer_message(struct scratch* scratch, __u64 header, __u32 bytes) {
  scratch->address = user_word(scratch, header, MSG_NAME);
  scratch->address_bytes = scratch->address ? user_word(scratch, header, MSG_NAMELEN) : 0;
  scratch->buffer = user_word(scratch, header, MSG_IOV);
  scratch->length = user_word(scratch, header, MSG_IOVLEN);
  scratch->vector = true;
  transfer(scratch, scratch->args[0], bytes);
}

static long transfer_one_of_many(__u32 index, struct scratch** context) {
  struct scratch* scratch = *context;
  const __u64 header = scratch->args[1] + (__u64)index * MMSG_WORDS * (scratch->compat ? 4 : 8);
  transfer_message(scratch, header, user_word(scratch, header, MMSG_LEN));
  return 0;
}

// Bytes that the kernel moves between two descriptors, so that there is no payload to read.
static __always_inline void transfer_between(struct scratch* scratch, __s64 from, __u32 to, __u64 room,
                                             __u32 bytes) {
  scratch->length = room;
  scratch->direction = RIARC_RECV;
  if (from >= 0) transfer(scratch, from, bytes);
  scratch->direction = RIARC_SEND;
  transfer(scratch, to, bytes);
}

static __always_inline void trace_splice(struct scratch* scratch, enum call call, __u32 bytes) {
  const __u64* args = scratch->args;
  if (call == CALL_SPLICE) {
    transfer_between(scratch, (__u32)args[0], args[2], args[4], bytes);
  } else if (call == CALL_SENDFILE) {
    transfer_between(scratch, (__u32)args[1], args[0], args[3], bytes);
  } else if (call == CALL_TEE) {
    transfer_between(scratch, -1, args[1], args[2], bytes);  // its input is only peeked at
  } else if (bytes != 0) {
    const __u64 file = file_at(args[0]);
    scratch->direction = READ(file, file, f_mode) & FMODE_WRITE ? RIARC_SEND : RIARC_RECV;
    transfer(scratch, args[0], bytes);
  }
}

// The calls come in pairs, the receiving one first.
static __always_inline void trace_transfer(struct scratch* scratch, enum call call, __u32 result) {
  const __u64* args = scratch->args;
  scratch->buffer = scratch->address = 0;
  scratch->vector = false;
  scratch->call_flags = 0;
  scratch->socket_call = call >= CALL_RECV && call <= CALL_SENDMMSG;
  if (call >= CALL_SPLICE) {
    trace_splice(scratch, call, result);
    return;
  }
  const bool receiving = (call - CALL_READ) % 2 == 0;
  const bool message = call == CALL_RECVMSG || call == CALL_SENDMSG;
  scratch->direction = receiving ? RIARC_RECV : RIARC_SEND;
  if (scratch->socket_call) scratch->call_flags = message ? READ_ONCE(args[2]) : READ_ONCE(args[3]);
  if (!receiving && scratch->call_flags & MSG_FASTOPEN) trace_connection(scratch, RIARC_CONNECT, args[0]);

  if (message) {
    transfer_message(scratch, args[1], result);
  } else if (call >= CALL_RECVMMSG) {
    repeat(AT_MOST(result, UIO_MAXIOV), transfer_one_of_many, scratch);
  } else {
    scratch->buffer = args[1];
    scratch->length = args[2];
    scratch->vector = call == CALL_READV || call == CALL_WRITEV;
    if (call >= CALL_RECVFROM && args[4]) {
      scratch->address = args[4];
      scratch->address_bytes = receiving ? user_u32(args[5]) : args[5];
    }
    transfer(scratch, args[0], result);
  }
}
