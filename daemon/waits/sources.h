// Describes a descriptor that a thread waits on: what it is, how full, and who holds its other end.
#pragma once

#include <cstddef>
#include <cstdint>
#include <map>
#include <string>
#include <vector>

#include "waits/holders.h"
#include "waits/kernel_facts.h"
#include "waits/snapshot.h"
#include "waits/socket_table.h"
#include "waits/task.h"

namespace riarc::waits {

class SourceReader {
 public:
  // Many processes that wait on one pipe, which they all hold, would otherwise take memory by the square.
  static constexpr std::size_t kMaxListedHolders = 4'000'000;

  SourceReader(Holders& holders, KernelFacts& kernel) : holders_(holders), kernel_(kernel) {}

  // Adds the descriptor to the wait's sources. `direction` is kRead or kWrite. A socket's timeout makes the
  // wait timed, if it applies to the wait's kind of call.
  void add(Wait& wait, Task task, int fd, WaitsFor direction);

  // Why some sockets could not be listed, or empty.
  std::string failure() const;
  // Whether the other end of a local connection was sought among the sockets that processes hold, in vain.
  bool missed_an_end() const { return missed_an_end_; }
  bool cut_short() const { return listed_ > kMaxListedHolders; }

 private:
  void add_holder(Source& source, std::vector<Pid>& pids, const Holder& holder, bool could_wake = true);
  void describe_pipe(Source& source, Task task, const FileStatus& file);
  void describe_socket(Source& source, Wait& wait, Task task, std::uint64_t inode);
  static void describe_unix(Source& source, const Socket& socket, const Socket* peer);
  static void describe_tcp(Source& source, const Socket& socket, const Socket* peer);
  const SocketTable* table_with(Task task, int fd, std::uint64_t inode);

  Holders& holders_;
  KernelFacts& kernel_;
  std::size_t listed_ = 0;
  std::map<std::string, SocketTable> tables_;          // by the name of the network namespace
  std::map<std::uint64_t, SocketTable> held_sockets_;  // for the namespaces that sock_diag does not show
  bool missed_an_end_ = false;
};

}  // namespace riarc::waits
