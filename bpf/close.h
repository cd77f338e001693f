// The calls that close descriptors. They are seen on entry, because the object is gone when they return.
#pragma once

#include "arch.h"
#include "connection.h"

enum { CLOSE_RANGE_CLOEXEC = 0x4 };

static __always_inline __u32 table_size(void) {
  return bpf_get_current_task_btf()->files->fdt->max_fds;
}

static __always_inline void remember_closing(struct scratch* scratch, __u64 index) {
  const struct closing_key key = {bpf_get_current_task(), index};
  bpf_map_update_elem(&closings, &key, &scratch->record, BPF_ANY);
}

static long note_if_closing(__u32 fd, struct scratch** context) {
  struct scratch* scratch = *context;
  if (fd % 64 == 0) {
    const __u64 words = (__u64)bpf_get_current_task_btf()->files->fdt->close_on_exec;
    bpf_probe_read_kernel(&scratch->cursor, sizeof scratch->cursor, POINTER(words + fd / 8));
  }
  if (!(scratch->cursor >> fd % 64 & 1) || describe(scratch, fd) != A_CHANNEL) return 0;
  if (scratch->count < MAX_CLOSING) remember_closing(scratch, scratch->count);
  return ++scratch->count > MAX_CLOSING;
}

// Takes the entry into the scratch's record, which keeps its process and thread. False if it is gone.
static __always_inline bool recall_closing(struct scratch* scratch, __u64 index) {
  const struct closing_key key = {bpf_get_current_task(), index};
  const struct closing* closing = bpf_map_lookup_elem(&closings, &key);
  if (!closing || closing->record.process != scratch->record.process) return false;
  const __u32 tid = scratch->record.tid;
  bpf_probe_read_kernel(&scratch->record, sizeof *closing, closing);
  scratch->record.tid = tid;
  bpf_map_delete_elem(&closings, &key);
  return true;
}

static long report_closing(__u32 index, struct scratch** context) {
  struct scratch* scratch = *context;
  if (!recall_closing(scratch, index)) return 1;
  scratch->record.kind = RIARC_CLOSE;
  scratch->used = scratch->record.part_bytes[0] + scratch->record.part_bytes[1];
  emit_scratch(scratch);
  --scratch->count;
  return 0;
}

// The exec has succeeded, so what was noted on its entry has been closed.
__noinline int trace_closed_on_exec(struct scratch* scratch) {
  if (!scratch) return 0;
  const bool noted = recall_closing(scratch, CLOSING_COUNT);
  scratch->count = noted ? scratch->record.amount : 0;
  repeat(AT_MOST(scratch->count, MAX_CLOSING), report_closing, scratch);
  if (!noted || scratch->count != 0) emit_blind_spot(scratch, RIARC_CLOSED_ON_EXEC);
  return 0;
}

static long close_one_of_range(__u32 index, struct scratch** context) {
  trace_connection(*context, RIARC_CLOSE, (*context)->args[0] + index);
  return 0;
}

// But for exec, these calls do not fail on an open descriptor.
static __always_inline void trace_close(struct scratch* scratch, enum call call) {
  const __u32 first = scratch->args[0];
  const __u32 second = scratch->args[1];
  if (call == CALL_CLOSE) {
    trace_connection(scratch, RIARC_CLOSE, first);
  } else if (call == CALL_DUP2) {
    const __u64 file = file_at(first);
    if (file && file != file_at(second)) trace_connection(scratch, RIARC_CLOSE, second);
  } else if (call == CALL_EXEC) {
    scratch->count = 0;
    repeat(table_size(), note_if_closing, scratch);
    scratch->record.amount = scratch->count;
    remember_closing(scratch, CLOSING_COUNT);
  } else if (!(scratch->args[2] & CLOSE_RANGE_CLOEXEC)) {
    const __u32 last = second < table_size() ? second : table_size() - 1;
    if (first <= last) repeat(last - first + 1, close_one_of_range, scratch);
  }
}
