// Reads kernel memory at an address that the verifier knows only as a number.
//
// The helper for that costs several calls, and an event needs about ten reads. From Linux 6.2 a cast makes
// each a plain load, which gives 0 if it faults, just as the helper does.
#pragma once

#include "kernel_net.h"
#include "records.h"

const volatile struct riarc_config config = {};

extern void* bpf_rdonly_cast(const void* address, __u32 type) __ksym __weak;

typedef __u16 __attribute__((may_alias)) any_u16;
typedef __u32 __attribute__((may_alias)) any_u32;
typedef __u64 __attribute__((may_alias)) any_u64;

// Any kernel type that begins with a 64-bit number would do.
struct timespec64 {
  long tv_sec;
};

static __always_inline void read_kernel(void* into, __u32 bytes, const void* address) {
  if (!config.can_cast || bytes > sizeof(__u64)) {
    bpf_probe_read_kernel(into, bytes, address);
    return;
  }
  const void* from = bpf_rdonly_cast(address, bpf_core_type_id_kernel(struct timespec64));
  if (bytes == sizeof(__u64)) *(any_u64*)into = *(const volatile __u64*)from;
  if (bytes == sizeof(__u32)) *(any_u32*)into = *(const volatile __u32*)from;
  if (bytes == sizeof(__u16)) *(any_u16*)into = *(const volatile __u16*)from;
  if (bytes == sizeof(__u8)) *(__u8*)into = *(const volatile __u8*)from;
}

// Each step of BPF_CORE_READ goes through this.
#undef bpf_core_read
#define bpf_core_read(into, bytes, member) \
  read_kernel(into, bytes, (const void*)__builtin_preserve_access_index(member))

// The address is worked out first: inside BPF_CORE_READ, our own structures would be relocated too.
#define READ(type, address, ...)             \
  ({                                         \
    struct type* object = AS(type, address); \
    BPF_CORE_READ(object, __VA_ARGS__);      \
  })
