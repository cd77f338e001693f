// Reports the clear text that programs give to TLS libraries and take from them.
//
// One probe runs where a function begins and where it returns. A call is reported at its return, with the
// bytes that it really moved, so one that has to be repeated counts once. A Go program's stacks move, and the
// kernel's return probes would crash it. There, user space puts ordinary probes on the return instructions.
#pragma once

#include "backlog.h"
#include "long_payload.h"
#include "tls_binding.h"

#define CLEAR_TEXT_KINDS (RIARC_BIT(RIARC_TLS_SEND) | RIARC_BIT(RIARC_TLS_RECV))

// The buffer is in the scratch. `sent` says that the socket was written to during the call.
__noinline int emit_clear_text(struct scratch* scratch, __u64 address, __u32 bytes, bool sent) {
  struct tls_session* session = scratch ? find_or_add_session(scratch, address) : NULL;
  if (!session) return 0;
  const __u32 fd = session->fd;
  if (session->inode == 0 || describe(scratch, file_at(fd), fd) != A_CHANNEL ||
      scratch->facts.inode != session->inode) {
    session->dropped = true;
    return 0;
  }
  note_side(scratch);
  scratch->vector = false;
  read_payload(scratch, 0, bytes);
  if (scratch->kinds & RIARC_LONG_PAYLOADS) capture_long_payload(scratch, bytes);
  const bool sending = scratch->direction == RIARC_SEND;
  scratch->record.kind = sending ? RIARC_TLS_SEND : RIARC_TLS_RECV;
  session->buffers |= sending && !sent;
  scratch->record.tls = sending && !sent ? RIARC_TLS_BUFFERED : RIARC_NO_TLS;
  scratch->record.call = session->sending ? session->send_number : 0;
  scratch->record.amount = bytes;
  session->has_text = true;
  if (!sending && session->own_io && is_plain_tcp(scratch)) {
    scratch->waited_ns = tcp_data_age_ns(scratch->facts.socket);
    append_waited(scratch);
  }
  return emit_scratch(scratch);
}

static __always_inline void end_session(struct scratch* scratch, __u64 address) {
  const struct tls_key key = {scratch->record.process, address};
  const struct tls_session* session = bpf_map_lookup_elem(&tls_sessions, &key);
  if (!session) return;
  const __u32 inode = session->inode;
  struct tls_key* known = bpf_map_lookup_elem(&tls_sockets, &inode);
  if (known && known->process == key.process && known->id == address) known->id = 0;
  bpf_map_delete_elem(&tls_sessions, &key);
}

// Where the caller is in its stack.
struct stack_place {
  __u64 top;  // 0 for a thread, whose stack stays where it is
  __u64 depth;
};

static __always_inline void begin_transfer(struct scratch* scratch, struct tls_caller* caller, __u32 what,
                                           const struct function_frame* frame, struct stack_place place) {
  const __u64 address = frame->args[0];
  // Go begins a function again after it has grown the stack.
  if (caller->call.reported && caller->call.session == address && caller->call.depth == place.depth) return;
  // A function that calls another for the same session is left to that one.
  if (caller->call.kind && caller->call.session != address && caller->call.depth < place.depth)
    caller->outer = caller->call;
  struct tls_call* call = &caller->call;
  const bool reading = what == RIARC_TLS_READS || what == RIARC_TLS_READS_EX;
  *call = (struct tls_call){address, frame->args[1], .depth = place.depth, .length = frame->args[2],
                            .kind = reading ? RIARC_RECV : RIARC_SEND};
  if (what == RIARC_TLS_READS_EX || what == RIARC_TLS_WRITES_EX) call->count = frame->args[3];
  if (what == RIARC_TLS_WRITES_EX2) call->count = frame->args[4];
  if (what == RIARC_TLS_SENDS_FILE) call->buffer = 0;
  call->on_stack = call->buffer >= frame->stack && call->buffer < place.top;
  if (call->on_stack) call->buffer = place.top - call->buffer;
  struct tls_session* session = reading ? NULL : find_session(scratch, address);
  if (!session) return;
  // A Go write takes all of its bytes or fails for good. It is reported at once, because another goroutine
  // may read the answer and close the connection before it returns.
  if (place.top && session->inode != 0) {
    call->reported = true;
    scratch->direction = RIARC_SEND;
    scratch->buffer = frame->args[1];
    if (call->length != 0) emit_clear_text(scratch, address, call->length, false);
    return;
  }
  call->sends = session->sends;
  session->send_number = session->send_number % 255 + 1;
  session->sending = true;
}

static __always_inline void begin_function(struct scratch* scratch, struct tls_caller* caller, __u64 cookie,
                                           const struct function_frame* frame, struct stack_place place) {
  const __u32 what = cookie & RIARC_TLS_CALL_MASK;
  const bool go = cookie & RIARC_TLS_IN_GO;
  const __u64 address = frame->args[0];
  // Nothing tells when Go collects a session, but the next one at its address begins with a handshake.
  if (what == RIARC_TLS_FREES || (go && what == RIARC_TLS_HANDSHAKES)) end_session(scratch, address);
  if (what == RIARC_TLS_FREES) return;
  caller->session = address;
  caller->inside = true;
  if (what < RIARC_TLS_HANDSHAKES) begin_transfer(scratch, caller, what, frame, place);
  struct tls_session* session = what > RIARC_TLS_HANDSHAKES ? find_or_add_session(scratch, address) : NULL;
  if (!session) return;
  session->dropped |= what == RIARC_TLS_HIDES;
  session->shut_down |= what == RIARC_TLS_SHUTS_DOWN;
}

