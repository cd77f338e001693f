#include "source/kernel/search.h"

#include <fmt/core.h>

#include <array>
#include <chrono>
#include <cstring>
#include <thread>

#include "base/error.h"

namespace riarc::source {
namespace {

constexpr int kMaxRuns = 5000;

// The kernel goes on to the next task until it has this much. If its 32 KiB overflowed it would run the
// search on that task again, which would by then be entered and say nothing.
constexpr std::size_t kReadBytes = 4096;
static_assert(kReadBytes + 2 * (4 + sizeof(riarc_record)) + std::size_t{2} * RIARC_MAX_PATH + RIARC_MAX_ARGV <
              32768);

}  // namespace

Search::Search(const Probes& probes, std::uint32_t watch, Pid pid)
    : probes_(probes), search_{.watch = watch, .pid = pid} {}

void Search::run(bool dry, const Accept& accept) const {
  probes_.control().search = search_;
  probes_.control().search.dry_run = dry ? 1 : 0;
  const Descriptor tasks = probes_.start_search();
  std::string pending;
  std::array<char, kReadBytes> piece{};
  for (ssize_t count = 0; (count = read(tasks.get(), piece.data(), piece.size())) != 0;) {
    if (count < 0 && errno != EAGAIN && errno != EINTR) throw os_error("cannot list the processes", errno);
    if (count > 0) pending.append(piece.data(), count);
    for (std::uint32_t size = 0; pending.size() >= sizeof size; pending.erase(0, sizeof size + size)) {
      std::memcpy(&size, pending.data(), sizeof size);
      if (pending.size() < sizeof size + size) break;
      riarc_record record;
      std::memcpy(&record, &pending[sizeof size], sizeof record);
      accept(record, std::string_view(pending).substr(sizeof size + sizeof record, size - sizeof record));
    }
  }
}

std::optional<Search::Overlap> Search::find_overlap() const {
  const Pid pid = search_.pid;
  if (pid == static_cast<Pid>(getpid())) {
    throw Error(fmt::format("process {} is riarc itself", pid), "Tracing its own work would never end.");
  }
  std::optional<Overlap> overlap;
  bool found = pid == 0;
  run(true, [&](const riarc_record& record, std::string_view) {
    if (record.amount == RIARC_TARGET_IS_KERNEL) {
      throw Error(fmt::format("{} is a kernel thread", pid), "Only user processes can be watched.");
    }
    if (record.amount == RIARC_TARGET_IS_THREAD) {
      throw Error(fmt::format("{} is a thread of process {}", pid, record.other),
                  fmt::format("Watch the whole process: --pid {}", record.other));
    }
    found |= record.amount == RIARC_TARGET_FOUND;
    if (record.amount == RIARC_OTHER_WATCH && !overlap) {
      overlap = {static_cast<Pid>(record.other), static_cast<std::uint32_t>(record.object)};
    }
  });
  if (!found) {
    throw Error(fmt::format("no process {} is running", pid),
                "It may have exited. Give the pid as riarc's own pid namespace sees it.");
  }
  return overlap;
}

void Search::enter_all(const Accept& accept) const {
  for (int runs = 0; runs < kMaxRuns; ++runs) {
    bool entered = false;
    bool waiting = false;
    bool full = false;
    run(false, [&](const riarc_record& record, std::string_view tail) {
      if (record.kind != RIARC_OBSTACLE) {
        entered = true;
        accept(record, tail);
      } else {
        (record.amount == RIARC_NO_SLOT ? full : waiting) = true;
      }
    });
    if (full) throw Error("the process table was full");
    if (!entered && !waiting) return;
    // Let the fork that we are waiting for finish.
    if (!entered) std::this_thread::sleep_for(std::chrono::microseconds(200));
  }
  throw Error("the tree kept changing faster than it could be entered");
}

}  // namespace riarc::source
