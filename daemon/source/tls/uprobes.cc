#include "source/tls/uprobes.h"

#include <bpf/libbpf.h>
#include <sys/syscall.h>

#include <algorithm>

#include "base/error.h"
#include "source/tls/process_files.h"

namespace riarc::source {
namespace {

// BPF_TRACE_UPROBE_MULTI, which Debian 12's headers lack.
constexpr std::uint32_t kAttachToManyUprobes = 48;

// The part of the kernel's bpf_attr that makes such a link.
struct ManyUprobesRequest {
  std::uint32_t program = 0;
  std::uint32_t target = 0;
  std::uint32_t attach_type = kAttachToManyUprobes;
  std::uint32_t link_flags = 0;
  const char* path = nullptr;
  const std::uint64_t* offsets = nullptr;
  const std::uint64_t* counters = nullptr;
  const std::uint64_t* cookies = nullptr;
  std::uint32_t count = 0;
  std::uint32_t on_return = 0;
  std::uint32_t pid = 0;
  std::uint32_t unused = 0;
};

Error uprobe_refusal(int number, bool many_at_once) {
  const std::string action = "the kernel refused a probe in a program";
  if (number != EPERM && number != EACCES)
    return os_error(action, number,
                    "Reading TLS needs a kernel with CONFIG_UPROBE_EVENTS=y, as Debian's are.");
  return os_error(action, number,
                  many_at_once ? "A security module may forbid it."
                               : "Before Linux 6.6, reading TLS needs root or CAP_SYS_ADMIN. For riarcd, "
                                 "`riarc doctor` names the drop-in that allows it.");
}

Descriptor attach_many(const bpf_program* program, const std::string& path, std::span<const ProbeSite> sites,
                       std::uint64_t cookie_bits) {
  std::vector<std::uint64_t> offsets;
  std::vector<std::uint64_t> cookies;
  for (const ProbeSite& site : sites) {
    offsets.push_back(site.offset);
    cookies.push_back(site.cookie | cookie_bits);
  }
  const ManyUprobesRequest request{.program = static_cast<std::uint32_t>(bpf_program__fd(program)),
                                   .path = path.c_str(),
                                   .offsets = offsets.data(),
                                   .cookies = cookies.data(),
                                   .count = static_cast<std::uint32_t>(sites.size()),
                                   .on_return = sites.front().on_return ? 1U : 0U};
  Descriptor link(static_cast<int>(syscall(SYS_bpf, BPF_LINK_CREATE, &request, sizeof request)));
  if (!link) throw uprobe_refusal(errno, true);
  return link;
}

}  // namespace

void expect_many_uprobes(bpf_program* program) {
  // NOLINTNEXTLINE(clang-analyzer-optin.core.EnumCastOutOfRange): the kernel knows it
  bpf_program__set_expected_attach_type(program, static_cast<bpf_attach_type>(kAttachToManyUprobes));
}

// The path is that of the descriptor, so the probes go into the very file that was examined.
Uprobes::Uprobes(UprobeProgram program, int file, std::span<const ProbeSite> sites,
                 std::uint64_t cookie_bits) {
  const std::string path = descriptor_path(file);
  if (program.many_at_once) {
    const auto returns = std::ranges::find(sites, true, &ProbeSite::on_return);
    for (const auto part : {std::span(returns, sites.end()), std::span(sites.begin(), returns)}) {
      if (!part.empty()) many_.push_back(attach_many(program.program, path, part, cookie_bits));
    }
    return;
  }
  for (const ProbeSite& site : sites) {
    bpf_uprobe_opts options{};
    options.sz = sizeof options;
    options.bpf_cookie = site.cookie | cookie_bits;
    options.retprobe = site.on_return;
    bpf_link* link =
        bpf_program__attach_uprobe_opts(program.program, -1, path.c_str(), site.offset, &options);
    if (link == nullptr) throw uprobe_refusal(errno, false);
    single_.emplace_back(link);
  }
}

void Uprobes::Destroy::operator()(bpf_link* link) const {
  bpf_link__destroy(link);
}

}  // namespace riarc::source
