// What the iterators of facts.bpf.c tell user space.
#pragma once

#include <linux/types.h>

enum { RIARC_MAX_LINK = 4096, RIARC_MAX_LOCKS = 4, RIARC_MAX_EPOLLED = 1024, RIARC_MAX_MEMORY = 4096 };

// One thread and one of its descriptors.
struct riarc_facts {
  __u64 table;  // the same for all threads that share their descriptors. It is a kernel address
  __u64 call;   // the number of the thread's system call; negative outside one
  __u64 arguments[6];
  __u64 program_counter;
  __u64 inode;       // of the descriptor; 0 if it is not open
  __u64 file;        // the same for all descriptors of one open file. It is a kernel address, and never shown
  __u64 references;  // to that file
  __u64 pipe_bytes;
  __u32 pipe_readers;  // these two count open files, not descriptors
  __u32 pipe_writers;
  __u32 pipe_slots;    // each holds a page; 0 if this is no pipe, or has too many to count
  __u32 tcp_sequence;  // the first sequence number of the end that connected
  __u8 pipe_full;
  __u8 read_timeout;
  __u8 write_timeout;
  __u8 user_timeout;  // TCP gives up on bytes that the peer does not take in time
  __u8 table_shared;  // another thread uses the same table of descriptors
  __u8 alarm;
  __u8 posix_timer;
  __u8 running;
  __u8 frozen;
};

// The rest stands in for what /proc and sock_diag may refuse.

struct riarc_socket {
  __u64 network;  // the same for all sockets of a network namespace. It is a kernel address
  __u32 peer_inode;
  __u32 unread_bytes;
  __u32 unacknowledged_bytes;
  __u32 local_ip[4];
  __u32 remote_ip[4];
  __be16 local_port;
  __be16 remote_port;
  __u16 family;  // 0 unless it is a Unix or TCP socket
  __u16 type;
  __u8 state;
  __u8 refused_by_peer;
  __u8 name_bytes;
  char name[108];
};

struct riarc_lock {
  __s64 first;
  __s64 last;
  __u32 flags;  // the kernel's FL_ bits
  __u32 type;   // F_RDLCK or F_WRLCK
};

// It is followed by `path_bytes` bytes of what the descriptor's link in /proc says.
struct riarc_open_file {
  __u64 file;  // as in riarc_facts
  __u64 inode;
  __u64 size;
  __u64 position;
  __u32 device;  // in the kernel's own encoding
  __u32 fd;
  __u32 mode;
  __u32 flags;
  __u32 path_bytes;
  __u32 lock_count;
  struct riarc_lock locks[RIARC_MAX_LOCKS];
  struct riarc_socket socket;
};

struct riarc_epolled {
  __u64 file;
  __u32 fd;
  __u32 events;
};
