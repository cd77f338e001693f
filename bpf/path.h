// Reads the path of a file or folder into the first part of a record.
#pragma once

#include "maps.h"

// Appends one name, or crosses one mount. bpf_d_path is not allowed in tracepoints.
static long climb(__u32 step __attribute__((unused)), struct scratch** context) {
  struct scratch* scratch = *context;
  struct dentry* dentry = AS(dentry, scratch->dentry);
  struct mount* mount = AS(mount, scratch->mount);

  if (dentry == BPF_CORE_READ(mount, mnt.mnt_root)) {
    struct mount* above = BPF_CORE_READ(mount, mnt_parent);
    if (above == mount) {
      scratch->record.flags &= ~RIARC_PATH_CUT;
      return 1;
    }
    scratch->dentry = (__u64)BPF_CORE_READ(mount, mnt_mountpoint);
    scratch->mount = (__u64)above;
    return 0;
  }

  const __u64 used = AT_MOST(scratch->used, RIARC_MAX_PATH);
  const long length =
      bpf_probe_read_kernel_str(&scratch->tail[used], MAX_NAME, BPF_CORE_READ(dentry, d_name.name));
  if (length <= 0 || used + length > RIARC_MAX_PATH) return 1;
  scratch->used = used + length;
  scratch->dentry = (__u64)BPF_CORE_READ(dentry, d_parent);
  if (scratch->dentry != (__u64)dentry) return 0;
  scratch->record.flags &= ~RIARC_PATH_CUT;  // a file in no folder, such as a memfd
  return 1;
}

// `path` is the address of a struct path.
static __always_inline void read_path(struct scratch* scratch, __u64 path) {
  scratch->dentry = (__u64)READ(path, path, dentry);
  scratch->mount = (__u64)READ(path, path, mnt) - bpf_core_field_offset(struct mount, mnt);
  scratch->record.flags |= RIARC_PATH_CUT;
  repeat(RIARC_MAX_PATH, climb, scratch);
  scratch->record.part_bytes[0] = scratch->used;
}

static __always_inline __u64 path_of(const void* file) {
  return (__u64)file + bpf_core_field_offset(struct file, f_path);
}
