// What the probes keep between runs.
#pragma once

#include "read.h"
#include "stream_maps.h"
#include "tls_maps.h"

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
  __u64 parent;    // the process that counts it among its zombies, if one does
};

enum { MAX_ZOMBIES = 1 << 15 };

// Nothing says when an untraced parent reaps, so old entries make way for new ones.
struct {
  __uint(type, BPF_MAP_TYPE_LRU_HASH);
  __uint(max_entries, MAX_ZOMBIES);
  __type(key, struct zombie_key);
  __type(value, struct zombie);
} zombies SEC(".maps");

struct connection {
  __u64 channel;
  __u64 peer;   // Unix: the peer's address in the kernel. TCP: the two ports
  __u32 inode;  // tells a new socket at the same address; 0 until the socket is accepted
  __u32 peer_inode;
  __s32 empty_messages;  // Unix: how many the peer has sent that this end has not read

  // A TCP connect that was still under way when its call returned (connect.h).
  __u32 outcome;  // enum connect_outcome, or the errno that has been reported
  __u64 process;
  __u32 pid;
  __u32 tid;
  __u32 fd;

  __u16 traced;  // Unix: a traced process has used this end
  __u16 ends;    // Unix: how many reads have been taken for the end of the stream
};

// By the socket's address in the kernel, which for UDP is mixed with the remote port. A cache: an evicted
// channel is worked out again.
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

enum scratch_user { SCRATCH_EXEC, SCRATCH_CALL_ENTRY, SCRATCH_CALL_EXIT, SCRATCH_SOCKET_ERROR };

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

// What describe() learns about a descriptor besides the fields of its record.
struct descriptor_facts {
  __u64 file;
  __u64 socket;
  __u64 net;
  __u32 inode;
  __u16 socket_type;
  __u16 family;

  // These are set only for a descriptor that is being closed.
  __u64 closer;           // the call_token() of the call that closes it
  __u32 serial;           // riarc_slot.closes, counting this close
  __u32 previous_serial;  // that of the close of this descriptor before it, or 0
  __u8 is_channel;
  __u8 shut;  // for reading
  __u8 unused[6];
};

