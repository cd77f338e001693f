// What facts.bpf.c tells user space about one thread and one of its descriptors.
#pragma once

#include <linux/types.h>

struct riarc_facts {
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
};
