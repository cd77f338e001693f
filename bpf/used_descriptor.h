// Finds the channel that a call really used, although another thread may have closed its descriptor during
// the call, and the number may stand for something else by now. Where that cannot be told, there is a gap.
#pragma once

#include "call_note.h"
#include "publish.h"

// Keeps what describe() has just found, before the descriptor is closed.
static __always_inline void remember_closed(struct scratch* scratch, __u32 fd, bool is_channel) {
  struct riarc_slot* slot = slot_at(scratch->record.slot);
  if (!slot) return;
  const struct descriptor_key key = {scratch->record.process, fd};
  const struct closing* previous = bpf_map_lookup_elem(&closed_descriptors, &key);
  scratch->facts.previous_serial = previous ? previous->facts.serial : 0;
  scratch->facts.serial = __sync_fetch_and_add(&slot->closes, 1) + 1;
  scratch->facts.is_channel = is_channel;
  scratch->facts.shut = is_channel && scratch->facts.socket && is_shut(scratch);
  const struct scratch* stored = as_map_value(scratch);
  if (stored) bpf_map_update_elem(&closed_descriptors, &key, &stored->facts, BPF_ANY);
}

// If a call drops the last reference to a file, the kernel frees the file after the call has returned. Until
// then it is in the thread's list of work to do, which proves that the call used it.
static __always_inline bool dropped_last_reference(__u64 file) {
  __u64 work = (__u64)BPF_CORE_READ(bpf_get_current_task_btf(), task_works);
  for (int i = 0; i < 4 && work; ++i) {
    if (work - file < bpf_core_type_size(struct file)) return true;
    work = (__u64)READ(callback_head, work, next);
  }
  return false;
}

static __always_inline bool came_after(__u32 serial, __u32 closes) {
  return serial != 0 && (__s32)(serial - closes) > 0;
}

// `found` is what describe() has made of the descriptor as it is now. `empty`: the call read nothing.
// EARLIER_FILE means that the caller should describe the file that this has put in the scratch's facts.
__noinline int describe_closed(struct scratch* scratch, __u32 fd, enum descriptor found, bool empty) {
  if (!scratch) return UNKNOWN_DESCRIPTOR;
  const struct call_note* note = &scratch->note;
  const struct descriptor_key key = {scratch->record.process, fd};
  const struct closing* closed = bpf_map_lookup_elem(&closed_descriptors, &key);
  const bool closed_during = closed && came_after(closed->facts.serial, note->closes);
  const bool closed_twice = closed && came_after(closed->facts.previous_serial, note->closes);
  const __u64 now = file_at(fd);
  const bool described_now = now && now == scratch->facts.file;

  __u64 before = fd == note->second_fd ? READ_ONCE(note->files[1]) : READ_ONCE(note->files[0]);
  __u32 inode = fd == note->second_fd ? READ_ONCE(note->inodes[1]) : READ_ONCE(note->inodes[0]);
  if (!note->running) {
    // The call began before tracing did.
    before = closed_during ? closed->facts.file : 0;
    inode = closed_during ? closed->facts.inode : 0;
  }
  const bool closed_before = closed && closed->facts.file == before && closed->facts.inode == inode;
  const bool unchanged = !before || (before == now && inode == scratch->facts.inode);
  if (described_now && unchanged && (!closed_during || (closed_before && !closed_twice))) return found;
  if (before && dropped_last_reference(before)) {
    scratch->facts.file = before;
    return EARLIER_FILE;
  }

  // A call that was slow to begin may have used the descriptor's next file instead, unless there is none, or
  // the call slept until a shutdown woke it.
  const bool slept = !note->running || (__u32)bpf_get_current_task_btf()->nvcsw != note->sleeps;
  if (closed_before && ((!now && !closed_twice) || (empty && slept && closed->facts.shut))) {
    if (!closed->facts.is_channel) return NOT_A_CHANNEL;
    restore_description(scratch, closed);
    scratch->facts.file = scratch->facts.socket = 0;
    return A_CHANNEL;
  }
  const bool only_files = note->running && !note->on_channel && !is_pipe_or_socket(now) &&
                          !(closed_during && closed->facts.is_channel);
  return only_files ? NOT_A_CHANNEL : UNKNOWN_DESCRIPTOR;
}

// The check comes after the description, since the call no longer keeps the file from being freed.
static __always_inline enum descriptor check_description(struct scratch* scratch, __u32 fd,
                                                         enum descriptor found, bool empty) {
  if (!scratch->check_descriptor) return found;
  const struct riarc_slot* slot = slot_at(scratch->record.slot);
  const struct call_note* note = &scratch->note;
  const bool unchanged = note->running && slot && READ_ONCE(slot->closes) == note->closes &&
                         scratch->facts.file == note->files[0] && scratch->facts.inode == note->inodes[0] &&
                         file_at(fd) == note->files[0];
  if (!unchanged) found = describe_closed(scratch, fd, found, empty);
  return found == EARLIER_FILE ? describe(scratch, scratch->facts.file, fd) : found;
}

// Describes the channel that the call used. If that is not known, gives a gap for these kinds.
__noinline int describe_used(struct scratch* scratch, __u32 fd, __u64 kinds) {
  if (!scratch) return false;
  const enum descriptor found = check_description(scratch, fd, describe(scratch, file_at(fd), fd), false);
  if (found == UNKNOWN_DESCRIPTOR) emit_blind_spot(scratch, RIARC_DESCRIPTOR_GONE, kinds);
  return found == A_CHANNEL;
}
