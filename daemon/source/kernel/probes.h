// The loaded probes and their maps. Loading attaches nothing.
#pragma once

#include <array>
#include <cstddef>
#include <memory>

#include "bpf/records.h"
#include "event/event.h"

struct bpf_link;
struct riarc_probes;

namespace riarc::source {

class Probes {
 public:
  // Throws Error with the cause and the remedy if this machine or user cannot load them.
  explicit Probes(std::size_t spill_bytes);

  // Leaves attached just the probes that these kinds need. Every process on the machine pays for them.
  void attach(KindSet kinds);

  riarc_control& control() const;
  unsigned cpus() const { return cpus_; }
  int processes_fd() const;
  int slots_fd() const;
  int rings_fd() const;
  int spill_fd() const;
  int doorbell_fd() const;

 private:
  struct Destroy {
    void operator()(riarc_probes* skeleton) const;
    void operator()(bpf_link* link) const;
  };

  unsigned cpus_;
  std::unique_ptr<riarc_probes, Destroy> skeleton_;
  std::array<std::unique_ptr<bpf_link, Destroy>, 6> links_;
};

}  // namespace riarc::source
