// Whether a close is final: no other descriptor, in any process, holds that end of the channel.
//
// The kernel counts references to a file rather than descriptors. A call that is running holds one too, and
// another call may be about to drop its own. Where those leave the answer open, the close says that it is
// unknown.
#pragma once

#include "call_note.h"

enum { MAX_THREADS_SEARCHED = 1 << 12 };

// 0 or less once the last one has been dropped.
static __always_inline long references_to(__u64 file) {
  if (bpf_core_field_exists(struct file___counted_from_1, f_count))
    return READ(file___counted_from_1, file, f_count.counter);
  return READ(file___counted_from_0, file, f_ref.refcnt.counter) + 1;
}

static __always_inline struct shared_file* find_shared_file(const struct descriptor_facts* facts) {
  const __u64 file = facts->file;
  struct shared_file* shared = bpf_map_lookup_elem(&shared_files, &file);
  return shared && shared->inode == facts->inode ? shared : NULL;
}

static __always_inline struct shared_file* find_or_add_shared_file(const struct descriptor_facts* facts) {
  const __u64 file = facts->file;
  const struct shared_file fresh = {.inode = facts->inode};
  const struct shared_file* old = bpf_map_lookup_elem(&shared_files, &file);
  // A FIFO that is opened again can get the same file and inode.
  if (!old || old->inode != facts->inode || old->final_reported)
    bpf_map_update_elem(&shared_files, &file, &fresh, old ? BPF_ANY : BPF_NOEXIST);
  return find_shared_file(facts);
}

// A thread that has gone to sleep in a call on the file, and has not run since, is sure to hold a reference.
// One that is elsewhere in such a call may. So may one in poll or select, whose descriptors are not noted.
static long count_thread(__u32 step __attribute__((unused)), struct scratch** context) {
  struct scratch* scratch = *context;
  struct task_struct* self = bpf_get_current_task_btf();
  const __u64 head =
      (__u64)BPF_CORE_READ(self, signal) + bpf_core_field_offset(struct signal_struct, thread_head);
  scratch->link = next_in_list(scratch->link ? scratch->link : head, head);
  if (!scratch->link) return 1;
  struct task_struct* thread =
      AS(task_struct, scratch->link - bpf_core_field_offset(struct task_struct, thread_node));
  const __u32 id = BPF_CORE_READ(thread, pid);
  if (id == (__u32)self->pid) return 0;

  const __u64 file = scratch->facts.file;
  const struct call_note* note = find_note(id, scratch->record.process);
  if (note && note->running) {
    const __u32 held = (note->files[0] == file) + (note->files[1] == file);
    const bool woken = !BPF_CORE_READ(thread, on_cpu) &&
                       (__u32)BPF_CORE_READ(thread, nvcsw) != note->sleeps &&
                       (__u32)BPF_CORE_READ(thread, nivcsw) == note->preemptions;
    const bool sure = woken || BPF_CORE_READ(thread, __state) != 0;
    scratch->sure += sure ? held : 0;
    scratch->maybe += sure ? 0 : held;
    return 0;
  }
  // Every thread's registers lie at the same place in its stack.
  const __u64 regs = (__u64)BPF_CORE_READ(thread, stack) + scratch->key;
  const enum call call = call_numbered(scratch->compat, call_number_at(regs));
  const bool began_before_tracing = !note && call != CALL_NONE && call <= CALL_LAST_WITH_DESCRIPTOR;
  if (call == CALL_POLL || began_before_tracing) ++scratch->maybe;
  return 0;
}

// Sets the scratch's `sure` and `maybe`.
__noinline int count_threads_holding_file(struct scratch* scratch) {
  if (!scratch) return 0;
  struct task_struct* self = bpf_get_current_task_btf();
  scratch->sure = scratch->maybe = 0;
  if (!shares_descriptors(self)) return 0;
  scratch->key = bpf_task_pt_regs(self);
  barrier();  // the verifier allows arithmetic on that pointer only once it has been through a map
  scratch->key -= (__u64)BPF_CORE_READ(self, stack);
  scratch->link = 0;
  repeat(MAX_THREADS_SEARCHED, count_thread, scratch);
  if (scratch->link) scratch->maybe = MAX_THREADS_SEARCHED;
  return 0;
}

// The exchange makes sure that of two calls at once, at least one sees the other.
static __always_inline void count_closer(struct shared_file* shared, __u64 token) {
  const __u64 previous = __sync_lock_test_and_set(&shared->closer, token);
  if (previous == token) return;
  shared->others =
      previous && is_still_running(previous) ? shared->others + (shared->own ? shared->own : 1) : 0;
  shared->own = 0;
}

static long find_other_descriptor(__u32 fd, struct scratch** context) {
  struct scratch* scratch = *context;
  scratch->found =
      fd >= scratch->count && fd != (__u32)scratch->record.other && file_at(fd) == scratch->facts.file;
  return scratch->found;
}

