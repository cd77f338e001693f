// What the probes keep for watches that read TLS. User space shrinks these tables if there can be none.
#pragma once

#include "read.h"

static __always_inline bool reads_tls(__u64 kinds) {
  return config.first_tls_scratch && kinds & RIARC_BIT(RIARC_TLS_RECV);
}

struct tls_key {
  __u64 process;
  __u64 id;
};

// A library's object for one connection, by its address.
struct tls_session {
  __u32 inode;  // of its socket; 0 until that is known
  __u32 fd;
  __u32 sends;       // counts those on its socket
  __u8 searches;     // how often its memory has been searched for a ClientHello's random number
  __u8 dropped;      // some of its clear text could not be reported, which the socket's next event must say
  __u8 send_number;  // of its latest write (backlog.h has the reason)
  __u8 sending;      // that write has not been reported yet
  __u8 own_io;       // its library uses the socket itself, within the probed functions
  __u8 buffers;      // a write has returned with its bytes not sent
  __u8 has_text;     // some has been reported, so the handshake is over
  __u8 shut_down;
};

struct {
  __uint(type, BPF_MAP_TYPE_LRU_HASH);
  __uint(max_entries, 1 << 15);
  __type(key, struct tls_key);
  __type(value, struct tls_session);
} tls_sessions SEC(".maps");

// From a socket's inode to its session. The `id` is 0 once the library has freed that.
struct {
  __uint(type, BPF_MAP_TYPE_LRU_HASH);
  __uint(max_entries, 1 << 15);
  __type(key, __u32);
  __type(value, struct tls_key);
} tls_sockets SEC(".maps");

struct socket_ref {
  __u32 inode;
  __u32 fd;
};

// The sockets that have carried a ClientHello, by the start of its random number. For one that was sent, the
// bits of that are inverted.
struct {
  __uint(type, BPF_MAP_TYPE_LRU_HASH);
  __uint(max_entries, 1 << 12);
  __type(key, struct tls_key);
  __type(value, struct socket_ref);
} tls_hellos SEC(".maps");

// A read or write of clear text that has not returned.
struct tls_call {
  __u64 session;
  __u64 buffer;  // if `on_stack`, its distance from the stack's top
  __u64 count;   // where the number of bytes will be stored, or 0 if it is the result
  __u64 depth;   // in the stack, which tells its return from that of another call
  __u32 length;
  __u32 sends;    // the session's, when the call began
  __u8 kind;      // RIARC_SEND or RIARC_RECV; 0 if there is no call
  __u8 on_stack;  // of a goroutine, which can move
  __u8 reported;
  __u8 unused[5];
};

// A thread, or in Go a goroutine.
struct tls_caller {
  __u64 session;  // of the function that it is in
  struct tls_call call;
  struct tls_call outer;     // of another session, which `call` is nested in
  struct socket_ref unread;  // has given it a record that no session has claimed
  __u32 unread_bytes;        // that record's length, or 0 if there have been several such sockets
  __u32 inside;              // a probed function has begun and not returned
};

struct {
  __uint(type, BPF_MAP_TYPE_LRU_HASH);
  __uint(max_entries, 1 << 15);
  __type(key, struct tls_key);
  __type(value, struct tls_caller);
} tls_callers SEC(".maps");

// These two are for mapped_code.h.
struct {
  __uint(type, BPF_MAP_TYPE_RINGBUF);
  __uint(max_entries, 1 << 16);
} mapped_code SEC(".maps");

struct {
  __uint(type, BPF_MAP_TYPE_LRU_HASH);
  __uint(max_entries, 1 << 12);
  __type(key, __u64);
  __type(value, __u8);
} examined_code SEC(".maps");