// A copy of what describe() left in the scratch, for use after the descriptor has gone.
struct closing {
  struct descriptor_facts facts;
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

struct descriptor_key {
  __u64 process;
  __u64 fd;
};

// The latest close of each descriptor, in processes whose threads share theirs (used_descriptor.h).
struct {
  __uint(type, BPF_MAP_TYPE_LRU_HASH);
  __uint(max_entries, 1 << 12);
  __type(key, struct descriptor_key);
  __type(value, struct closing);
} closed_descriptors SEC(".maps");

// A file that is being closed while something else refers to it too (final_close.h).
struct shared_file {
  __u64 closer;  // the call_token() of the latest call that closes a descriptor of it
  __u64 exec;    // the same for an exec
  __u32 inode;
  __u32 own;      // how many of its descriptors that latest call closes
  __u32 others;   // how many those calls close that were still running when it began
  __u32 exec_fd;  // the last of its descriptors that the exec closes
  __u32 final_reported;
  __u32 unused;
};

struct {
  __uint(type, BPF_MAP_TYPE_LRU_HASH);
  __uint(max_entries, 1 << 12);
  __type(key, __u64);
  __type(value, struct shared_file);
} shared_files SEC(".maps");

// What a thread's latest call found when it began (call_note.h).
struct call_note {
  __u64 process;
  __u64 files[2];           // behind the call's descriptors. Only splice and its like have a second
  __u64 restarted_connect;  // the socket of a connect that the kernel will make again
  __u32 inodes[2];
  __u32 second_fd;
  __u32 epoch;
  __u32 serial;        // counts the thread's noted calls
  __u32 closes;        // riarc_slot.closes
  __u32 sleeps;        // how often the thread had given up its CPU
  __u32 preemptions;   // how often that had been taken from it
  __u32 address_room;  // the size of the buffer for a sender's address
  __u32 next_bytes;    // of the first message that was waiting on the socket
  __u8 running;        // the call has not returned
  __u8 every_call;     // each call of this thread gets a note, so one without a note never began
  __u8 on_channel;     // one of the files is a pipe or a socket
  __u8 connecting;     // an earlier connect on the socket had begun
  __u8 corked;         // the family of a datagram that was being built on the socket, else 0
  __u8 unused[3];
};

// By the thread's id in the first pid namespace.
struct {
  __uint(type, BPF_MAP_TYPE_LRU_HASH);
  __uint(max_entries, 1 << 14);
  __type(key, __u32);
  __type(value, struct call_note);
} call_notes SEC(".maps");

struct lane_key {
  __u64 channel;
  __u32 watch;
  __u32 flow;
};

// The calls that are under way on one flow of a channel (order.h).
struct lane {
  __u64 callers;   // their number in 16 bits, and above that the sum of their processes
  __u64 since_ns;  // none of them began before this
};

struct {
  __uint(type, BPF_MAP_TYPE_LRU_HASH);
  __uint(max_entries, 1 << 15);
  __type(key, struct lane_key);
  __type(value, struct lane);
} lanes SEC(".maps");

struct open_call {
  __u64 process;
  __u64 began_ns;
  struct lane_key lanes[2];  // those that count it. The others have no flow
};

// By the thread's id in the first pid namespace.
struct {
  __uint(type, BPF_MAP_TYPE_LRU_HASH);
  __uint(max_entries, 1 << 14);
  __type(key, __u32);
  __type(value, struct open_call);
} open_calls SEC(".maps");

// IPv4 is held in its mapped form.
struct ip {
  __u32 words[4];
};

struct route_key {
  __u64 net;
  __u32 ipv4_changes;  // these two make an entry void when an address or a route changes
  __u32 ipv6_changes;
  struct ip destination;
};

struct route {
  struct ip source;  // what a socket that is bound to no address sends from
  __u16 own;         // one of the devices has this very address
  __u16 stays;       // packets for it do not leave the machine
  __u32 match;       // enum address_match
};

// A cache for route.h.
struct {
  __uint(type, BPF_MAP_TYPE_LRU_HASH);
  __uint(max_entries, 1 << 12);
  __type(key, struct route_key);
  __type(value, struct route);
} routes SEC(".maps");

enum { UNIX_PATH_WORDS = 14 };

// A socket's entry in `connections`, as one CPU last saw it.
struct recent_socket {
  __u64 socket;
  __u64 channel;
  __u32 inode;
  __u32 ports;
  __u32 same_host;
  __u32 unused;
};
enum { RECENT_SOCKET_BITS = 9 };

// One probe run's state and the record that it is building. What lies in a map costs the verifier nothing.
struct scratch {
  __u64 args[6];
  struct connection connection;  // an entry being made, for which the stack has no room
  __u64 index;                   // its own, in `scratches`
  __u64 buffer;                  // in the process: the bytes, or their iovecs
  __u64 length;                  // of `buffer`: bytes, or the number of iovecs
  __u64 address;                 // in the process: the sockaddr given to the call
  __u64 header;                  // in the process: the msghdr, if the call has one
  __u64 room;
  __u64 skip;     // payload bytes to pass over
  __u64 control;  // in the process: the call's control messages
  __u64 control_end;
  __u64 dentry;
  __u64 mount;
  __u64 cursor;  // of a loop over ancestors, cgroups or descriptors
  __u64 device;  // these two are of the loops over a namespace's addresses and sockets
  __u64 link;
  __u64 key;
  __u64 kinds;
  __u64 files;  // the descriptors of the task that is being scanned
  __u64 waited_ns;
  __u64 unix_path[UNIX_PATH_WORDS];
  struct wait wait;
  struct payload_walk walk;
  struct lane_key lane;
  struct riarc_order order;
  __u64 claimed;    // by a probe in a TLS library, which can be preempted
  __u32 host_bits;  // of the prefix that is being looked for
  __s32 found;
  __u32 count;
  __u32 address_bytes;
  __u32 call_flags;
  __u32 payload_bytes;
  __u32 message_bytes;
  __u32 segment_bytes;  // of each datagram, if one call moves several
  __u32 sure;           // these two count the threads that hold a file in a call
  __u32 maybe;
  __u32 wanted;  // payload bytes still to copy
  __u32 used;    // of `tail`
  __u8 compat;
  __u8 vector;
  __u8 direction;
  __u8 socket_call;       // as against read and write, which treat a length of 0 differently
  __u8 corked;            // as in the note, but before the message at hand
  __u8 ends_wait;         // one that an event has told of
  __u8 check_descriptor;  // another thread may have closed it during the call
  struct call_note note;  // `running` is false if there is none
  struct route_key route_key;
  struct route route;
  struct ip peer;
  struct recent_socket recent[1 << RECENT_SOCKET_BITS];  // kept from run to run
  // These three are laid out as a struct closing.
  struct descriptor_facts facts;
  struct riarc_record record;
  __u8 tail[SCRATCH_BYTES];
};

// User space sets the size: one for the search and the scan, which one thread runs, then
// RIARC_SCRATCHES_PER_CPU for each CPU, then those for TLS.
struct {
  __uint(type, BPF_MAP_TYPE_ARRAY);
  __uint(max_entries, 1);
  __type(key, __u32);
  __type(value, struct scratch);
} scratches SEC(".maps");

static __always_inline struct scratch* scratch_of(enum scratch_user user) {
  const __u32 index = 1 + bpf_get_smp_processor_id() * RIARC_SCRATCHES_PER_CPU + user;
  struct scratch* scratch = bpf_map_lookup_elem(&scratches, &index);
  if (scratch) scratch->index = index;
  return scratch;
}

// Linux 6.1 does not let a function store part of an argument in a map, so this finds the same scratch again.
static __always_inline const struct scratch* as_map_value(const struct scratch* scratch) {
  const __u32 index = scratch->index;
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

// Keeps the compiler from turning a choice between two loads into one load at an offset that it works out.
#define OPAQUE(value)       \
  ({                        \
    __u64 loaded = (value); \
    barrier_var(loaded);    \
    loaded;                 \
  })

// Hides what the compiler knows of a value, so that it keeps the bound that the verifier needs.
#define AT_MOST(value, limit)                 \
  ({                                          \
    __u64 bounded = (value);                  \
    barrier_var(bounded);                     \
    if (bounded > (limit)) bounded = (limit); \
    barrier_var(bounded);                     \
    bounded;                                  \
  })
