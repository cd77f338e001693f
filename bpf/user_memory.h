// Reads the arguments that a call keeps in the process's memory.
#pragma once

#include "maps.h"

// The members of a msghdr and an mmsghdr, counted in words.
enum {
  MSG_NAME,
  MSG_NAMELEN,
  MSG_IOV,
  MSG_IOVLEN,
  MSG_CONTROL,
  MSG_CONTROLLEN,
  MSG_FLAGS,
  MMSG_LEN,
  MMSG_WORDS
};

static __always_inline __u64 word_bytes(const struct scratch* scratch) {
  return scratch->compat ? sizeof(__u32) : sizeof(__u64);
}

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
  const __u64 skipped = length < scratch->skip ? length : scratch->skip;
  scratch->skip -= skipped;
  return !copy_payload(scratch, start + skipped, length - skipped) || scratch->wanted == 0;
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

// Appends as much as is wanted of the `bytes` that lie at `offset` in the call's buffers.
static __always_inline void read_payload(struct scratch* scratch, __u32 offset, __u32 bytes) {
  scratch->wanted = bytes < scratch->payload_bytes ? bytes : scratch->payload_bytes;
  if (!scratch->buffer || scratch->wanted == 0) return;
  if (scratch->vector) {
    scratch->skip = offset;
    repeat(AT_MOST(scratch->length, UIO_MAXIOV), copy_iovec, scratch);
  } else {
    copy_payload(scratch, scratch->buffer + offset, bytes);
  }
}

// Takes the address and the buffers from a msghdr.
static __always_inline void read_message_header(struct scratch* scratch, __u64 header) {
  scratch->address = user_word(scratch, header, MSG_NAME);
  scratch->address_bytes = scratch->address ? user_word(scratch, header, MSG_NAMELEN) : 0;
  scratch->buffer = user_word(scratch, header, MSG_IOV);
  scratch->length = user_word(scratch, header, MSG_IOVLEN);
  scratch->header = header;
  scratch->vector = true;
}

static __always_inline __u64 header_at(const struct scratch* scratch, __u32 index) {
  return scratch->args[1] + (__u64)index * MMSG_WORDS * word_bytes(scratch);
}
