// The layouts that the probes and user space share: records in the rings, and the mapped tables.
#pragma once

#include <linux/types.h>

#ifdef __cplusplus
#define RIARC_ASSERT_SIZE(type, size) static_assert(sizeof(type) == (size))
#else
#define RIARC_ASSERT_SIZE(type, size) _Static_assert(sizeof(type) == (size), #type)
#endif

enum {
  RIARC_MAX_PROCESSES = 1 << 16,
  RIARC_MAX_MAILBOXES = 1 << 17,
  RIARC_MAX_RINGS = 1 << 12,
  RIARC_MAX_WATCHES = 1 << 10,
  RIARC_MAX_CPUS = 1 << 10,
  RIARC_MAX_PAYLOAD = 1 << 14,
  RIARC_MAX_LONG_PAYLOAD = 1 << 23,
  RIARC_MAX_ARGV = 1 << 14,
  RIARC_MAX_PATH = 1 << 12,
  RIARC_SPILL_RING = 0,  // also what a mailbox with no ring of its own points to
  RIARC_SCRATCHES_PER_CPU = 4,
  RIARC_TLS_SCRATCHES_PER_CPU = 4,
  RIARC_MAX_TLS_FILES = 256,
  RIARC_PID_BUCKETS = 1 << 14,
};

// The hand-over word: next sequence number, mailbox, and whether the exit has been numbered. The number is
// on top so that it wraps without touching the rest.
enum {
  RIARC_WORD_CLOSED = 1,
  RIARC_WORD_MAILBOX_SHIFT = 1,
  RIARC_WORD_SEQ_SHIFT = 18,
};

enum riarc_kind {
  RIARC_FORK,
  RIARC_EXEC,
  RIARC_EXIT,
  RIARC_REAP,
  RIARC_KILL,
  RIARC_SIGNAL,
  RIARC_SEND,
  RIARC_RECV,
  RIARC_EOF,
  RIARC_LISTEN,
  RIARC_CONNECT,
  RIARC_ACCEPT,
  RIARC_CLOSE,
  RIARC_GAP,
  RIARC_OBSTACLE,  // only from a search
  RIARC_ADOPT,
  RIARC_ATTACH,
  RIARC_FAILURE,
  RIARC_STALL,
  RIARC_BACKLOG,
  RIARC_TLS_SEND = 23,
  RIARC_TLS_RECV,
  RIARC_PIECE = 255,  // no event: more of the payload of the next record of this thread (pieces.h)
};

// A set of kinds has this bit for each.
#define RIARC_BIT(kind) (1ULL << (kind))

// Why a search has not entered a process.
enum riarc_obstacle {
  RIARC_TARGET_FOUND,  // no obstacle: the pid asked for is a live process
  RIARC_TARGET_IS_THREAD,
  RIARC_TARGET_IS_KERNEL,
  RIARC_OTHER_WATCH,
  RIARC_NOT_YET,  // it is still being forked, or its parent has to be entered first
  RIARC_NO_SLOT,
};

enum riarc_transport { RIARC_NO_TRANSPORT, RIARC_PIPE, RIARC_UNIX, RIARC_TCP, RIARC_UDP };

// What a send or a receive has to do with TLS, in a watch that reads it.
enum riarc_tls_text {
  RIARC_NO_TLS,
  RIARC_TLS_UNREAD,         // it looks encrypted, and no probed library is known to use its socket
  RIARC_TLS_READ,           // one does
  RIARC_TLS_BUFFERED,       // clear text that the library has taken, but not sent yet
  RIARC_TLS_REDUNDANT = 5,  // as READ, and its clear text will say all that a decoder needs
};

// The call that a failure is about.
enum riarc_call {
  RIARC_NO_CALL,
  RIARC_CALL_CONNECT,
  RIARC_CALL_SEND,
  RIARC_CALL_RECV,
  RIARC_CALL_ACCEPT,
  RIARC_CALL_EXEC,
  RIARC_CALL_OPEN,
};

// What a probe knows that it cannot see.
enum riarc_blind_spot {
  RIARC_IO_URING,
  RIARC_AIO,
  RIARC_DESCRIPTOR_GONE,
  RIARC_UNNAMED_CHILD,
  RIARC_CLOSED_ON_EXEC,
  RIARC_FORGOTTEN_CHILD,
  RIARC_EMPTY_MESSAGE,
  RIARC_TLS_CALL_UNNOTED,
};

// But for the first, each flag belongs to certain kinds, so flags of different kinds can share a bit.
enum riarc_record_flag {
  RIARC_SPILLED = 1 << 0,  // counted in the slot's spill_bytes

  RIARC_DISCARDED = 1 << 1,  // reap
  RIARC_SIBLING = 1 << 2,    // fork

  RIARC_PATH_CUT = 1 << 2,  // exec, attach, and a failure with a path
  RIARC_ARGV_CUT = 1 << 3,
  RIARC_TITLE = 1 << 4,  // the arguments have been overwritten by one text, which ends at the first NUL

