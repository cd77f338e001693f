// Numbers an event and gets it to user space: through its tracer's ring, else the spill ring, else as a
// note of loss in its slot. All of it runs inside a section (process.h).
#pragma once

#include "process.h"

// While user space is busy it looks every 4 ms by itself, so only an idle one costs a wakeup.
static __always_inline void ring_doorbell(void) {
  if (!READ_ONCE(control.sleeping) || !__sync_lock_test_and_set(&control.sleeping, 0)) return;
  __u64 nothing = 0;
  bpf_ringbuf_output(&doorbell, &nothing, sizeof nothing, BPF_RB_FORCE_WAKEUP);
}

static __always_inline void note_ready(__u32 ring) {
  __u64* word = &control.ready[ring / 64 & (RIARC_MAX_RINGS / 64 - 1)];
  const __u64 bit = 1ULL << (ring & 63);
  if (READ_ONCE(*word) & bit) return;
  __sync_fetch_and_or(word, bit);
  ring_doorbell();
}

__noinline int call_attention(__u32 slot) {
  __sync_fetch_and_or(&control.attention[slot / 64 & (RIARC_MAX_PROCESSES / 64 - 1)], 1ULL << (slot & 63));
  __sync_lock_test_and_set(&control.any_attention, 1);
  ring_doorbell();
  return 0;
}

static __always_inline void note_loss(struct riarc_slot* slot, __u32 index, __u64 what) {
  __sync_fetch_and_or(&slot->lost, what);
  call_attention(index);
}

// One atomic add gives the event both its number and its mailbox. False if the exit has had the last one.
static __always_inline bool take_number(struct riarc_slot* slot, struct riarc_record* record, bool last) {
  record->word =
      __sync_fetch_and_add(&slot->word, (1ULL << RIARC_WORD_SEQ_SHIFT) + (last ? RIARC_WORD_CLOSED : 0));
  record->time_ns = bpf_ktime_get_ns();
  return !(record->word & RIARC_WORD_CLOSED);
}

// A process may hold no more of the spill ring than is still free. So one that floods gets half, two get a
// third each, and a quiet one always finds room. The last sixteenth is kept for forks, execs and exits.
static __always_inline bool may_spill(const struct riarc_slot* slot, const struct riarc_record* record,
                                      __s64 size) {
  const __s64 free = (__s64)(config.spill_bytes - bpf_ringbuf_query(&spill, BPF_RB_AVAIL_DATA)) - size;
  const __s64 held = READ_ONCE(slot->spill_bytes);
  if (record->kind <= RIARC_EXIT) return true;
  return held < free && free > (__s64)(config.spill_bytes / 16);
}

// `record` starts `size` bytes. False if no ring had room.
static __always_inline bool publish(struct riarc_slot* slot, struct riarc_record* record, __u64 size) {
  __u32 index = control.mailbox_ring[record->word >> RIARC_WORD_MAILBOX_SHIFT & (RIARC_MAX_MAILBOXES - 1)];
  void* ring = index != RIARC_SPILL_RING && !(record->flags & RIARC_CONTINUED)
                   ? bpf_map_lookup_elem(&rings, &index)
                   : NULL;
  if (ring && bpf_ringbuf_output(ring, record, size, BPF_RB_NO_WAKEUP) == 0) {
    note_ready(index);
    return true;
  }
  if (!may_spill(slot, record, (__s64)size)) return false;
  record->flags |= RIARC_SPILLED;
  if (bpf_ringbuf_output(&spill, record, size, BPF_RB_NO_WAKEUP) != 0) return false;
  __sync_fetch_and_add(&slot->spill_bytes, (__s32)size);
  note_ready(RIARC_SPILL_RING);
  return true;
}

static __always_inline int emit_sized(struct riarc_record* record, __u64 size) {
  struct riarc_slot* slot = slot_at(record->slot);
  if (!slot || !take_number(slot, record, false)) return 0;
  if (!publish(slot, record, size)) note_loss(slot, record->slot, RIARC_BIT(record->kind));
  record->flags &= ~RIARC_SPILLED;
  return 0;
}

// A record with nothing after it.
__noinline int emit(struct riarc_record* record) {
  return record ? emit_sized(record, sizeof *record) : 0;
}

static __always_inline int emit_scratch_inline(struct scratch* scratch) {
  return emit_sized(&scratch->record, sizeof scratch->record + AT_MOST(scratch->used, SCRATCH_BYTES));
}

__noinline int emit_scratch(struct scratch* scratch) {
  return scratch ? emit_scratch_inline(scratch) : 0;
}

// Says that events of these kinds may be missing, unless the watch wants none of them.
__noinline int emit_blind_spot(const struct scratch* scratch, enum riarc_blind_spot spot, __u64 kinds) {
  if (!scratch || !(scratch->kinds & kinds)) return 0;
  struct riarc_record gap = {.process = scratch->record.process,
                             .object = kinds,
                             .slot = scratch->record.slot,
                             .tid = scratch->record.tid,
                             .amount = spot,
                             .kind = RIARC_GAP};
  return emit(&gap);
}