static __always_inline void end_transfer(struct scratch* scratch, struct tls_caller* caller, __s32 result,
                                         __u64 stack_top) {
  const struct tls_call* call = &caller->call;
  const __s32 bytes = !call->count ? result : result > 0 ? (__s32)user_u32(call->count) : 0;
  const bool reading = call->kind == RIARC_RECV;
  struct tls_session* session = reading && bytes <= 0 ? NULL : find_session(scratch, call->session);
  if (reading && bytes > 0 && (!session || session->inode == 0)) bind_by_length(scratch, caller, bytes);
  if (reading) caller->unread.inode = caller->unread_bytes = 0;
  scratch->direction = call->kind;
  scratch->buffer = call->on_stack ? stack_top - call->buffer : call->buffer;
  if (bytes > 0) emit_clear_text(scratch, call->session, bytes, session && session->sends != call->sends);
  if (session && !reading) session->sending = false;
}

static __always_inline void end_function(struct scratch* scratch, struct tls_caller* caller, __u64 cookie,
                                         const struct function_frame* frame, struct stack_place place) {
  if (caller->session && !(cookie & RIARC_TLS_IN_GO)) bind_by_hello(scratch, caller->session);
  if (caller->call.kind && caller->call.depth == place.depth &&
      (cookie & RIARC_TLS_CALL_MASK) < RIARC_TLS_HANDSHAKES) {
    if (!caller->call.reported) end_transfer(scratch, caller, (__s32)frame->result, place.top);
    caller->call = caller->outer;
    caller->outer.kind = caller->outer.reported = 0;
  }
  caller->session = caller->call.kind && caller->call.depth < place.depth ? caller->call.session : 0;
  caller->inside = caller->session != 0;
}

// Unlike a tracepoint, this probe can be preempted by another run of itself. Null if all are taken.
static __always_inline struct scratch* claim_tls_scratch(void) {
  const __u32 first = config.first_tls_scratch + bpf_get_smp_processor_id() * RIARC_TLS_SCRATCHES_PER_CPU;
  for (__u32 step = 0; step < RIARC_TLS_SCRATCHES_PER_CPU; ++step) {
    const __u32 index = first + step;
    struct scratch* scratch = bpf_map_lookup_elem(&scratches, &index);
    if (!scratch || __sync_lock_test_and_set(&scratch->claimed, 1)) continue;
    scratch->index = first + step;
    return scratch;
  }
  return NULL;
}

static __always_inline void lose_clear_text(const struct section* section) {
  struct riarc_record record = {};
  if (take_number(section->slot, &record, false)) note_loss(section->slot, section->index, CLEAR_TEXT_KINDS);
}

// The call began before the probes did, or its note has made way. In the first case, its socket's events have
// usually said already that their clear text is not read.
static __always_inline void end_unnoted_transfer(struct scratch* scratch) {
  const struct tls_key key = thread_key(scratch);
  struct tls_caller* thread = bpf_map_lookup_elem(&tls_callers, &key);
  if (thread && thread->unread.inode != 0) {
    thread->unread.inode = thread->unread_bytes = 0;
  } else {
    emit_blind_spot(scratch, RIARC_TLS_CALL_UNNOTED, CLEAR_TEXT_KINDS);
  }
}

static __always_inline void trace_tls_function(struct pt_regs* regs, __u64 cookie,
                                               const struct section* section, struct task_struct* task) {
  struct scratch* scratch = claim_tls_scratch();
  if (!scratch) {
    lose_clear_text(section);
    return;
  }
  open_scratch(scratch, section, tid_of(task));
  struct function_frame frame;
  struct tls_key key = thread_key(scratch);
  struct stack_place place = {};
  if (cookie & RIARC_TLS_IN_GO) {
    read_go_frame(regs, &frame);
    key.id = goroutine_in(regs);
    place.top = user_word(scratch, key.id, 1);  // a goroutine begins with the two ends of its stack
  } else {
    barrier();  // as in read_arguments()
    read_c_frame(regs, cookie & RIARC_TLS_AT_RETURN, &frame);
  }
  place.depth = place.top - frame.stack;
  if (cookie & RIARC_TLS_AT_RETURN) {
    struct tls_caller* caller = bpf_map_lookup_elem(&tls_callers, &key);
    if (caller) {
      end_function(scratch, caller, cookie, &frame, place);
    } else if ((cookie & RIARC_TLS_CALL_MASK) < RIARC_TLS_HANDSHAKES && (__s32)frame.result > 0) {
      end_unnoted_transfer(scratch);
    }
  } else {
    struct tls_caller* caller = find_or_add_caller(&key);
    if (caller) begin_function(scratch, caller, cookie, &frame, place);
  }
  __sync_lock_test_and_set(&scratch->claimed, 0);
}
