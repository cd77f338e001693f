// Finds the places in a file at which the probe for TLS has to run.
#pragma once

#include <compare>
#include <cstdint>
#include <vector>

#include "source/tls/elf_file.h"

namespace riarc::source {

struct ProbeSite {
  bool on_return = false;    // a return probe, of the function that begins at `offset`
  std::uint64_t offset = 0;  // in the file
  std::uint64_t cookie = 0;  // as in bpf/records.h, without the file

  friend auto operator<=>(const ProbeSite&, const ProbeSite&) = default;
};

// None if the file has no TLS library that riarc knows. Throws Error if it has one, but is damaged.
std::vector<ProbeSite> find_probe_sites(const ElfFile& file);

// Those in Go's crypto/tls. Throws Error if the file has that, but its code is not as expected.
std::vector<ProbeSite> find_go_sites(const ElfFile& file);

}  // namespace riarc::source
