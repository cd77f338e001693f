// What the probes keep about single streams, for stalls and for the decoders of protocols.
#pragma once

#include "read.h"

// Something that waits (backlog.h, stall.h).
struct wait {
  __u64 marker;  // changes when it makes progress
  __u64 since_ns;
  __u64 next_report_ns;
  __u64 process;  // the last that it was reported for, or that found no room
  __u32 scan;     // the last that saw it
  __u32 reported_scan;
  __u32 bytes;  // unread when it was first seen
  __u32 unused;
};

struct {
  __uint(type, BPF_MAP_TYPE_LRU_HASH);
  __uint(max_entries, 1 << 15);
  __type(key, __u64);
  __type(value, struct wait);
} waits SEC(".maps");

// Sets, in which the oldest member makes way.
struct recent_keys {
  __uint(type, BPF_MAP_TYPE_LRU_HASH);
  __uint(max_entries, 1 << 13);
  __type(key, __u64);
  __type(value, __u64);
};
struct recent_keys framed_streams SEC(".maps");  // long_payload.h
struct recent_keys bound_paths SEC(".maps");     // unix_names.h

enum { HTTP2_HEADER_BYTES = 9 };

// Where one direction of an HTTP/2 connection stands.
struct frame_place {
  __u32 left;  // of the frame's body
  __u8 in_data;
  __u8 lost;
  __u8 header_bytes;  // of an unfinished header
  __u8 unused;
  __u8 header[24];  // over twice its size, as the verifier bounds an offset and a length apart
};

struct {
  __uint(type, BPF_MAP_TYPE_LRU_HASH);
  __uint(max_entries, 1 << 14);
  __type(key, __u64);
  __type(value, struct frame_place);
} http2_streams SEC(".maps");

// The way through one call's bytes (pieces.h).
struct payload_walk {
  __u64 buffer;  // these two are the scratch's own, which change on the way
  __u64 length;
  __u32 buffer_offset;  // where in the payload the scratch's `buffer` now begins
  __u32 position;
  __u32 emitted;  // all before this has been emitted or left out
  __u32 room;
  __u64 first_piece_gone;
  struct frame_place place;
};

// These spare most calls a look in a table. Each is indexed by the low bits of an inode's number.
enum { HINTS = 1 << 12 };
__u32 wait_hints[HINTS] = {};    // the last scan at which such a channel had an entry in `waits`
__u32 marked_hints[HINTS] = {};  // an inode that is in `framed_streams`
__u8 http2_hints[HINTS] = {};    // such an inode has been in `http2_streams`

// For each such set of sockets, the latest send of a process with threads (backlog.h).
__u32 sending_inodes[HINTS] = {};  // 0 once it has been reported
__u8 send_numbers[HINTS] = {};