// If the call has closed others of the file's descriptors already, those lie below this one.
static __always_inline bool has_other_descriptor(struct scratch* scratch, bool closed_others) {
  scratch->count = closed_others ? scratch->record.other : 0;
  scratch->found = false;
  repeat(table_size(), find_other_descriptor, scratch);
  return scratch->found;
}

// Each open of a FIFO makes another file, and the pipe counts those of each end. 1 for a socket.
static __always_inline __u32 files_of_end(const struct scratch* scratch) {
  if (scratch->record.transport != RIARC_PIPE) return 1;
  const __u64 pipe = (__u64)READ(file, scratch->facts.file, private_data);
  return READ(file, scratch->facts.file, f_mode) & FMODE_WRITE ? READ(pipe_inode_info, pipe, writers)
                                                               : READ(pipe_inode_info, pipe, readers);
}

// The close ends its file, but that end of the pipe has others. They may be closing too. Gives the record's
// flags.
__noinline int finality_among_files(struct scratch* scratch) {
  if (!scratch) return 0;
  const __u64 pipe = (__u64)READ(file, scratch->facts.file, private_data);
  const __u64 end = pipe + (READ(file, scratch->facts.file, f_mode) & FMODE_WRITE);
  const struct shared_file fresh = {};
  bpf_map_update_elem(&shared_files, &end, &fresh, BPF_NOEXIST);
  struct shared_file* shared = bpf_map_lookup_elem(&shared_files, &end);
  if (!shared) return RIARC_FINAL_UNKNOWN;
  count_closer(shared, call_token(scratch));
  const long rest = (long)files_of_end(scratch) - 1 - shared->own++;
  if (rest > shared->others) return 0;
  return rest <= 0 ? RIARC_FINAL : RIARC_FINAL_UNKNOWN;
}

// Whether this close ends the file. Gives the record's flags.
__noinline int finality_of_file(struct scratch* scratch) {
  if (!scratch) return 0;
  const __u64 file = scratch->facts.file;
  struct shared_file* shared =
      references_to(file) == 1 ? find_shared_file(&scratch->facts) : find_or_add_shared_file(&scratch->facts);
  long rest = references_to(file) - 1;
  long in_doubt = 0;
  if (shared && rest > 0) {
    count_closer(shared, call_token(scratch));
    const long before = references_to(file);
    count_threads_holding_file(scratch);
    const long after = references_to(file);
    rest = after - 1 - shared->own++;
    // A thread that was sure to hold it may have let go during the count.
    if (before == after) rest -= scratch->sure;
    in_doubt = (long)shared->others + scratch->maybe + (before == after ? 0 : scratch->sure);
  }
  if (rest > in_doubt) return 0;
  if (rest > 0 && shared && shared->others == 0 && has_other_descriptor(scratch, shared->own > 1)) return 0;
  if (shared) shared->final_reported = true;
  return rest <= 0 ? RIARC_FINAL : RIARC_FINAL_UNKNOWN;
}

// For the descriptor that has just been described, before it is closed. Gives the record's flags.
static __always_inline int finality_before_close(struct scratch* scratch) {
  const int flags = finality_of_file(scratch);
  if (flags == 0 || files_of_end(scratch) <= 1) return flags;
  const int among_files = finality_among_files(scratch);
  return among_files == RIARC_FINAL ? flags : among_files;
}

// An exec closes its descriptors long after it began, so whether those closes were final is decided
// afterwards. This notes the one that has just been described.
static __always_inline void expect_close_on_exec(struct scratch* scratch, __u32 fd) {
  scratch->facts.closer = call_token(scratch);
  const bool only_file = files_of_end(scratch) <= 1;
  if (!only_file || references_to(scratch->facts.file) == 1) {
    scratch->record.flags = only_file ? RIARC_FINAL : RIARC_FINAL_UNKNOWN;
    return;
  }
  struct shared_file* shared = find_or_add_shared_file(&scratch->facts);
  if (!shared) return;
  shared->exec = scratch->facts.closer;
  shared->exec_fd = fd;
}

// If the file has gone by now and no other close has been called final, then this one was. Gives the record's
// flags.
__noinline int finality_after_exec(struct scratch* scratch) {
  if (!scratch) return 0;
  const struct descriptor_facts* facts = &scratch->facts;
  struct shared_file* shared = find_shared_file(facts);
  const long references = references_to(facts->file);
  const bool gone = references <= 0 || inode_of(facts->file) != facts->inode;
  if (!shared) return gone ? RIARC_FINAL_UNKNOWN : 0;
  if (shared->exec == facts->closer && shared->exec_fd != (__u32)scratch->record.other) return 0;
  if (gone) return __sync_lock_test_and_set(&shared->final_reported, true) ? 0 : RIARC_FINAL;
  const bool last_are_closing =
      references <= (long)shared->own + shared->others && is_still_running(shared->closer);
  return last_are_closing && !shared->final_reported ? RIARC_FINAL_UNKNOWN : 0;
}
