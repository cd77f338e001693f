// Everything that the probes keep between runs.
#pragma once

#include "read.h"

struct riarc_control control = {};

// From a pid, as riarc's namespace sees it, to its slot.
struct {
  __uint(type, BPF_MAP_TYPE_HASH);
  __uint(max_entries, RIARC_MAX_PROCESSES);
  __type(key, __u32);
  __type(value, __u32);
} processes SEC(".maps");

struct {
  __uint(type, BPF_MAP_TYPE_ARRAY);
  __uint(map_flags, BPF_F_MMAPABLE);
  __uint(max_entries, RIARC_MAX_PROCESSES);
  __type(key, __u32);
  __type(value, struct riarc_slot);
} slots SEC(".maps");

struct ring {
  __uint(type, BPF_MAP_TYPE_RINGBUF);
  __uint(max_entries, 1 << 12);
};

// User space sets the spill ring's real size. The doorbell carries only wakeups.
struct ring spill SEC(".maps");
struct ring doorbell SEC(".maps");

struct {
  __uint(type, BPF_MAP_TYPE_ARRAY_OF_MAPS);
  __uint(max_entries, RIARC_MAX_RINGS);
  __type(key, __u32);
  __array(values, struct ring);
} rings SEC(".maps");

// A pid as the parent's namespace sees it, which is what wait returns.
struct zombie_key {
  __u32 pid_namespace;
  __u32 pid;
};

struct zombie {
  __u64 process;
  __u32 pid;
  __u32 debugger;  // whose wait only passes the zombie on to its parent
};

// Nothing says when an untraced parent reaps, so old entries make way for new ones.
struct {
  __uint(type, BPF_MAP_TYPE_LRU_HASH);
  __uint(max_entries, 1 << 15);
  __type(key, struct zombie_key);
  __type(value, struct zombie);
} zombies SEC(".maps");

struct connection {
  __u64 channel;
  __u64 peer;   // Unix: the peer's address in the kernel. TCP: the two ports
  __u32 inode;  // tells a new socket at the same address; 0 until the socket is accepted
  __u32 peer_inode;
  __u32 connect_reported;
  __u32 unused;
};

// By the socket's address in the kernel. A cache: an evicted channel is worked out again.
struct {
  __uint(type, BPF_MAP_TYPE_LRU_HASH);
  __uint(max_entries, 1 << 15);
  __type(key, __u64);
  __type(value, struct connection);
} connections SEC(".maps");

// From the key of a cgroup's path to its watch.
struct {
  __uint(type, BPF_MAP_TYPE_HASH);
  __uint(max_entries, RIARC_MAX_WATCHES);
  __type(key, __u64);
  __type(value, __u32);
} cgroups SEC(".maps");

enum scratch_user { SCRATCH_EXEC, SCRATCH_CALL_ENTRY, SCRATCH_CALL_EXIT };

enum {
  MAX_SOCKADDR = 127,
  // Twice the longest record, as the verifier bounds an offset and a length apart.
  SCRATCH_BYTES = 2 * RIARC_MAX_PAYLOAD + 2 * RIARC_MAX_PATH,
};

struct closing_key {
  __u64 task;
  __u64 index;  // CLOSING_COUNT for the entry that holds their number in `amount`
};
enum { CLOSING_COUNT = -1, MAX_CLOSING = 1024 };

struct closing {
  struct riarc_record record;
  __u8 names[2 * MAX_SOCKADDR + 2];
};

// The channels that an exec under way will close if it succeeds. Those of a failed one make way in time.
struct {
  __uint(type, BPF_MAP_TYPE_LRU_HASH);
  __uint(max_entries, 4 * MAX_CLOSING);
  __type(key, struct closing_key);
  __type(value, struct closing);
} closings SEC(".maps");

// A socket's entry in `connections`, as one CPU last saw it.
struct recent_socket {
  __u64 socket;
  __u64 channel;
  __u32 inode;
  __u32 ports;
};
enum { RECENT_SOCKET_BITS = 9 };

// One probe run's state and the record that it is building. What lies in a map costs the verifier nothing.
struct scratch {
  __u64 args[6];
  __u64 buffer;   // in the process: the bytes, or their iovecs
  __u64 length;   // of `buffer`: bytes, or the number of iovecs
  __u64 address;  // in the process: the sockaddr given to the call
  __u64 room;
  __u64 file;
  __u64 socket;
  __u64 dentry;
  __u64 mount;
  __u64 cursor;  // of a loop over ancestors, cgroups or descriptors
  __u64 key;
  __u64 kinds;
  __s32 found;
  __u32 count;
  __u32 address_bytes;
  __u32 call_flags;
  __u32 socket_type;
  __u32 payload_bytes;
  __u32 wanted;  // payload bytes still to copy
  __u32 used;    // of `tail`
  __u8 compat;
  __u8 vector;
  __u8 direction;
  __u8 socket_call;  // as against read and write, which treat a length of 0 differently
  struct recent_socket recent[1 << RECENT_SOCKET_BITS];  // kept from run to run
  struct riarc_record record;
  __u8 tail[SCRATCH_BYTES];
};

// User space sets the size: one for the search, which can sleep, then RIARC_SCRATCHES_PER_CPU for each CPU.
struct {
  __uint(type, BPF_MAP_TYPE_ARRAY);
  __uint(max_entries, 1);
  __type(key, __u32);
  __type(value, struct scratch);
} scratches SEC(".maps");

static __always_inline struct scratch* scratch_of(enum scratch_user user) {
  const __u32 index = 1 + bpf_get_smp_processor_id() * RIARC_SCRATCHES_PER_CPU + user;
  return bpf_map_lookup_elem(&scratches, &index);
}

static __always_inline struct riarc_slot* slot_at(__u32 index) {
  return bpf_map_lookup_elem(&slots, &index);
}

// Until a step returns 1. bpf_loop takes its context only from the stack.
static __always_inline void repeat(__u32 times, long (*step)(__u32, struct scratch**),
                                   struct scratch* scratch) {
  bpf_loop(times, step, (void*)&scratch, 0);
}

#define READ_ONCE(value) (*(volatile typeof(value)*)&(value))

// Hides what the compiler knows of a value, so that it keeps the bound that the verifier needs.
#define AT_MOST(value, limit)                 \
  ({                                          \
    __u64 bounded = (value);                  \
    barrier_var(bounded);                     \
    if (bounded > (limit)) bounded = (limit); \
    barrier_var(bounded);                     \
    bounded;                                  \
  })
