#include "engine/doctor.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/wait.h>

#include <algorithm>
#include <array>
#include <future>
#include <iterator>

#include "base/descriptor.h"
#include "base/error.h"
#include "engine/engine.h"
#include "event/schema.h"
#include "source/kernel/requirements.h"

namespace riarc {
namespace {

class SelfTestObserver final : public WatchObserver {
 public:
  void on_event(const Event& event, TracerId /*tracer*/) override {
    if (event.kind != Kind::kSend || event.data.starts_with("riarc")) seen |= {event.kind};
  }
  void on_finished(WatchId /*watch*/, const std::vector<std::string>& /*unused*/) override {
    finished.set_value();
  }

  KindSet seen;  // one tracer writes it
  std::promise<void> finished;
};

// A shell that waits for its input to close, then forks and writes to a pipe.
class TrialProcess {
 public:
  TrialProcess() {
    std::array<int, 2> gate{};
    if (pipe2(gate.data(), O_CLOEXEC) != 0) throw os_error("cannot make a pipe", errno);
    const Descriptor waiting_end(gate[0]);
    gate_ = Descriptor(gate[1]);
    pid_ = fork();
    if (pid_ < 0) throw os_error("cannot fork", errno);
    if (pid_ > 0) return;
    close(gate[1]);
    char byte = 0;
    if (read(gate[0], &byte, 1) == 0) execl("/bin/sh", "sh", "-c", "echo riarc | read word", nullptr);
    _exit(1);
  }
  TrialProcess(const TrialProcess&) = delete;
  TrialProcess& operator=(const TrialProcess&) = delete;
  ~TrialProcess() {
    release();
    waitpid(pid_, nullptr, 0);
  }

  Pid pid() const { return static_cast<Pid>(pid_); }
  void release() { gate_ = Descriptor(); }

 private:
  Descriptor gate_;
  pid_t pid_ = 0;
};

// Most users do without it, so this is no failure either way.
Finding try_tls(Engine& engine) {
  const char* drop_in =
      source::Machine::current().has_uprobe_links() ? "tls.conf" : "tls-before-linux-6.6.conf";
  const std::string remedy = fmt::format(
      "For riarcd to read TLS, copy /usr/share/riarc/{} into /etc/systemd/system/riarcd.service.d/, and run: "
      "systemctl daemon-reload; systemctl restart riarcd",
      drop_in);
  try {
    engine.require_tls();
  } catch (const Error& error) {
    return {"tls", true, fmt::format("--tls will not work: {}", error.what()), error.remedy() + ' ' + remedy};
  }
  return {"tls", true, "--tls can put probes in programs", remedy};
}

std::vector<Finding> trace_trial() {
  const KindSet expected = kLifecycleKinds | kTransferKinds;
  const auto observer = std::make_shared<SelfTestObserver>();
  std::uint64_t events = 0;
  Finding tls;
  {
    TrialProcess trial;
    Engine engine({.threads = 1, .buffer_bytes = std::size_t{1} << 20U});
    engine.watch(trial.pid(), {.observer = observer,
                               .placement = Placement::kOne,
                               .capture = {kProbeKinds - kClearTextKinds, 8},
                               .observe_events = true});
    trial.release();
    observer->finished.get_future().wait_for(std::chrono::seconds(30));
    events = engine.counters().events;
    tls = try_tls(engine);
  }
  if ((observer->seen | expected) != observer->seen) {
    return {{"probes", false, "the probes loaded, but missed events of a trial pipeline",
             "Check that /bin/sh runs. If it does, please report this with the kernel's version."}};
  }
  return {{"probes", true, fmt::format("traced a trial pipeline: {} events", events)}, tls};
}

}  // namespace

std::vector<Finding> diagnose() {
  std::vector<Finding> findings;
  bool all_met = true;
  for (source::Requirement& need : source::check_requirements(source::Machine::current())) {
    all_met &= need.met;
    findings.push_back({std::move(need.name), need.met, std::move(need.detail), std::move(need.remedy)});
  }
  try {
    if (all_met) std::ranges::move(trace_trial(), std::back_inserter(findings));
  } catch (const Error& error) {
    findings.push_back({"probes", false, error.what(), error.remedy()});
  }
  return findings;
}

}  // namespace riarc
