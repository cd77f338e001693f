// Captures all of a long send or receive, where a protocol's decoder would otherwise lose its place.
//
// Most long calls move a body whose length is known, and copying those would only cost. So this is done only
// for streams whose earlier bytes looked like a protocol with many small frames. That is no more than a hint:
// the decoders decide for themselves, and cope with calls that are cut.
#pragma once

#include "pieces.h"

// Of the first eight bytes of a call, read as a little-endian number.
#define TEXT4(a, b, c, d) ((__u32)(a) | (__u32)(b) << 8 | (__u32)(c) << 16 | (__u32)(d) << 24)

static __always_inline bool begins_http2(__u64 start) {
  return start == (TEXT4('P', 'R', 'I', ' ') | (__u64)TEXT4('*', ' ', 'H', 'T') << 32);
}

static __always_inline bool begins_upload(__u32 start) {
  return start == TEXT4('P', 'O', 'S', 'T') || start == TEXT4('P', 'U', 'T', ' ') ||
         start == TEXT4('P', 'A', 'T', 'C');
}

// Redis commands as lines of text, in either case. Only the usual first ones are listed, since a wider test
// would have text bodies copied too.
static __always_inline bool begins_inline_command(__u64 start) {
  const __u32 after = start >> 32;
  switch ((__u32)start | TEXT4(' ', ' ', ' ', ' ')) {
    case TEXT4('g', 'e', 't', ' '): return (__u8)after != '/' && after != TEXT4('h', 't', 't', 'p');
    case TEXT4('s', 'e', 't', ' '):
    case TEXT4('s', 'e', 't', 'e'):
    case TEXT4('s', 'e', 't', 'n'):
    case TEXT4('m', 's', 'e', 't'):
    case TEXT4('d', 'e', 'l', ' '):
    case TEXT4('i', 'n', 'c', 'r'):
    case TEXT4('h', 's', 'e', 't'):
    case TEXT4('h', 'm', 's', 'e'):
    case TEXT4('h', 'g', 'e', 't'):
    case TEXT4('l', 'p', 'u', 's'):
    case TEXT4('r', 'p', 'u', 's'):
    case TEXT4('s', 'a', 'd', 'd'):
    case TEXT4('z', 'a', 'd', 'd'):
    case TEXT4('x', 'a', 'd', 'd'):
    case TEXT4('p', 'f', 'a', 'd'):
    case TEXT4('g', 'e', 'o', 'a'):
    case TEXT4('p', 'i', 'n', 'g'):
    case TEXT4('f', 'l', 'u', 's'): return true;
    default: return false;
  }
}

static __always_inline bool begins_redis_or_postgres(__u64 start) {
  const __u8 first = start;
  const bool redis = first == '*' && (__u8)((start >> 8) - '1') < 9;
  const bool statement = (first == 'Q' || first == 'P' || first == 'B') && (start >> 8 & 0xffff) == 0;
  return redis || statement || begins_inline_command(start);
}

// A stream is marked in both directions, or in one only.
static __always_inline __u64 stream_key(const struct scratch* scratch, bool both) {
  return (__u64)(both ? 0 : scratch->direction) << 32 | scratch->facts.inode;
}

static __always_inline __u64 payload_start(const struct scratch* scratch) {
  const __u64 names = AT_MOST(names_bytes(scratch), 2ULL * MAX_SOCKADDR);
  return scratch->used >= names + sizeof(__u64) ? *(const any_u64*)&scratch->tail[names] : 0;
}

__noinline int mark_stream(struct scratch* scratch, __u64 start) {
  if (!scratch) return 0;
  const __u32 hint = scratch->facts.inode & (HINTS - 1);
  if (!begins_http2(start)) {
    const __u64 key = stream_key(scratch, !begins_upload(start));
    bpf_map_update_elem(&framed_streams, &key, &key, BPF_ANY);
    marked_hints[hint] = scratch->facts.inode;
    return 0;
  }
  // HTTP/2 shows itself only once, so it has a table in which the many short streams cannot push it out.
  enum { PREFACE_BYTES = 24 };
  static const struct frame_place client = {.left = PREFACE_BYTES};
  static const struct frame_place server = {};
  __u64 key = stream_key(scratch, false);
  bpf_map_update_elem(&http2_streams, &key, &client, BPF_ANY);
  key ^= (__u64)(RIARC_SEND ^ RIARC_RECV) << 32;
  bpf_map_update_elem(&http2_streams, &key, &server, BPF_ANY);
  http2_hints[hint] = true;
  return 0;
}

static __always_inline bool is_marked(const struct scratch* scratch) {
  __u64 key = stream_key(scratch, true);
  if (bpf_map_lookup_elem(&framed_streams, &key)) return true;
  key = stream_key(scratch, false);
  return bpf_map_lookup_elem(&framed_streams, &key) ||
         (__u32)payload_start(scratch) == TEXT4('G', 'E', 'T', ' ');
}

__noinline int capture_rest(struct scratch* scratch, __u32 bytes) {
  if (!scratch) return 0;
  const __u64 key = stream_key(scratch, false);
  struct frame_place* place = bpf_map_lookup_elem(&http2_streams, &key);
  if (place) {
    scratch->walk.place = *place;
  } else if (bytes > RIARC_MAX_PAYLOAD && is_marked(scratch)) {
    stop_following(&scratch->walk.place);
  } else {
    return 0;
  }
  emit_pieces(scratch, bytes);
  if (place) *place = scratch->walk.place;
  return 0;
}

// After the first piece has been read into the scratch, where it is afterwards too.
static __always_inline void capture_long_payload(struct scratch* scratch, __u32 bytes) {
  if (!scratch->facts.socket || scratch->facts.socket_type != SOCK_STREAM) return;
  const __u64 start = payload_start(scratch);
  const __u32 hint = scratch->facts.inode & (HINTS - 1);
  const bool marked = marked_hints[hint] == scratch->facts.inode;
  if (begins_http2(start) || (!marked && (begins_upload(start) || begins_redis_or_postgres(start))))
    mark_stream(scratch, start);
  if (bytes > RIARC_MAX_PAYLOAD || http2_hints[hint]) capture_rest(scratch, bytes);
}
