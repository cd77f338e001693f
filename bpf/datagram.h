// What sets datagrams apart: each has an address of its own, and calls and datagrams need not be one to one.
#pragma once

#include "channel.h"
#include "order.h"
#include "publish.h"
#include "unix_names.h"
#include "user_memory.h"

enum { MAX_CONTROL_MESSAGES = 64, MAX_SEGMENTS = 256 };

static __always_inline bool read_remote_name(struct scratch* scratch, __u32 bytes) {
  const __u64 start = AT_MOST(scratch->record.part_bytes[0], MAX_SOCKADDR);
  const __u64 length = AT_MOST(bytes, MAX_SOCKADDR);
  if (bpf_probe_read_user(&scratch->tail[start], length, POINTER(scratch->address)) != 0) return false;
  scratch->record.part_bytes[1] = length;
  scratch->used = start + length;
  return true;
}

// The later sends of a corked datagram go where the first did, whatever address they give.
static __always_inline bool read_corked_destination(struct scratch* scratch) {
  const __u64 sock = scratch->facts.socket;
  const __u32 family = READ(udp_sock, sock, pending);
  struct riarc_slot* slot = family ? slot_at(scratch->record.slot) : NULL;
  if (slot) __sync_fetch_and_or(&slot->flags, RIARC_CORKS | RIARC_NOTES_CALLS);
  const __u32 corked_family = family ? family : scratch->corked;
  scratch->corked = family;
  if (!corked_family || !sock) return false;

  struct inet_sock* inet = AS(inet_sock, sock);
  struct endpoint* remote = remote_end(scratch);
  if (corked_family == AF_INET) {
    remote->port = BPF_CORE_READ(inet, cork.fl.u.ip4.uli.ports.dport);
    remote->ip = ipv4(BPF_CORE_READ(inet, cork.fl.u.ip4.daddr));
  } else {
    remote->port = BPF_CORE_READ(inet, cork.fl.u.ip6.uli.ports.dport);
    bpf_core_read(&remote->ip, sizeof remote->ip, &inet->cork.fl.u.ip6.daddr);
  }
  set_has_remote(scratch, true);
  return true;
}

// The address that a send gives takes the place of the socket's peer. Returns whether it is part of a
// corked datagram.
__noinline int read_destination(struct scratch* scratch) {
  if (!scratch) return false;
  const bool given = scratch->address && scratch->address_bytes != 0;
  if (scratch->record.transport == RIARC_UNIX) {
    if (!given || !read_remote_name(scratch, scratch->address_bytes)) return false;
    scratch->record.object = 0;
    if (scratch->record.kind == RIARC_SEND && !is_bound_name(scratch))
      scratch->record.flags = RIARC_PEER_UNSEEN;
    return false;
  }
  const bool corked = read_corked_destination(scratch);
  if (corked || (given && read_remote_end(scratch, scratch->address_bytes, scratch->facts.family == AF_INET)))
    name_udp_flow(scratch);
  return corked;
}

// The kernel gives the full length of the sender's address even if only its start fitted the buffer.
__noinline int read_sender(struct scratch* scratch) {
  if (!scratch) return 0;
  const __u32 room = scratch->note.running ? scratch->note.address_room : scratch->address_bytes;
  const bool whole = scratch->address_bytes <= room;
  bool seen = false;
  if (scratch->record.transport == RIARC_UDP) {
    seen = scratch->address && read_remote_end(scratch, whole ? scratch->address_bytes : room, false);
    if (seen) name_udp_flow(scratch);
  } else {
    remember_bound_path(hash_bound_path(scratch, scratch->facts.socket));
    seen = scratch->record.object != 0 ||
           (scratch->address && whole && read_remote_name(scratch, scratch->address_bytes));
  }
  // A connected socket receives only from its peer.
  const bool connected = scratch->record.part_bytes[1] != 0 || (scratch->record.transport == RIARC_UNIX &&
                                                                READ(unix_sock, scratch->facts.socket, peer));
  if (seen || connected) return 0;
  scratch->record.object = 0;
  scratch->record.flags = RIARC_PEER_UNSEEN;
  return 0;
}

