#include "source/kernel/probes.h"

#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <probes.skel.h>
#include <sys/stat.h>

#include <array>
#include <atomic>
#include <cstdio>
#include <cstdlib>
#include <ctime>
#include <random>
#include <ranges>

#include "base/error.h"
#include "event/schema.h"
#include "source/kernel/requirements.h"
#include "source/kernel/ring.h"

namespace riarc::source {
namespace {

// It is the return of a call that tells of io_uring, which can close descriptors too.
constexpr KindSet kCallKinds = (kChannelKinds & kProbeKinds) | KindSet{Kind::kReap};

// Which kinds need which program. They are attached in this order and detached in reverse. So no process is
// entered without the exit probe, and no call's return is seen unless its start can be.
using Programs = decltype(riarc_probes::progs);
constexpr auto kPrograms = std::to_array<std::pair<bpf_program * Programs::*, KindSet>>({
    {&Programs::on_exit, {Kind::kExit}},
    {&Programs::on_fork, {Kind::kFork}},
    {&Programs::on_exec, {Kind::kExec}},
    {&Programs::on_signal, {Kind::kKill, Kind::kSignal}},
    {&Programs::on_socket_error, {Kind::kFailure}},
    {&Programs::on_call_entry, kCallKinds},
    {&Programs::on_call_exit, kCallKinds},
});
static_assert(
    [] {
      KindSet served;
      for (const auto& [program, serves] : kPrograms) served |= serves;
      return served == kProbeKinds;
    }(),
    "a kind that no probe reports would satisfy every rule about it");

int print_libbpf(libbpf_print_level level, const char* format, va_list arguments) {
  if (level == LIBBPF_DEBUG || std::getenv("RIARC_DEBUG_BPF") == nullptr) return 0;
  return std::vfprintf(stderr, format, arguments);
}

std::uint32_t pid_namespace() {
  constexpr ino_t kFirstNamespace = 0xeffffffc;
  struct stat status {};
  if (stat("/proc/self/ns/pid", &status) != 0) {
    throw os_error("cannot read /proc/self/ns/pid", errno, "Mount /proc.");
  }
  return status.st_ino == kFirstNamespace ? 0 : static_cast<std::uint32_t>(status.st_ino);
}

unsigned count_cpus() {
  const int cpus = libbpf_num_possible_cpus();
  if (cpus < 0) throw os_error("cannot count the CPUs", -cpus, "Mount /sys.");
  return static_cast<unsigned>(cpus);
}

// The coarse clock moves once for each tick of the kernel's.
std::uint32_t tick_ns() {
  timespec resolution{};
  clock_getres(CLOCK_MONOTONIC_COARSE, &resolution);
  return static_cast<std::uint32_t>(resolution.tv_nsec);
}

Error refusal(const std::string& action, int number) {
  if (number == ENOMEM)
    return os_error(action, number, "Give a smaller --buffer, or raise the memory limit.");
  if (number == EPERM) {
    return os_error(action, number,
                    "The privilege must hold on the host: a user namespace, a seccomp filter or a security "
                    "module can withhold it.");
  }
  return os_error(action, number, "Run it again with RIARC_DEBUG_BPF=1 to see the kernel's reasons.");
}

void load_skeleton(riarc_probes& skeleton) {
  // libbpf 1.1 looks for the missing cast in the modules, and fails the load if it lacks CAP_SYS_ADMIN to
  // list them. It tries to list them only once, so a lookup that is meant to fail uses up that try.
  if (skeleton.rodata->config.can_cast == 0)
    bpf_program__set_attach_target(skeleton.progs.search, 0, "riarc_no_such_iterator");
  if (const int error = riarc_probes__load(&skeleton)) throw refusal("the kernel refused the probes", -error);
}

}  // namespace

Probes::Probes(std::size_t spill_bytes, OptionalProbes optional) {
  const Machine machine = Machine::current();
  for (const Requirement& requirement : check_requirements(machine)) {
    if (!requirement.met) throw Error(requirement.detail, requirement.remedy);
  }
  cpus_ = count_cpus();
  // The kernels that we have tested run tracepoints with preemption off. Later ones need not.
  may_skip_ = machine.kernel_version() > std::pair{6, 18};
  libbpf_set_print(print_libbpf);
  skeleton_.reset(riarc_probes__open());
  if (!skeleton_) throw refusal("cannot open the probes", errno);

  std::random_device random;
  const unsigned scratches = 1 + cpus_ * RIARC_SCRATCHES_PER_CPU;
  skeleton_->rodata->config = {.secret = std::uint64_t{random()} << 32U | random() | 1U,
                               .spill_bytes = spill_bytes,
                               .pid_namespace = pid_namespace(),
                               .own_pid = static_cast<__u32>(getpid()),
                               .can_cast = machine.kernel_version() >= std::pair{6, 2} ? 1U : 0U,
                               .tick_ns = tick_ns(),
                               .first_tls_scratch = optional.tls ? scratches : 0};
  const auto& maps = skeleton_->maps;
  bpf_map__set_max_entries(maps.spill, static_cast<std::uint32_t>(spill_bytes));
  bpf_map__set_max_entries(maps.doorbell, static_cast<std::uint32_t>(page_bytes()));
  bpf_map__set_max_entries(maps.mapped_code, kMappedCodeBytes);
  bpf_map__set_max_entries(maps.scratches,
                           scratches + (optional.tls ? cpus_ * RIARC_TLS_SCRATCHES_PER_CPU : 0));
  for (bpf_map* map :
       {maps.tls_sessions, maps.tls_sockets, maps.tls_hellos, maps.tls_callers, maps.examined_code}) {
    if (!optional.tls) bpf_map__set_max_entries(map, 1);
  }
  bpf_program__set_autoload(skeleton_->progs.scan, optional.stalls);
  bpf_program__set_autoload(skeleton_->progs.on_tls, false);
  load_skeleton(*skeleton_);

  for (const auto& [program, serves] : kPrograms) probes_.push_back({skeleton_->progs.*program, serves});
}

// A skeleton loads all of its programs at once, so this opens a second one.
Probes::TlsProgram Probes::load_tls_program() const {
  if (skeleton_->rodata->config.first_tls_scratch == 0) throw Error("the probes were loaded without TLS");
  std::unique_ptr<riarc_probes, Destroy> second(riarc_probes__open());
  if (!second) throw refusal("cannot open the probes", errno);
  second->rodata->config = skeleton_->rodata->config;
  const bpf_map* first_map = nullptr;
  for (bpf_map* map = nullptr; (map = bpf_object__next_map(second->obj, map)) != nullptr;) {
    first_map = bpf_object__next_map(skeleton_->obj, first_map);
    if (const int error = bpf_map__reuse_fd(map, bpf_map__fd(first_map)))
      throw refusal("cannot share the probes' tables", -error);
  }
  bpf_program* on_tls = second->progs.on_tls;
  for (bpf_program* each = nullptr; (each = bpf_object__next_program(second->obj, each)) != nullptr;)
    bpf_program__set_autoload(each, each == on_tls);
  const bool many_at_once = Machine::current().has_uprobe_links();
  if (many_at_once) expect_many_uprobes(on_tls);
  load_skeleton(*second);
  return {std::move(second), {on_tls, many_at_once}};
}

void Probes::attach(KindSet kinds) {
  for (Probe& probe : std::views::reverse(probes_)) {
    if (!kinds.intersects(probe.serves)) probe.link.reset();
  }
  for (Probe& probe : probes_) {
    if (!kinds.intersects(probe.serves) || probe.link) continue;
    probe.link.reset(bpf_program__attach(probe.program));
    if (!probe.link) throw refusal("cannot attach the probes", errno);
    if (probe.serves == kCallKinds) void_call_notes();
  }
  // This probe runs both in a system call and in an interrupt, so it can interrupt itself on any kernel.
  may_skip_ |= kinds.contains(Kind::kFailure);
}

void Probes::void_call_notes() const {
  ++std::atomic_ref(control().call_epoch);
}

KindSet Probes::take_skipped() {
  KindSet kinds;
  for (Probe& probe : probes_) {
    bpf_prog_info info{};
    std::uint32_t size = sizeof info;
    if (!probe.link || bpf_obj_get_info_by_fd(bpf_program__fd(probe.program), &info, &size) != 0) continue;
    if (std::exchange(probe.skipped, info.recursion_misses) != info.recursion_misses) kinds |= probe.serves;
  }
  if (kinds.contains(Kind::kClose)) void_call_notes();
  may_skip_ |= !kinds.empty();
  return kinds;
}

void Probes::scan() {
  if (!scan_link_) scan_link_.reset(bpf_program__attach(skeleton_->progs.scan));
  const Descriptor tasks(scan_link_ ? bpf_iter_create(bpf_link__fd(scan_link_.get())) : -1);
  if (!tasks) throw refusal("cannot look for stalls", errno);
  ++std::atomic_ref(control().scan);
  // The scan writes nothing here, so a read returns when it is over.
  for (char none = 0; read(tasks.get(), &none, 1) < 0;) {
    if (errno != EAGAIN && errno != EINTR) throw os_error("cannot look for stalls", errno);
  }
}

Descriptor Probes::start_search() const {
  const std::unique_ptr<bpf_link, Destroy> link(bpf_program__attach(skeleton_->progs.search));
  Descriptor tasks(link ? bpf_iter_create(bpf_link__fd(link.get())) : -1);
  if (!tasks) throw refusal("cannot list the processes", errno);
  return tasks;
}

std::uint64_t Probes::secret() const {
  return skeleton_->rodata->config.secret;
}

int Probes::cgroups_fd() const {
  return bpf_map__fd(skeleton_->maps.cgroups);
}

riarc_control& Probes::control() const {
  return skeleton_->bss->control;
}

int Probes::processes_fd() const {
  return bpf_map__fd(skeleton_->maps.processes);
}

int Probes::slots_fd() const {
  return bpf_map__fd(skeleton_->maps.slots);
}

int Probes::rings_fd() const {
  return bpf_map__fd(skeleton_->maps.rings);
}

int Probes::spill_fd() const {
  return bpf_map__fd(skeleton_->maps.spill);
}

int Probes::doorbell_fd() const {
  return bpf_map__fd(skeleton_->maps.doorbell);
}

int Probes::mapped_code_fd() const {
  return bpf_map__fd(skeleton_->maps.mapped_code);
}

int Probes::examined_code_fd() const {
  return bpf_map__fd(skeleton_->maps.examined_code);
}

void Probes::Destroy::operator()(riarc_probes* skeleton) const {
  riarc_probes__destroy(skeleton);
}

void Probes::Destroy::operator()(bpf_link* link) const {
  bpf_link__destroy(link);
}

}  // namespace riarc::source
