// What a tree of processes was waiting for at one moment. gather.h makes a snapshot, and analysis.h judges
// it. Text in it comes from other programs, and is not escaped.
#pragma once

#include <compare>
#include <cstddef>
#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "event/identity.h"

namespace riarc::waits {

enum class WaitsFor : std::uint8_t {
  kRead,
  kWrite,
  kAccept,
  kChild,
  kLock,
  kPoll,
  kFutex,
  kSleep,
  kStopped,
  kOther
};

// kProcess is a pidfd.
enum class Object : std::uint8_t { kPipe, kFifo, kUnix, kTcp, kLock, kProcess, kOther };

// A descriptor, in the table that this thread uses.
struct HeldAt {
  Pid tid = 0;
  int fd = -1;

  friend auto operator<=>(const HeldAt&, const HeldAt&) = default;
};

// A descriptor that a thread waits on.
// Its lists of processes are in order of pid.
struct Source {
  int fd = -1;
  Object object = Object::kOther;
  WaitsFor waits_for = WaitsFor::kRead;  // kRead, kWrite, kAccept, kLock or kChild
  std::optional<std::uint32_t> channel;  // the low half of the number that events give it
  std::string name;                      // a path, or a socket's addresses
  // For a write, the bytes that the other end has not read. Otherwise those that this end has not.
  std::optional<std::uint64_t> queued_bytes;
  std::optional<std::uint64_t> capacity_bytes;  // of a pipe
  bool full = false;                            // the pipe has no free page
  std::vector<Pid> peers;                       // who holds the other end, or a lock that is in the way
  std::vector<Pid> sharers;                     // who holds this end
  std::vector<HeldAt> held_at;                  // the descriptors through which those could end the wait
  bool peers_only = false;                      // nothing but a holder could make it ready
  bool unseen_holder = false;                   // the kernel counts more holders than riarc has found

  friend bool operator==(const Source&, const Source&) = default;
};

struct Wait {
  WaitsFor waits_for = WaitsFor::kOther;
  std::string call;  // empty if it is not known
  bool timed = false;
  // Every way in which the wait could end is known: through its sources, its children, or another thread of
  // its process. This is false for whatever riarc does not understand.
  bool understood = false;
  bool for_signal = false;  // the call waits for any signal, and `children` could send SIGCHLD
  std::vector<Source> sources;
  std::size_t sources_left_out = 0;
  std::vector<Pid> children;

  friend bool operator==(const Wait&, const Wait&) = default;
};

struct Thread {
  Pid tid = 0;
  std::string name;
  std::uint64_t context_switches = 0;
  std::optional<Wait> wait;  // none while it runs

  friend bool operator==(const Thread&, const Thread&) = default;
};

// Whether a process has an alarm or a POSIX timer, whose signal could end any of its waits.
enum class Timer : std::uint8_t { kNone, kSet, kUnknown };

constexpr std::uint64_t signal_bit(int number) {
  return std::uint64_t{1} << (number - 1);
}

struct Process {
  Pid pid = 0;
  std::string name;
  std::string exe;  // empty if it could not be read
  std::vector<std::string> argv;
  bool in_tree = false;
  bool zombie = false;
  bool hidden = false;  // riarc may not see its calls
  bool steady = false;  // an earlier look found it the same, and none of its threads has run since
  Timer timer = Timer::kNone;
  std::uint64_t caught_signals = 0;  // of signal_bit()
  std::vector<Pid> children;         // without the zombies
  // Empty for a zombie, and for a process outside the tree on which no deadlock could depend.
  std::vector<Thread> threads;

  friend bool operator==(const Process&, const Process&) = default;
};

struct Snapshot {
  std::vector<Pid> tree;             // each process comes before its descendants
  std::map<Pid, Process> processes;  // the tree, and those that could end its waits
  std::map<Pid, Pid> parents;        // of those processes, and of their ancestors
  // What could not be seen, each as a clause. Any of them rules out the claim of a deadlock.
  std::vector<std::string> unseen;
};

}  // namespace riarc::waits
