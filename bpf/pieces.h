// Sends the part of a payload that does not fit in its event's record.
//
// The pieces go first, and the record follows them through the spill ring. On an HTTP/2 connection this steps
// from frame to frame, and leaves out the bodies of large DATA frames. A mistake in that can only leave out
// something that the decoder needs, which the decoder then reports.
#pragma once

#include "publish.h"
#include "user_memory.h"

enum {
  MAX_PIECE_STEPS = 1 << 16,
  SHORTEST_HOLE_BYTES = 256,
  HTTP2_DATA = 0,
  HTTP2_LAST_USUAL_TYPE = 0x10,
  HTTP2_PADDED = 0x8,
};

static __always_inline __u32 names_bytes(const struct scratch* scratch) {
  return scratch->record.part_bytes[0] + scratch->record.part_bytes[1];
}

// Overwrites the first piece, which is in the scratch.
__noinline int read_piece(struct scratch* scratch, __u32 offset, __u32 bytes) {
  if (!scratch) return false;
  scratch->walk.first_piece_gone = true;
  scratch->used = names_bytes(scratch);
  read_payload(scratch, offset - scratch->walk.buffer_offset, bytes);
  return scratch->used == names_bytes(scratch) + bytes;
}

// The pieces stop when the spill ring is half full, so that they never crowd out an event.
static __always_inline void emit_piece(struct scratch* scratch, __u32 bytes) {
  struct payload_walk* walk = &scratch->walk;
  scratch->record.amount = walk->emitted;
  const bool read = walk->room >= bytes &&
                    bpf_ringbuf_query(&spill, BPF_RB_AVAIL_DATA) <= config.spill_bytes / 2 &&
                    read_piece(scratch, walk->emitted, bytes);
  const __u64 size = sizeof scratch->record + AT_MOST(scratch->used, SCRATCH_BYTES);
  if (read && bpf_ringbuf_output(&spill, &scratch->record, size, BPF_RB_NO_WAKEUP) == 0) {
    scratch->record.flags |= RIARC_CONTINUED;
    walk->room -= bytes;
    walk->emitted += bytes;
  } else {
    walk->emitted = scratch->message_bytes;
  }
}

// So that each read need not pass over all the buffers before it again.
static __always_inline bool drop_first_buffer(struct scratch* scratch) {
  struct payload_walk* walk = &scratch->walk;
  if (!scratch->vector || scratch->length <= 1 || walk->position < RIARC_MAX_PAYLOAD) return false;
  const __u64 end = walk->buffer_offset + user_word(scratch, scratch->buffer, 1);
  if (end > walk->position || end > walk->emitted) return false;
  walk->buffer_offset = end;
  scratch->buffer += 2 * word_bytes(scratch);
  --scratch->length;
  return true;
}

// From here on, all of the stream is one frame.
static __always_inline void stop_following(struct frame_place* place) {
  *place = (struct frame_place){.lost = true};
}

// Takes as much of a frame's header as this call has.
__noinline int read_frame_header(struct scratch* scratch) {
  if (!scratch) return 0;
  struct payload_walk* walk = &scratch->walk;
  struct frame_place* place = &walk->place;
  const __u32 rest = scratch->message_bytes - walk->position;
  const __u64 have = AT_MOST(place->header_bytes, HTTP2_HEADER_BYTES);
  const __u64 bytes =
      AT_MOST(HTTP2_HEADER_BYTES - have < rest ? HTTP2_HEADER_BYTES - have : rest, HTTP2_HEADER_BYTES);
  const bool at_hand =
      !walk->first_piece_gone && names_bytes(scratch) + walk->position + bytes <= scratch->used;
  if (!at_hand && !read_piece(scratch, walk->position, bytes)) {
    stop_following(place);
    return 0;
  }
  const __u64 start =
      AT_MOST(names_bytes(scratch) + (at_hand ? walk->position : 0), RIARC_MAX_PAYLOAD + 2ULL * MAX_SOCKADDR);
  bpf_probe_read_kernel(&place->header[have], bytes, &scratch->tail[start]);
  walk->position += bytes;
  place->header_bytes = (have + bytes) % HTTP2_HEADER_BYTES;
  if (place->header_bytes != 0) return 0;
  place->left = place->header[0] << 16 | place->header[1] << 8 | place->header[2];
  place->in_data = place->header[3] == HTTP2_DATA && !(place->header[4] & HTTP2_PADDED);
  if (place->header[3] > HTTP2_LAST_USUAL_TYPE) stop_following(place);
  return 0;
}

// Does one thing: emits what has been passed, or passes a header or a body.
static long walk_payload(__u32 step __attribute__((unused)), struct scratch** context) {
  struct scratch* scratch = *context;
  struct payload_walk* walk = &scratch->walk;
  struct frame_place* place = &walk->place;
  const __u32 rest = scratch->message_bytes - walk->position;
  const __u32 body = place->lost || place->left > rest ? rest : place->left;
  const __u32 body_end = walk->position + body;
  const bool hole =
      place->in_data && body >= SHORTEST_HOLE_BYTES && body_end >= walk->emitted + SHORTEST_HOLE_BYTES;
  const __u32 passed = walk->position > walk->emitted ? walk->position - walk->emitted : 0;
  if (drop_first_buffer(scratch)) return 0;
  if (passed >= RIARC_MAX_PAYLOAD || (passed > 0 && (hole || rest == 0))) {
    emit_piece(scratch, passed < RIARC_MAX_PAYLOAD ? passed : RIARC_MAX_PAYLOAD);
  } else if (rest == 0) {
    return 1;
  } else if (body == 0) {
    read_frame_header(scratch);
  } else {
    walk->position = body_end;
    if (!place->lost) place->left -= body;
    if (hole) walk->emitted = body_end;
  }
  return 0;
}

// The scratch has the first piece, and has it again afterwards. `walk.place` says where in a frame the call
// begins, and afterwards where it ends.
static __always_inline void emit_pieces(struct scratch* scratch, __u32 bytes) {
  struct payload_walk* walk = &scratch->walk;
  walk->buffer = scratch->buffer;
  walk->length = scratch->length;
  walk->position = walk->buffer_offset = walk->first_piece_gone = 0;
  walk->emitted = RIARC_MAX_PAYLOAD;
  walk->room = RIARC_MAX_LONG_PAYLOAD - 2 * RIARC_MAX_PAYLOAD;
  scratch->message_bytes = bytes;
  scratch->record.kind = RIARC_PIECE;
  repeat(MAX_PIECE_STEPS, walk_payload, scratch);
  if (walk->position < bytes) stop_following(&walk->place);
  scratch->record.kind = scratch->direction;
  scratch->buffer = walk->buffer;
  scratch->length = walk->length;
  walk->buffer_offset = 0;
  if (walk->first_piece_gone) read_piece(scratch, 0, bytes);
}
