// The loaded probes and their maps. Loading attaches nothing.
#pragma once

#include <cstddef>
#include <memory>
#include <vector>

#include "base/descriptor.h"
#include "bpf/records.h"
#include "event/event.h"
#include "source/tls/uprobes.h"

struct bpf_link;
struct bpf_program;
struct riarc_probes;

namespace riarc::source {

// What may be left out of the probes, so that they load sooner.
struct OptionalProbes {
  bool stalls = true;
  bool tls = true;
};

class Probes {
  struct Destroy {
    void operator()(riarc_probes* skeleton) const;
    void operator()(bpf_link* link) const;
  };

 public:
  static constexpr std::size_t kMappedCodeBytes = 65536;

  struct TlsProgram {
    std::unique_ptr<riarc_probes, Destroy> owner;
    UprobeProgram uprobe;
  };

  // Throws Error with the cause and the remedy if this machine or user cannot load them.
  Probes(std::size_t spill_bytes, OptionalProbes optional);

  // Loads the probe for TLS libraries, which shares the maps of the others. Throws Error.
  TlsProgram load_tls_program() const;

  // Leaves attached just the probes that these kinds need. Every process on the machine pays for them.
  void attach(KindSet kinds);

  // The kinds of the probes that the kernel has skipped a run of since the last call. It does that when a
  // probe is interrupted by itself on one CPU, which is not expected unless may_skip().
  KindSet take_skipped();
  bool may_skip() const { return may_skip_; }

  // Looks for stalls (bpf/stall.h). Throws Error.
  void scan();
  // Reading it runs the search over every task.
  Descriptor start_search() const;

  riarc_control& control() const;
  std::uint64_t secret() const;
  int cgroups_fd() const;
  unsigned cpus() const { return cpus_; }
  int processes_fd() const;
  int slots_fd() const;
  int rings_fd() const;
  int spill_fd() const;
  int doorbell_fd() const;
  int mapped_code_fd() const;
  int examined_code_fd() const;

 private:
  struct Probe {
    bpf_program* program = nullptr;
    KindSet serves;
    std::unique_ptr<bpf_link, Destroy> link;
    std::uint64_t skipped = 0;
  };

  // The start or the return of a call may have been missed, so what was noted of calls cannot be trusted.
  void void_call_notes() const;

  unsigned cpus_;
  bool may_skip_;
  std::unique_ptr<riarc_probes, Destroy> skeleton_;
  std::vector<Probe> probes_;
  std::unique_ptr<bpf_link, Destroy> scan_link_;
};

}  // namespace riarc::source
