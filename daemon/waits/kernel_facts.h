// Asks the kernel, through eBPF, for what /proc does not show.
//
// Nothing else tells whether another process has an alarm. The rest could be had from a copy of the
// descriptor, but that disturbs the program: pidfd_getfd moves a socket into the caller's network cgroups,
// and FIONREAD on a pipe waits for a lock that a blocked splice may hold for ever.
//
// It also reads what /proc shows only to those who may use ptrace, which riarcd may not.
#pragma once

#include <cstddef>
#include <cstdint>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "event/identity.h"
#include "waits/facts_record.h"

struct riarc_wait_facts;

namespace riarc::waits {

struct OpenFile : riarc_open_file {
  std::string path;
};

struct Epolled {
  std::vector<riarc_epolled> entries;
  bool complete = false;
};

class KernelFacts {
 public:
  static constexpr std::size_t kMaxListedBytes = std::size_t{64} << 20U;

  // Loads the programs. If that fails, failure() says why and the rest give nothing.
  KernelFacts();

  const std::string& failure() const { return failure_; }
  // Without a descriptor, only what concerns the thread is set. Gives nothing if the thread has gone.
  std::optional<riarc_facts> read(Pid tid, int fd = -1);
  // Fewer bytes than asked for if the rest is not mapped.
  std::string memory(Pid tid, std::uint64_t address, std::size_t bytes);
  Epolled epolled(Pid tid, int epoll_fd);

  // A thread's descriptors, in order. Each table is read once, and kept until forget_files().
  const std::vector<OpenFile>& files(Pid tid);
  const OpenFile* file(Pid tid, int fd);
  // Whether some were left out, as the lists have reached kMaxListedBytes.
  bool cut_short() const { return listed_bytes_ >= kMaxListedBytes; }
  void forget_files();

 private:
  std::unique_ptr<riarc_wait_facts, void (*)(riarc_wait_facts*)> skeleton_;
  std::string failure_;
  std::map<Pid, std::uint64_t> table_of_;
  std::map<std::uint64_t, std::vector<OpenFile>> tables_;
  std::size_t listed_bytes_ = 0;
};

}  // namespace riarc::waits
