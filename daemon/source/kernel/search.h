// Runs the probes' search for processes that are already running (bpf/search.h).
#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <string_view>

#include "source/kernel/probes.h"

namespace riarc::source {

class Search {
 public:
  using Accept = std::function<void(const riarc_record&, std::string_view tail)>;
  struct Overlap {
    Pid pid = 0;
    std::uint32_t watch = 0;
  };

  // For `pid` and its descendants, or with 0 for the watch's cgroup.
  Search(const Probes& probes, std::uint32_t watch, Pid pid);

  // Enters nothing. Throws Error if the pid is no user process. Returns a process that another watch has.
  std::optional<Overlap> find_overlap() const;
  // Enters them all, giving `accept` their adopt and attach records. Throws Error if some are left out.
  void enter_all(const Accept& accept) const;

 private:
  void run(bool dry, const Accept& accept) const;

  const Probes& probes_;
  riarc_search search_;
};

}  // namespace riarc::source
