// Finds who has a pipe, socket or file open. The kernel keeps no such list, so the first question reads the
// descriptors of every process.
#pragma once

#include <cstddef>
#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <unordered_map>
#include <utility>
#include <vector>

#include "waits/process_list.h"
#include "waits/task.h"

namespace riarc::waits {

struct Holder {
  Task task;
  int fd = -1;
  bool reads = false;
  bool writes = false;
  std::vector<std::string> locks;  // as fdinfo writes them
};

// The access and the locks that a descriptor's fdinfo shows.
Holder holder_from_info(Task task, int fd, std::string_view info);

class Holders {
 public:
  static constexpr std::size_t kMaxDescriptors = 2'000'000;

  Holders(const ProcessList& processes, KernelFacts& kernel) : processes_(processes), kernel_(kernel) {}

  const std::vector<Holder>& of_pipe(const FileStatus& pipe) { return find(unnamed_, pipe); }
  // For a FIFO too.
  const std::vector<Holder>& of_file(const FileStatus& file);
  std::vector<Holder> of_socket(std::uint64_t inode);
  // The Unix and TCP sockets that processes hold in one network namespace, as eBPF sees them.
  std::vector<const OpenFile*> sockets_in(std::uint64_t network);

  // The processes whose descriptors riarc may not read.
  std::size_t refused() const { return refused_; }
  bool cut_short() const { return descriptors_ > kMaxDescriptors; }

 private:
  using Descriptors = std::vector<std::pair<Task, int>>;
  using ByInode = std::unordered_map<std::uint64_t, Descriptors>;

  void scan();
  bool scan_table(Task task);
  const std::vector<Holder>& find(const ByInode& index, const FileStatus& file);

  const ProcessList& processes_;
  KernelFacts& kernel_;
  bool scanned_ = false;
  std::size_t descriptors_ = 0;
  std::size_t refused_ = 0;
  ByInode unnamed_;  // pipes
  ByInode sockets_;
  ByInode named_;
  Descriptors named_to_index_;  // their inodes cost a further read each, and are seldom needed
  std::map<std::pair<std::uint64_t, std::uint64_t>, std::vector<Holder>> answers_;  // by device and inode
};

// Whether two threads use the same kernel object, of a KCMP_ type. None if the kernel will not say.
std::optional<bool> share(int type, Pid first, Pid second, int first_fd = 0, int second_fd = 0);

// Sorts, and drops repeats.
void make_set(std::vector<Pid>& pids);

}  // namespace riarc::waits
