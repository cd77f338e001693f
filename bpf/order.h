// What user space needs to put a cause before its effect, for watches that ask for it.
//
// A call is reported when it returns, which can be long after another process has seen what it did. So each
// send, receive and connect is counted in a table while it is under way. Its event says when it began, and a
// receive or accept says which calls that could have caused it had not been reported yet.
//
// A call leaves the table only after its event has a time. So if a receive finds no send there, every send
// whose bytes it got has an earlier time.
#pragma once

#include "call_note.h"
#include "publish.h"

enum { LANE_OF_READERS = 1 << 8, CALLER_SHIFT = 16 };

static __always_inline bool wants_order(const struct riarc_slot* slot) {
  return (READ_ONCE(watch_at(slot->watch)->kinds) & RIARC_ORDER) != 0;
}

static __always_inline bool is_ordered_call(enum call call) {
  return call <= CALL_SENDFILE || call == CALL_CONNECT || call == CALL_SOCKETCALL;
}

// Of the channel that has been described. Both ends work out the same flow for the same bytes.
static __always_inline enum riarc_flow flow_of(const struct scratch* scratch, bool sending) {
  const __u64 sock = scratch->facts.socket;
  if (scratch->record.transport == RIARC_PIPE) return RIARC_BYTES_FORWARD;
  if (scratch->record.transport == RIARC_TCP)
    return was_accepted(tcp_socket_of(sock)) == sending ? RIARC_BYTES_BACKWARD : RIARC_BYTES_FORWARD;
  const bool has_name = scratch->record.part_bytes[0] != 0 || scratch->record.part_bytes[1] != 0;
  const __u64 peer = scratch->record.transport == RIARC_UNIX ? (__u64)READ(unix_sock, sock, peer) : 0;
  if (scratch->facts.socket_type == SOCK_DGRAM && (has_name || !peer)) return RIARC_DATAGRAMS;
  const __u32 first =
      scratch->facts.socket_type == SOCK_STREAM ? RIARC_BYTES_FORWARD : RIARC_MESSAGES_FORWARD;
  return first + ((sock < peer) == sending ? 0 : 1);
}

// The channel of a datagram or a connect is not known before the call, so those share a lane for each
// transport.
static __always_inline void choose_lane(struct scratch* scratch, __u32 flow) {
  const struct riarc_slot* slot = slot_at(scratch->record.slot);
  const bool shared = flow == RIARC_DATAGRAMS || flow == RIARC_CONNECTIONS;
  scratch->lane.channel = shared ? scratch->record.transport : scratch->record.object;
  scratch->lane.watch = slot ? slot->watch : 0;
  scratch->lane.flow = flow;
}

static __always_inline struct lane* find_lane(const struct scratch* scratch) {
  const struct scratch* stored = as_map_value(scratch);
  return stored ? bpf_map_lookup_elem(&lanes, &stored->lane) : NULL;
}

static __always_inline struct lane* find_or_add_lane(const struct scratch* scratch) {
  static const struct lane empty = {};
  const struct scratch* stored = as_map_value(scratch);
  if (!stored) return NULL;
  struct lane* lane = bpf_map_lookup_elem(&lanes, &stored->lane);
  if (lane) return lane;
  bpf_map_update_elem(&lanes, &stored->lane, &empty, BPF_NOEXIST);
  return bpf_map_lookup_elem(&lanes, &stored->lane);
}

static __always_inline struct open_call* find_open_call(void) {
  const __u32 thread = bpf_get_current_task_btf()->pid;
  return bpf_map_lookup_elem(&open_calls, &thread);
}

static __always_inline void leave_lanes(struct open_call* open) {
  for (int i = 0; i < 2; ++i) {
    struct lane* lane = open->lanes[i].flow ? bpf_map_lookup_elem(&lanes, &open->lanes[i]) : NULL;
    // A lane that has made way for others, and been added again, does not count this call.
    if (lane && (__u16)READ_ONCE(lane->callers) != 0)
      __sync_fetch_and_add(&lane->callers, -(open->process << CALLER_SHIFT | 1));
    open->lanes[i].flow = 0;
  }
}

__noinline int end_ordered_call(void) {
  struct open_call* open = find_open_call();
  if (open) leave_lanes(open);
  return 0;
}

// Counts the thread's call in the scratch's lane. A call has at most two lanes, and `second` says which.
__noinline int join_lane(struct scratch* scratch, int second) {
  static const struct open_call empty = {};
  if (!scratch) return 0;
  const __u32 thread = bpf_get_current_task_btf()->pid;
  struct open_call* open = bpf_map_lookup_elem(&open_calls, &thread);
  if (!open) {
    bpf_map_update_elem(&open_calls, &thread, &empty, BPF_ANY);
    open = bpf_map_lookup_elem(&open_calls, &thread);
  }
  struct lane* lane = find_or_add_lane(scratch);
  if (!open || !lane) return 0;
  // The return of the thread's previous call is missed if the watch stopped asking meanwhile.
  if (!second) leave_lanes(open);
  open->process = scratch->record.process;
  open->began_ns = scratch->order.began_ns;
  if (second) open->lanes[1] = scratch->lane;
  if (!second) open->lanes[0] = scratch->lane;
  if ((__u16)__sync_fetch_and_add(&lane->callers, open->process << CALLER_SHIFT | 1) == 0)
    lane->since_ns = open->began_ns;
  return 0;
}

// Returns whether the descriptor is a channel.
__noinline int join_flow(struct scratch* scratch, __u32 fd, int sending, int second) {
  if (!scratch || describe(scratch, file_at(fd), fd) != A_CHANNEL) return false;
  const enum riarc_flow flow = flow_of(scratch, sending);
  if (flow == RIARC_DATAGRAMS && !sending) return false;
  choose_lane(scratch, sending ? flow : flow | LANE_OF_READERS);
  join_lane(scratch, second);
  return true;
}

