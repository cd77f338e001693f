// Attaches a program to places in a file, for every process that maps it.
//
// From Linux 6.6 one link holds many places, and needs no more privilege than the other probes. Before that,
// each place is a perf event, which needs CAP_SYS_ADMIN. Either way a descriptor owns the probes, so the
// kernel removes them when riarc ends, however it ends.
#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <vector>

#include "base/descriptor.h"
#include "source/tls/probe_sites.h"

struct bpf_link;
struct bpf_program;

namespace riarc::source {

// For `many_at_once`, call this before the program is loaded.
void expect_many_uprobes(bpf_program* program);

struct UprobeProgram {
  const bpf_program* program = nullptr;
  bool many_at_once = false;
};

class Uprobes {
 public:
  // `sites` are sorted. Each one's cookie gets `cookie_bits` too. Throws Error.
  Uprobes(UprobeProgram program, int file, std::span<const ProbeSite> sites, std::uint64_t cookie_bits);

 private:
  struct Destroy {
    void operator()(bpf_link* link) const;
  };

  std::vector<Descriptor> many_;
  std::vector<std::unique_ptr<bpf_link, Destroy>> single_;
};

}  // namespace riarc::source
