// The calls that close descriptors. They are seen on entry, because the object is gone when they return.
#pragma once

#include "backlog.h"
#include "final_close.h"
#include "order.h"
#include "used_descriptor.h"

// With any other flag, close_range fails or only marks the descriptors.
enum { CLOSE_RANGE_UNSHARE = 0x2 };

// O_PATH opens a FIFO's name, and not the pipe.
static __always_inline bool is_only_a_path(const struct scratch* scratch) {
  return READ(file, scratch->facts.file, f_mode) & FMODE_PATH;
}

static __always_inline void remember_closing(struct scratch* scratch, __u64 index) {
  const struct closing_key key = {bpf_get_current_task(), index};
  bpf_map_update_elem(&closings, &key, &scratch->facts, BPF_ANY);
}

static long note_if_closing(__u32 fd, struct scratch** context) {
  struct scratch* scratch = *context;
  if (fd % 64 == 0) {
    const __u64 words = (__u64)bpf_get_current_task_btf()->files->fdt->close_on_exec;
    bpf_probe_read_kernel(&scratch->cursor, sizeof scratch->cursor, POINTER(words + fd / 8));
  }
  if (!(scratch->cursor >> fd % 64 & 1) || describe(scratch, file_at(fd), fd) != A_CHANNEL ||
      is_only_a_path(scratch))
    return 0;
  expect_close_on_exec(scratch, fd);
  if (scratch->kinds & RIARC_ORDER) note_closing_exec(scratch);
  if (scratch->count < MAX_CLOSING) remember_closing(scratch, scratch->count);
  return ++scratch->count > MAX_CLOSING;
}

// Takes the entry into the scratch. False if it is gone.
static __always_inline bool recall_closing(struct scratch* scratch, __u64 index) {
  const struct closing_key key = {bpf_get_current_task(), index};
  const struct closing* closing = bpf_map_lookup_elem(&closings, &key);
  if (!closing || closing->record.process != scratch->record.process) return false;
  restore_description(scratch, closing);
  bpf_map_delete_elem(&closings, &key);
  return true;
}

static long report_closing(__u32 index, struct scratch** context) {
  struct scratch* scratch = *context;
  if (!recall_closing(scratch, index)) return 1;
  scratch->record.kind = RIARC_CLOSE;
  if (!(scratch->record.flags & (RIARC_FINAL | RIARC_FINAL_UNKNOWN)))
    scratch->record.flags = finality_after_exec(scratch);
  scratch->order = (struct riarc_order){.flow = RIARC_ENDINGS};
  append_order(scratch);
  emit_scratch(scratch);
  scratch->record.ordered = false;
  --scratch->count;
  return 0;
}

// The exec has succeeded, so what was noted on its entry has been closed.
__noinline int trace_closed_on_exec(struct scratch* scratch) {
  if (!scratch) return 0;
  const bool noted = recall_closing(scratch, CLOSING_COUNT);
  scratch->count = noted ? scratch->record.amount : 0;
  repeat(AT_MOST(scratch->count, MAX_CLOSING), report_closing, scratch);
  if (!noted || scratch->count != 0) emit_blind_spot(scratch, RIARC_CLOSED_ON_EXEC, RIARC_BIT(RIARC_CLOSE));
  return 0;
}

__noinline int close_one(struct scratch* scratch, __u32 fd) {
  if (!scratch) return 0;
  const enum descriptor found = describe(scratch, file_at(fd), fd);
  if (found == UNKNOWN_DESCRIPTOR) return 0;
  const bool is_channel = found == A_CHANNEL && !is_only_a_path(scratch);
  if (scratch->check_descriptor) remember_closed(scratch, fd, is_channel);
  if (!is_channel || !wants(scratch->kinds, RIARC_CLOSE)) return 0;
  scratch->record.kind = RIARC_CLOSE;
  scratch->record.amount = 0;
  scratch->record.flags = finality_before_close(scratch);
  if (wants(scratch->kinds, RIARC_STALL) && is_stream_socket(scratch) && is_shut(scratch))
    scratch->record.flags |= RIARC_PEER_CLOSED;
  return emit_scratch(scratch);
}

static long close_one_of_range(__u32 index, struct scratch** context) {
  close_one(*context, (*context)->args[0] + index);
  return 0;
}

// But for exec, these calls do not fail on an open descriptor.
static __always_inline void trace_close(struct scratch* scratch, enum call call) {
  const __u32 first = scratch->args[0];
  const __u32 second = scratch->args[1];
  if (call == CALL_CLOSE) {
    close_one(scratch, first);
  } else if (call == CALL_DUP2) {
    const __u64 file = file_at(first);
    if (file && file != file_at(second)) close_one(scratch, second);
  } else if (call != CALL_CLOSE_RANGE) {
    if (!wants(scratch->kinds, RIARC_CLOSE)) return;
    scratch->count = 0;
    repeat(table_size(), note_if_closing, scratch);
    scratch->record.amount = scratch->count;
    remember_closing(scratch, CLOSING_COUNT);
  } else if (((__u32)scratch->args[2] & ~CLOSE_RANGE_UNSHARE) == 0) {
    const __u32 last = second < table_size() ? second : table_size() - 1;
    if (first <= last) repeat(last - first + 1, close_one_of_range, scratch);
  }
}
