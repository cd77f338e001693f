// Keeps probes in the TLS libraries that watched processes use.
//
// A probe belongs to a file, so watches share it, and it goes when the last of them lets go. A watch holds
// the files that its command was expected to use until it ends, and any other until none of its processes has
// mapped it for a minute. Reading a file and attaching to it can take long, so all of this has its own
// thread.
#pragma once

#include <sys/types.h>

#include <atomic>
#include <chrono>
#include <deque>
#include <functional>
#include <map>
#include <memory>
#include <mutex>
#include <set>
#include <string>
#include <thread>
#include <tuple>
#include <vector>

#include "event/target.h"
#include "source/kernel/probes.h"
#include "source/kernel/ring.h"
#include "source/tls/process_files.h"

namespace riarc::source {

class TlsLibraries {
 public:
  using Warn = std::function<void(const std::string&)>;
  class Use;

  // Throws Error if this machine or user cannot have such probes.
  explicit TlsLibraries(const Probes& probes);
  ~TlsLibraries();

  // Returns when the libraries that the target has, or is expected to load, are probed. May be called from
  // any thread. Throws Error if riarc may not look at the target.
  std::shared_ptr<Use> prepare(const Target& target, Warn warn);

 private:
  using Clock = std::chrono::steady_clock;
  // Device, inode, size and time of the last change.
  using FileId = std::tuple<dev_t, ino_t, off_t, std::int64_t>;
  class ProbedFile;

  struct HeldFile {
    std::shared_ptr<ProbedFile> file;
    Clock::time_point until;
  };
  struct User {
    Warn warn;
    std::atomic<std::uint32_t> watch = RIARC_MAX_WATCHES;  // its place in the probes' table
    std::atomic<bool> review_waits = false;
    std::map<FileId, HeldFile> files;
    std::set<std::string> warnings;
  };

  void post(std::function<void()> job);
  void run();
  void examine_target(User& user, const Target& target);
  void examine_processes(User& user, const std::vector<Pid>& pids);
  void examine_reported_code();
  void examine(User& user, const Descriptor& file, const std::string& path, Clock::time_point until);
  std::shared_ptr<ProbedFile> probe(const Descriptor& file, const FileId& id);
  void review(User& user, const std::vector<Pid>& pids);
  void release_changed_files();
  void release(User& user, const std::function<bool(const HeldFile&)>& test);
  static void warn_once(User& user, const std::string& warning);

  const Probes& probes_;
  Probes::TlsProgram program_;
  Ring reported_code_;
  Descriptor changes_;  // inotify
  Descriptor wakeup_;

  std::mutex mutex_;  // for the jobs. The rest belongs to the thread
  std::deque<std::function<void()>> jobs_;

  bool stopping_ = false;
  std::set<std::shared_ptr<User>> users_;
  std::map<FileId, std::weak_ptr<ProbedFile>> probed_;
  std::set<FileId> without_tls_;
  std::thread thread_;
};

// One watch's hold on the libraries. It must not outlive them.
class TlsLibraries::Use {
 public:
  Use(TlsLibraries& libraries, std::shared_ptr<User> user) : libraries_(libraries), user_(std::move(user)) {}
  Use(const Use&) = delete;
  Use& operator=(const Use&) = delete;
  ~Use();

  // Call it before the watch is switched on. From then on, what its processes map is examined.
  void start(std::uint32_t watch);
  // Given all of the watch's processes, finds files that were missed and lets go of those that are not used.
  void review(std::vector<Pid> pids);

 private:
  TlsLibraries& libraries_;
  std::shared_ptr<User> user_;
};

}  // namespace riarc::source
