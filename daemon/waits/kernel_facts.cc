#include "waits/kernel_facts.h"

#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <facts.skel.h>
#include <unistd.h>

#include <cerrno>
#include <cstdlib>
#include <system_error>

#include "base/descriptor.h"

namespace riarc::waits {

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
  bpf_iter_link_info only{};
  only.task.tid = tid;
  bpf_link_create_opts options{};
  options.sz = sizeof options;
  options.iter_info = &only;
  options.iter_info_len = sizeof only;
  const Descriptor link(
      bpf_link_create(bpf_program__fd(skeleton_->progs.read_facts), 0, BPF_TRACE_ITER, &options));
  const Descriptor iterator(bpf_iter_create(link.get()));
  riarc_facts facts{};
  if (::read(iterator.get(), &facts, sizeof facts) != sizeof facts) return std::nullopt;
  return facts;
}

}  // namespace riarc::waits
