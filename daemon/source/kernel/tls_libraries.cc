#include "source/kernel/tls_libraries.h"

#include <bpf/bpf.h>
#include <fmt/core.h>
#include <poll.h>
#include <sys/eventfd.h>
#include <sys/inotify.h>
#include <sys/mman.h>
#include <sys/stat.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <cstring>
#include <fstream>
#include <future>

#include "base/error.h"
#include "base/signals_blocked.h"
#include "base/text.h"
#include "source/kernel/cgroups.h"
#include "source/tls/expected_files.h"

namespace riarc::source {
namespace {

// So that a program which is run again and again keeps its probes in between.
constexpr std::chrono::minutes kUnusedFileTime{1};
// Past this, all are forgotten, and are read again when they are next met.
constexpr std::size_t kMaxFilesWithoutTls = 16384;

// On a file that no process maps.
void try_uprobe(UprobeProgram program) {
  const Descriptor file(memfd_create("riarc", MFD_CLOEXEC));
  if (!file || ftruncate(file.get(), 1) != 0) throw os_error("cannot make a file in memory", errno);
  const Uprobes trial(program, file.get(), std::array{ProbeSite{}}, 0);
}

// Without this right, every later look would fail too.
void require_access(Pid pid) {
  const std::vector<CodeMapping> mappings = code_mappings(pid);
  if (!mappings.empty()) open_mapped_file(pid, mappings.front());
}

std::vector<Pid> running_pids(const Target& target) {
  if (target.type != Target::Type::kCgroup) return pids_under(target.pid);
  std::ifstream mounts("/proc/self/mounts");
  return pids_in_cgroup(cgroup_mount_point(mounts) + find_cgroup(target.cgroup, target.may_be_absent).path);
}

}  // namespace

// The probe ignores a file until all of its places are attached, or a connection could be half read.
class TlsLibraries::ProbedFile {
 public:
  ProbedFile(UprobeProgram program, const Descriptor& file, std::span<const ProbeSite> sites,
             riarc_control& control, const Descriptor& changes)
      : ready_(free_place(control)),
        uprobes_(program, file.get(), sites,
                 static_cast<std::uint64_t>(&ready_ - control.tls_files) << RIARC_TLS_FILE_SHIFT),
        changes_(changes),
        change_id_(inotify_add_watch(changes.get(), descriptor_path(file.get()).c_str(), IN_MODIFY)) {
    if (change_id_ < 0) throw os_error("cannot watch it for changes", errno);
    std::atomic_ref(ready_).store(1);
  }
  ProbedFile(const ProbedFile&) = delete;
  ProbedFile& operator=(const ProbedFile&) = delete;
  ~ProbedFile() {
    std::atomic_ref(ready_).store(0);
    inotify_rm_watch(changes_.get(), change_id_);
  }

  int change_id() const { return change_id_; }

 private:
  static __u8& free_place(riarc_control& control) {
    __u8* place = std::ranges::find(control.tls_files, 0);
    if (place == std::end(control.tls_files))
      throw Error(
          fmt::format("{} files are probed already, which is the limit", std::size(control.tls_files)));
    return *place;
  }

  __u8& ready_;
  Uprobes uprobes_;
  const Descriptor& changes_;
  int change_id_;
};

TlsLibraries::TlsLibraries(const Probes& probes)
    : probes_(probes),
      program_(probes.load_tls_program()),
      reported_code_(probes.mapped_code_fd(), Probes::kMappedCodeBytes),
      changes_(inotify_init1(IN_CLOEXEC | IN_NONBLOCK)),
      wakeup_(eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK)) {
  if (!changes_ || !wakeup_) throw os_error("cannot make a descriptor to wait on", errno);
  require_access(static_cast<Pid>(getpid()));
  try_uprobe(program_.uprobe);
  const SignalsBlocked blocked;
  thread_ = std::thread([this] { run(); });
}

TlsLibraries::~TlsLibraries() {
  post([this] { stopping_ = true; });
  thread_.join();
}

void TlsLibraries::post(std::function<void()> job) {
  const std::lock_guard lock(mutex_);
  jobs_.push_back(std::move(job));
  eventfd_write(wakeup_.get(), 1);
}

void TlsLibraries::run() {
  while (!stopping_) {
    std::array<pollfd, 3> waiting{
        {{wakeup_.get(), POLLIN}, {changes_.get(), POLLIN}, {probes_.mapped_code_fd(), POLLIN}}};
    poll(waiting.data(), waiting.size(), -1);
    eventfd_t ignored = 0;
    eventfd_read(wakeup_.get(), &ignored);
    release_changed_files();
    std::unique_lock lock(mutex_);
    const std::deque<std::function<void()>> jobs = std::exchange(jobs_, {});
    lock.unlock();
    for (const auto& job : jobs) job();
    examine_reported_code();
  }
}

std::shared_ptr<TlsLibraries::Use> TlsLibraries::prepare(const Target& target, Warn warn) {
  const auto user = std::make_shared<User>();
  user->warn = std::move(warn);
  auto use = std::make_shared<Use>(*this, user);
  const auto task = std::make_shared<std::packaged_task<void()>>([=, this] {
    users_.insert(user);
    examine_target(*user, target);
  });
  std::future<void> done = task->get_future();
  post([task] { (*task)(); });
  done.get();
  return use;
}

void TlsLibraries::examine_target(User& user, const Target& target) {
  if (target.pid != 0) require_access(target.pid);
  if (target.type != Target::Type::kLaunched) return examine_processes(user, running_pids(target));
  for (const auto& [path, file] : expected_files(target.pid, target.executable))
    examine(user, file, path, Clock::time_point::max());
}