  RIARC_SAME_HOST = 1 << 1,    // events on a channel
  RIARC_PEER_UNSEEN = 1 << 2,  // the name of a datagram's other end is not known
  RIARC_WAITED = 1 << 6,       // the record ends with that many nanoseconds
  RIARC_CONTINUED = 1 << 7,    // pieces have come before it

  RIARC_FINAL = 1 << 3,  // close
  RIARC_FINAL_UNKNOWN = 1 << 4,
  RIARC_PEER_CLOSED = 1 << 5,

  RIARC_ACCEPTED = 1 << 3,  // send, recv and stall, on TCP
  RIARC_CONNECTED = 1 << 4,
  RIARC_FULL = 1 << 5,     // send, backlog
  RIARC_BLOCKED = 1 << 5,  // stall
};

// Three runs of bytes follow it: two of `part_bytes`, then the rest of the record.
//
//   kind      object   amount       other    first part      second part      rest
//   fork (3)  child    its slot     its pid
//   exec (3)           uid                   path (1)        file             argv, each ended by NUL
//   exit               wait status
//   reap      child                 its pid
//   signals            signal       the other pid
//   channels  (2)      bytes (4)    fd       local sockaddr  remote sockaddr  payload
//   failure (5)        errno                 folder (1)                       the path as it was given
//   gap       kinds    blind spot
//   obstacle  watch    which        pid
//
// (1) Its names from the last to the first, each ended by NUL.
// (2) The channel. It is 0 for Unix datagrams, whose channel follows from the two addresses.
// (3) An adopt is laid out as a fork, and an attach as an exec.
// (4) For a connect or a failure, the errno. For a piece, where in the payload it begins.
// (5) Of an exec or an open. Other failures are on a channel.
struct riarc_record {
  __u64 process;
  __u64 word;  // as it was when this event took its number
  __u64 time_ns;
  __u64 object;
  __u32 slot;
  __u32 tid;
  __u32 amount;
  __s32 other;
  __u16 part_bytes[2];
  __u8 kind;
  __u8 transport : 4;
  __u8 tls : 3;
  __u8 ordered : 1;  // the record ends with a riarc_order
  __u8 flags;
  __u8 call;  // of a failure or a stall. Of a send or receive, the number of the send under way
};
RIARC_ASSERT_SIZE(struct riarc_record, 56);

// What an event is a part of. The calls under way on one flow of one channel make a lane (order.h).
enum riarc_flow {
  RIARC_NO_FLOW,
  RIARC_BYTES_FORWARD,  // the two directions of a stream
  RIARC_BYTES_BACKWARD,
  RIARC_MESSAGES_FORWARD,  // those of a connection that keeps messages apart
  RIARC_MESSAGES_BACKWARD,
  RIARC_DATAGRAMS,
  RIARC_CONNECTIONS,  // a connect or an accept
  RIARC_ENDINGS,      // a close by an exec, or an eof
};

// The members of Event with these names explain them.
struct riarc_order {
  __u64 began_ns;
  __u64 caller_sum;
  __u16 callers;
  __u8 flow;
  __u8 contended;
  __u8 drained;
  __u8 unused[3];
};
RIARC_ASSERT_SIZE(struct riarc_order, 24);

enum riarc_slot_flag {
  RIARC_DORMANT = 1 << 0,    // a root before its exec
  RIARC_FORK_LOST = 1 << 1,  // no ring had room for the fork that made it: see `fork`
  RIARC_EXIT_LOST = 1 << 2,  // likewise: see `exit`
  RIARC_ABANDONED = 1 << 3,  // taken for a child that could not be entered in the table
  RIARC_EXITING = 1 << 4,
  RIARC_USES_IO_URING = 1 << 5,  // this image has had a gap that says so
  RIARC_NEW_ROOT = 1 << 6,       // a probe entered it with no traced parent, so it needs a tracer
  RIARC_USES_AIO = 1 << 7,       // as RIARC_USES_IO_URING
  RIARC_NOTES_CALLS = 1 << 8,    // the start of each of its calls is noted (call_note.h)
  RIARC_CORKS = 1 << 9,          // it has built a datagram from several sends
};

// In riarc_slot.lost, beside a bit for each kind. The bit of RIARC_GAP there means that a gap was lost.
#define RIARC_LOST_TABLE_FULL RIARC_BIT(63)

struct riarc_moment {
  __u64 word;
  __u64 time_ns;
  __u32 tid;
  __u32 status;
};

// A traced process. Loss is noted here, outside the rings, so it cannot itself be lost.
struct riarc_slot {
  __u64 word;
  __u64 process;  // 0 while the slot is free
  __u32 pid;
  __u32 watch;
  __u32 flags;
  __s32 spill_bytes;  // in the spill ring now
  __u64 lost;
  __u32 parent_slot;
  __u32 closes;         // counts the descriptors that it has closed while it shared them with other threads
  __u32 zombies;        // children that have ended and are not reaped yet
  __u32 zombies_since;  // riarc_control.zombies_noted when that last rose from 0
  __u64 parent;
  struct riarc_moment fork;  // in the parent's sequence
  struct riarc_moment exit;
};
RIARC_ASSERT_SIZE(struct riarc_slot, 112);