static long find_segment_size(__u32 step __attribute__((unused)), struct scratch** context) {
  struct scratch* scratch = *context;
  const __u64 word = word_bytes(scratch);
  struct __attribute__((packed)) {
    int level;
    int type;
    __u16 size;  // UDP_GRO gives an int, of which this is the low half
  } message;
  if (scratch->control + word + sizeof message > scratch->control_end ||
      bpf_probe_read_user(&message, sizeof message, POINTER(scratch->control + word)) != 0)
    return 1;
  if (message.level == IPPROTO_UDP &&
      message.type == (scratch->direction == RIARC_SEND ? UDP_SEGMENT : UDP_GRO))
    scratch->segment_bytes = message.size;
  const __u64 length = user_word(scratch, scratch->control, 0);
  scratch->control += (length + word - 1) & ~(word - 1);
  return length == 0;
}

static long emit_segment(__u32 index, struct scratch** context) {
  struct scratch* scratch = *context;
  const __u32 offset = index * scratch->segment_bytes;
  if (offset >= scratch->message_bytes) return 1;
  const __u32 rest = scratch->message_bytes - offset;
  scratch->record.amount = rest < scratch->segment_bytes ? rest : scratch->segment_bytes;
  scratch->used = scratch->record.part_bytes[0] + scratch->record.part_bytes[1];
  read_payload(scratch, offset, scratch->record.amount);
  append_order(scratch);
  emit_scratch(scratch);
  return 0;
}

// With UDP_SEGMENT or UDP_GRO one call moves several datagrams of one size. If this call did, gives an event
// for each and returns true.
__noinline int emit_segments(struct scratch* scratch, __u32 bytes) {
  if (!scratch) return false;
  scratch->segment_bytes =
      scratch->direction == RIARC_SEND ? READ(udp_sock, scratch->facts.socket, gso_size) : 0;
  scratch->control = scratch->header ? user_word(scratch, scratch->header, MSG_CONTROL) : 0;
  if (scratch->control) {
    scratch->control_end = scratch->control + user_word(scratch, scratch->header, MSG_CONTROLLEN);
    repeat(MAX_CONTROL_MESSAGES, find_segment_size, scratch);
  }
  if (scratch->segment_bytes == 0 || scratch->segment_bytes >= bytes) return false;
  scratch->message_bytes = bytes;
  repeat(MAX_SEGMENTS, emit_segment, scratch);
  return true;
}

// A call with no room gives 0 for a message of any size.
static __always_inline bool cut_message_to_nothing(const struct scratch* scratch) {
  if (scratch->header) return user_word(scratch, scratch->header, MSG_FLAGS) & MSG_TRUNC;
  return scratch->note.running && scratch->note.next_bytes > 0;
}

// A read of 0 bytes after the peer has closed is the end, unless it took an empty message that was still
// waiting. So empty messages are counted from their send to their receive.
static __always_inline void count_empty_message(const struct scratch* scratch) {
  const __u64 peer = (__u64)READ(unix_sock, scratch->facts.socket, peer);
  struct connection* theirs = bpf_map_lookup_elem(&connections, &peer);
  if (theirs && theirs->channel == scratch->record.object) __sync_fetch_and_add(&theirs->empty_messages, 1);
}

// An untraced peer's empty messages are not counted, so its last one looks like the end, to the program too.
// If the program reads on, the first end may have been such a message.
static __always_inline void doubt_earlier_end(const struct scratch* scratch, struct connection* mine) {
  const __u64 peer = mine->peer;
  const struct connection* theirs = bpf_map_lookup_elem(&connections, &peer);
  if (theirs && theirs->channel == mine->channel && theirs->traced) return;
  if (mine->ends == 2) return;
  if (++mine->ends == 2) emit_blind_spot(scratch, RIARC_EMPTY_MESSAGE, RIARC_BIT(RIARC_RECV));
}

static __always_inline bool took_empty_message(const struct scratch* scratch) {
  const __u64 sock = scratch->facts.socket;
  struct connection* mine =
      scratch->record.transport == RIARC_UNIX ? bpf_map_lookup_elem(&connections, &sock) : NULL;
  if (mine && mine->channel != scratch->record.object) mine = NULL;
  if (is_shut(scratch) && READ(sock, sock, sk_receive_queue.qlen) == 0 &&
      !(mine && mine->empty_messages > 0)) {
    if (mine) doubt_earlier_end(scratch, mine);
    return false;
  }
  if (mine) __sync_fetch_and_add(&mine->empty_messages, -1);
  return true;
}
