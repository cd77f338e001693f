#include "waits/kernel_facts.h"

#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <facts.skel.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <cstdlib>
#include <system_error>

#include "base/descriptor.h"
#include "waits/bytes.h"
#include "waits/proc.h"

namespace riarc::waits {
namespace {

// Runs the iterator for one thread, and returns what it wrote.
std::string iterate(const bpf_program* program, Pid tid, std::size_t max_bytes) {
  // A tid of 0 would mean every thread.
  if (tid == 0) return {};
  bpf_iter_link_info only{};
  only.task.tid = tid;
  bpf_link_create_opts options{};
  options.sz = sizeof options;
  options.iter_info = &only;
  options.iter_info_len = sizeof only;
  const Descriptor link(bpf_link_create(bpf_program__fd(program), 0, BPF_TRACE_ITER, &options));
  return read_all(Descriptor(bpf_iter_create(link.get())).get(), max_bytes).value_or("");
}

}  // namespace

KernelFacts::KernelFacts() : skeleton_(nullptr, riarc_wait_facts__destroy) {
  // Without root a failure is expected, and libbpf would describe it at length.
  const libbpf_print_fn_t printer = libbpf_set_print(nullptr);
  if (std::getenv("RIARC_DEBUG_BPF") != nullptr) libbpf_set_print(printer);
  skeleton_.reset(riarc_wait_facts__open_and_load());
  if (!skeleton_) failure_ = std::generic_category().message(errno);
  libbpf_set_print(printer);
}

std::optional<riarc_facts> KernelFacts::read(Pid tid, int fd) {
  if (!skeleton_) return std::nullopt;
  skeleton_->bss->wanted_fd = static_cast<__u32>(fd);
  const std::string bytes = iterate(skeleton_->progs.read_facts, tid, sizeof(riarc_facts));
  return bytes.size() == sizeof(riarc_facts) ? std::optional(load<riarc_facts>(bytes)) : std::nullopt;
}

std::string KernelFacts::memory(Pid tid, std::uint64_t address, std::size_t bytes) {
  std::string content;
  while (skeleton_ && content.size() < bytes) {
    // A copy succeeds or fails as a whole, so none crosses into another page.
    const std::uint64_t at = address + content.size();
    const std::size_t wanted = std::min(bytes - content.size(), RIARC_MAX_MEMORY - at % RIARC_MAX_MEMORY);
    skeleton_->bss->wanted_address = at;
    skeleton_->bss->wanted_bytes = wanted;
    const std::string piece = iterate(skeleton_->progs.read_memory, tid, wanted);
    if (piece.size() != wanted) break;
    content += piece;
  }
  return content;
}

Epolled KernelFacts::epolled(Pid tid, int epoll_fd) {
  const OpenFile* epoll = file(tid, epoll_fd);
  if (epoll == nullptr || epoll->path != "anon_inode:[eventpoll]") return {};
  auto& shared = *skeleton_->bss;
  shared.wanted_fd = static_cast<__u32>(epoll_fd);
  shared.epolled_count = 0;
  shared.epolled_all = 0;
  iterate(skeleton_->progs.list_epolled, tid, 1);
  return {{shared.epolled, shared.epolled + shared.epolled_count}, shared.epolled_all != 0};
}

const std::vector<OpenFile>& KernelFacts::files(Pid tid) {
  const auto [known, is_new_thread] = table_of_.try_emplace(tid);
  if (is_new_thread) known->second = read(tid).value_or(riarc_facts{}).table;
  const auto [table, is_new] = tables_.try_emplace(known->second);
  if (!is_new || known->second == 0 || cut_short()) return table->second;

  const std::string bytes = iterate(skeleton_->progs.list_files, tid, kMaxListedBytes - listed_bytes_);
  listed_bytes_ += bytes.size();
  for (std::size_t at = 0; at + sizeof(riarc_open_file) <= bytes.size();) {
    const auto record = load<riarc_open_file>(bytes, at);
    table->second.push_back({record, bytes.substr(at + sizeof record, record.path_bytes)});
    at += sizeof record + record.path_bytes;
  }
  return table->second;
}

const OpenFile* KernelFacts::file(Pid tid, int fd) {
  const std::vector<OpenFile>& table = files(tid);
  const auto found = std::ranges::lower_bound(table, static_cast<__u32>(fd), {}, &OpenFile::fd);
  return found != table.end() && found->fd == static_cast<__u32>(fd) ? &*found : nullptr;
}

void KernelFacts::forget_files() {
  table_of_.clear();
  tables_.clear();
  listed_bytes_ = 0;
}

}  // namespace riarc::waits