// In riarc_watch.kinds: the watch's payloads go to the decoders of protocols.
#define RIARC_LONG_PAYLOADS RIARC_BIT(62)
// Likewise: of the encrypted calls whose clear text is read, it wants only what the decoders need.
#define RIARC_LITTLE_CIPHERTEXT RIARC_BIT(60)
// Likewise: its events say what they may have overtaken.
#define RIARC_ORDER RIARC_BIT(61)

struct riarc_watch {
  __u64 kinds;  // a bit for each; 0 stops the watch
  __u32 payload_bytes;
  __u32 missed_roots;  // for want of a slot
};

// What the next run of the search looks for.
struct riarc_search {
  __u32 watch;
  __u32 pid;      // 0 for the watch's cgroup
  __u32 dry_run;  // only look for obstacles
  __u32 unused;
};

struct riarc_cpu {
  __u64 busy;  // probes between checking a slot and having published, or noted the loss
  __u64 unused[7];
};

// Spares most probe runs the look in the table of pids. It stands for all pids with the same remainder.
struct riarc_bucket {
  __u64 latest;  // the one found last: its process above its slot. 0 once a further one has a slot
  __u64 slots;   // how many have one
};
enum { RIARC_BUCKET_PROCESS_SHIFT = 16 };

struct riarc_control {
  struct riarc_cpu cpus[RIARC_MAX_CPUS];
  __u64 ready[RIARC_MAX_RINGS / 64];          // rings written to since user space last looked
  __u64 attention[RIARC_MAX_PROCESSES / 64];  // slots with a loss
  __u32 any_attention;
  __u32 sleeping;     // user space waits for the doorbell
  __u64 cgroup_root;  // the id of the cgroup that watched paths start from; 0 while none is watched
  struct riarc_search search;
  // Rises whenever the start of a call may have been missed, which makes all earlier notes of calls void.
  __u32 call_epoch;
  __u32 scan;        // counts the scans for stalls
  __u64 code_epoch;  // rises when all files with code have to be reported again (mapped_code.h)
  __u64 unused[2];
  __u64 last_process;
  __s64 free_count;
  __u64 free_head;
  __u64 zombies_noted;
  __u64 unused_too[4];
  __u32 free_slots[RIARC_MAX_PROCESSES];  // a circular queue of slot + 1; 0 where one has been taken
  struct riarc_watch watches[RIARC_MAX_WATCHES];
  __u16 mailbox_ring[RIARC_MAX_MAILBOXES];
  struct riarc_bucket buckets[RIARC_PID_BUCKETS];
  __u8 tls_files[RIARC_MAX_TLS_FILES];  // 1 while all of that file's probes are attached
};
RIARC_ASSERT_SIZE(struct riarc_control, 65536 + 512 + 8192 + 128 + 262144 + 16384 + 262144 + 262144 + 256);

// Fixed when the probes load.
struct riarc_config {
  __u64 secret;  // keeps kernel addresses out of channels
  __u64 spill_bytes;
  __u32 pid_namespace;  // its inode number, or 0 for the first one
  __u32 own_pid;
  __u32 can_cast;  // the kernel has bpf_rdonly_cast
  __u32 tick_ns;
  __u32 first_tls_scratch;  // 0 if no watch can read TLS
  __u32 unused;
};
RIARC_ASSERT_SIZE(struct riarc_config, 40);

// A process whose watch reads TLS has mapped code from a file that user space has not examined.
struct riarc_mapped_code {
  __u64 key;  // for `examined_code`
  __u64 address;
  __u32 pid;
  __u32 watch;
};

// What a probed function of a TLS library does. Each takes the session as its first argument, and those that
// move bytes take a buffer and its length next.
enum riarc_tls_call {
  RIARC_TLS_NO_CALL,
  RIARC_TLS_READS,  // these two return the number of bytes
  RIARC_TLS_WRITES,
  RIARC_TLS_READS_EX,  // these two return more than 0, and store that number through their fourth argument
  RIARC_TLS_WRITES_EX,
  RIARC_TLS_WRITES_EX2,  // the same with the fifth
  RIARC_TLS_SENDS_FILE,
  RIARC_TLS_HANDSHAKES,  // or does something else that uses the socket and takes no clear text
  RIARC_TLS_SHUTS_DOWN,
  RIARC_TLS_HIDES,  // it moves clear text in a way that the probes cannot read
  RIARC_TLS_FREES,
};

// A probe's cookie is the call, these flags, and above them the file's place in riarc_control.tls_files.
enum {
  RIARC_TLS_CALL_MASK = 0xff,
  RIARC_TLS_AT_RETURN = 1 << 8,
  RIARC_TLS_IN_GO = 1 << 9,
  RIARC_TLS_FILE_SHIFT = 16,
};

// A cgroup is known by its path, because a service's is made anew at each start. The key of a path is this
// step over each byte of "/a/b", starting from the secret.
static inline __attribute__((always_inline)) __u64 riarc_path_step(__u64 key, __u8 byte) {
  key = (key ^ byte) * 0x9e3779b97f4a7c15ULL;
  return key ^ key >> 32;
}