void TlsLibraries::examine_processes(User& user, const std::vector<Pid>& pids) {
  std::set<std::string> seen;
  for (const Pid pid : pids) {
    try {
      for (const CodeMapping& mapping : code_mappings(pid)) {
        const Descriptor file = seen.contains(mapping.file) ? Descriptor() : open_mapped_file(pid, mapping);
        if (!file) continue;
        seen.insert(mapping.file);
        examine(user, file, mapping.path, Clock::now() + kUnusedFileTime);
      }
    } catch (const Error& error) {
      warn_once(user, error.what());
    }
    // A process that has just begun has less time to lose than these.
    examine_reported_code();
  }
}

void TlsLibraries::examine_reported_code() {
  std::vector<riarc_mapped_code> reports;
  reported_code_.drain([&](std::string_view bytes) {
    std::memcpy(&reports.emplace_back(), bytes.data(), sizeof reports.back());
  });
  for (const riarc_mapped_code& code : reports) {
    const auto user =
        std::ranges::find_if(users_, [&](const auto& each) { return each->watch == code.watch; });
    __u8 examined = 1;
    if (user == users_.end() || bpf_map_lookup_elem(probes_.examined_code_fd(), &code.key, &examined) == 0)
      continue;
    try {
      for (const CodeMapping& mapping : code_mappings(code.pid)) {
        const bool meant = mapping.start <= code.address && code.address < mapping.end;
        const Descriptor file = meant ? open_mapped_file(code.pid, mapping) : Descriptor();
        if (!file) continue;
        examine(**user, file, mapping.path, Clock::now() + kUnusedFileTime);
        bpf_map_update_elem(probes_.examined_code_fd(), &code.key, &examined, BPF_ANY);
      }
    } catch (const Error& error) {
      warn_once(**user, error.what());
    }
  }
}

void TlsLibraries::examine(User& user, const Descriptor& file, const std::string& path,
                           Clock::time_point until) {
  struct stat status {};
  if (fstat(file.get(), &status) != 0) return;
  const FileId id{status.st_dev, status.st_ino, status.st_size,
                  status.st_mtim.tv_sec * 1'000'000'000 + status.st_mtim.tv_nsec};
  if (without_tls_.contains(id)) return;
  try {
    if (std::shared_ptr<ProbedFile> probed = probe(file, id)) {
      HeldFile& held = user.files[id];
      held = {std::move(probed), std::max(held.until, until)};
    }
  } catch (const Error& error) {
    warn_once(user, fmt::format("cannot read TLS in {}: {}", quote(path), error.what()));
  }
}

std::shared_ptr<TlsLibraries::ProbedFile> TlsLibraries::probe(const Descriptor& file, const FileId& id) {
  std::erase_if(probed_, [](const auto& entry) { return entry.second.expired(); });
  // A file that has only been touched has the same code, and one that is written to has been let go.
  for (const auto& [known, probed] : probed_) {
    if (std::get<0>(known) == std::get<0>(id) && std::get<1>(known) == std::get<1>(id)) return probed.lock();
  }
  const std::vector<ProbeSite> sites = find_probe_sites(ElfFile(file.get()));
  if (sites.empty()) {
    if (without_tls_.size() == kMaxFilesWithoutTls) without_tls_.clear();
    without_tls_.insert(id);
    return nullptr;
  }
  auto probed = std::make_shared<ProbedFile>(program_.uprobe, file, sites, probes_.control(), changes_);
  probed_[id] = probed;
  return probed;
}

void TlsLibraries::review(User& user, const std::vector<Pid>& pids) {
  const Clock::time_point began = Clock::now();
  examine_processes(user, pids);
  release(user, [=](const HeldFile& held) { return held.until < began; });
  // A program that runs only briefly keeps its probes by being reported again.
  ++std::atomic_ref(probes_.control().code_epoch);
  user.review_waits = false;
}

// A file that is overwritten in place has other code at the probes' offsets, which they would damage.
void TlsLibraries::release_changed_files() {
  for (inotify_event change{}; read(changes_.get(), &change, sizeof change) > 0;) {
    if ((change.mask & (IN_MODIFY | IN_Q_OVERFLOW)) == 0) continue;
    const auto changed = [id = change.wd](const HeldFile& held) {
      return id < 0 || held.file->change_id() == id;
    };
    for (const std::shared_ptr<User>& user : users_) release(*user, changed);
  }
}

void TlsLibraries::release(User& user, const std::function<bool(const HeldFile&)>& test) {
  if (std::erase_if(user.files, [&](const auto& entry) { return test(entry.second); }) != 0)
    ++std::atomic_ref(probes_.control().code_epoch);
}

void TlsLibraries::warn_once(User& user, const std::string& warning) {
  constexpr std::size_t kMaxWarnings = 16;
  if (user.warnings.size() < kMaxWarnings && user.warnings.insert(warning).second) user.warn(warning);
}

TlsLibraries::Use::~Use() {
  user_->watch = RIARC_MAX_WATCHES;
  libraries_.post([&libraries = libraries_, user = user_] {
    user->files.clear();
    libraries.users_.erase(user);
  });
}

void TlsLibraries::Use::start(std::uint32_t watch) {
  // An earlier watch may have had this place.
  ++std::atomic_ref(libraries_.probes_.control().code_epoch);
  user_->watch = watch;
}

void TlsLibraries::Use::review(std::vector<Pid> pids) {
  if (user_->review_waits.exchange(true)) return;
  libraries_.post(
      [&libraries = libraries_, user = user_, pids = std::move(pids)] { libraries.review(*user, pids); });
}

}  // namespace riarc::source