// It must not describe the socket, which would give it a channel before it has connected.
static __always_inline void begin_connect(struct scratch* scratch) {
  const __u64 file = file_at(scratch->args[0]);
  if (file_type(file) != S_IFSOCK || READ(sock, socket_of(file), sk_type) == SOCK_DGRAM) return;
  scratch->record.transport =
      READ(sock, socket_of(file), __sk_common.skc_family) == AF_UNIX ? RIARC_UNIX : RIARC_TCP;
  choose_lane(scratch, RIARC_CONNECTIONS);
  join_lane(scratch, false);
}

__noinline int begin_ordered_call(struct scratch* scratch, enum call call) {
  if (!scratch || call == CALL_NONE) return 0;
  scratch->order.began_ns = bpf_ktime_get_ns();
  const __u32 first = scratch->args[0];
  if (is_connect(scratch->args, call)) {
    begin_connect(scratch);
  } else if (call == CALL_SPLICE) {
    join_flow(scratch, first, false, join_flow(scratch, scratch->args[2], true, false));
  } else if (call == CALL_SENDFILE) {
    join_flow(scratch, scratch->args[1], false, join_flow(scratch, first, true, false));
  } else if (call == CALL_TEE) {
    join_flow(scratch, scratch->args[1], true, false);
  } else if (call == CALL_VMSPLICE) {
    join_flow(scratch, first, (READ(file, file_at(first), f_mode) & FMODE_WRITE) != 0, false);
  } else if (call <= CALL_SENDMMSG) {
    join_flow(scratch, first, is_send(call), false);
  }
  return 0;
}

// An exec closes descriptors before it is reported. The entry stays, as the exec may fail or close the
// channel twice, so it only says who was the last to try.
__noinline int note_closing_exec(struct scratch* scratch) {
  if (!scratch) return 0;
  choose_lane(scratch, RIARC_ENDINGS);
  struct lane* lane = find_or_add_lane(scratch);
  if (lane) *lane = (struct lane){scratch->record.process << CALLER_SHIFT | 1, bpf_ktime_get_ns()};
  return 0;
}

static __always_inline bool is_drained(const struct scratch* scratch) {
  const __u64 sock = scratch->facts.socket;
  if (sock) return READ(sock, sock, sk_receive_queue.qlen) == 0;
  const __u64 pipe = (__u64)READ(file, scratch->facts.file, private_data);
  return pipe && READ(pipe_inode_info, pipe, head) == READ(pipe_inode_info, pipe, tail);
}

static __always_inline void note_causes(struct scratch* scratch) {
  struct riarc_order* order = &scratch->order;
  const struct lane* lane = find_lane(scratch);
  const __u64 callers = lane ? READ_ONCE(lane->callers) : 0;
  if (!lane || (__u16)callers == 0) return;
  order->callers = callers;
  order->caller_sum = callers >> CALLER_SHIFT;
  order->began_ns = READ_ONCE(lane->since_ns);
  order->drained = false;
}

// Fills in the scratch's `order` for its record, whose channel has been described.
__noinline int note_order(struct scratch* scratch) {
  if (!scratch) return 0;
  const __u32 kind = scratch->record.kind;
  struct riarc_order* order = &scratch->order;
  *order = (struct riarc_order){.flow = RIARC_CONNECTIONS};
  if (kind == RIARC_EOF) order->flow = RIARC_ENDINGS;
  if (kind == RIARC_SEND || kind == RIARC_RECV) order->flow = flow_of(scratch, kind == RIARC_SEND);
  if (kind == RIARC_SEND || kind == RIARC_CONNECT) {
    const struct open_call* open = find_open_call();
    if (open && open->lanes[0].flow && open->process == scratch->record.process)
      order->began_ns = open->began_ns;
    return 0;
  }
  if (kind == RIARC_RECV && order->flow != RIARC_DATAGRAMS) {
    // In this order, so that no send which had returned by that time can have bytes left.
    order->began_ns = bpf_ktime_get_ns();
    order->drained = is_drained(scratch);
    if (!order->drained) order->began_ns = 0;
    choose_lane(scratch, order->flow | LANE_OF_READERS);
    const struct lane* readers = find_lane(scratch);
    order->contended = readers && (__u16)READ_ONCE(readers->callers) > 1;
  }
  choose_lane(scratch, order->flow);
  note_causes(scratch);
  return 0;
}

static __always_inline void note_order_if_asked(struct scratch* scratch) {
  if (scratch->kinds & RIARC_ORDER) note_order(scratch);
}

// Must be the last thing that is added to the record.
static __always_inline void append_order(struct scratch* scratch) {
  if (!(scratch->kinds & RIARC_ORDER)) return;
  const __u64 used = AT_MOST(scratch->used, RIARC_MAX_PAYLOAD + 2ULL * MAX_SOCKADDR + sizeof(__u64));
  any_u64* words = (any_u64*)&scratch->tail[used];
  for (__u32 i = 0; i < sizeof scratch->order / sizeof *words; ++i)
    words[i] = ((const any_u64*)&scratch->order)[i];
  scratch->used = used + sizeof scratch->order;
  scratch->record.ordered = true;
}

// For a connect or an accept.
__noinline int emit_in_order(struct scratch* scratch) {
  if (!scratch) return 0;
  const __u32 used = scratch->used;
  note_order_if_asked(scratch);
  append_order(scratch);
  emit_scratch_inline(scratch);
  scratch->used = used;
  scratch->record.ordered = false;
  return 0;
}
