#include "waits/dependencies.h"

#include <algorithm>
#include <csignal>

namespace riarc::waits {
namespace {

// A program that handles one of these expects it from another program, so it may just be idle.
constexpr std::uint64_t kMessageSignals = signal_bit(SIGUSR1) | signal_bit(SIGUSR2);
// Shells and make handle these too, only to clean up. So they count only where nothing else explains a wait.
constexpr std::uint64_t kControlSignals = kMessageSignals | signal_bit(SIGHUP) | signal_bit(SIGTERM);

// False if the source could become ready without the help of any known process.
bool add_source(Dependencies& dependencies, const Process& process, const Wait& wait, const Source& source) {
  if (!source.peers_only) return false;
  const bool reading = source.waits_for == WaitsFor::kRead;
  const bool polling = wait.waits_for == WaitsFor::kPoll;
  const bool own_writer = reading && std::ranges::count(source.peers, process.pid) > 0;
  if (reading && source.object == Object::kFifo) {
    // A server holds its own FIFO open for writing, so that it gets no eof between clients.
    if (own_writer) return false;
    dependencies.reads_fifo = true;
  }
  // A signal handler wakes its program by writing to a pipe of the program's own.
  if (own_writer && source.peers.size() == 1 && (process.caught_signals & kControlSignals) != 0 &&
      !waits_for_a_job(process))
    return false;

  dependencies.unseen_holder |= source.unseen_holder;
  dependencies.could_wake.insert(source.peers.begin(), source.peers.end());
  // Whoever holds the same end of a socket could shut it down.
  if (source.object == Object::kUnix || source.object == Object::kTcp)
    dependencies.could_wake.insert(source.sharers.begin(), source.sharers.end());
  // An event loop polls such a pipe even when it expects nothing from it, and its forks inherit that pipe.
  if (!own_writer || !(polling || waits_for_a_job(process)))
    dependencies.waits_for.insert(source.peers.begin(), source.peers.end());
  return true;
}

}  // namespace

// Nothing but its name tells make from an idle supervisor, which waits on a pipe of its own in the same way.
bool waits_for_a_job(const Process& process) {
  if ((process.name != "make" && process.name != "gmake") || process.children.empty() ||
      process.threads.size() != 1 || !process.threads.front().wait)
    return false;
  const std::vector<Source>& sources = process.threads.front().wait->sources;
  return (process.caught_signals & signal_bit(SIGCHLD)) != 0 && sources.size() == 1 &&
         sources.front().object == Object::kPipe && sources.front().waits_for == WaitsFor::kRead &&
         std::ranges::count(sources.front().peers, process.pid) > 0;
}

std::optional<Dependencies> dependencies_of(const Process& process) {
  if (process.threads.empty() || process.timer == Timer::kSet) return std::nullopt;
  Dependencies dependencies;
  for (const Thread& thread : process.threads) {
    if (!thread.wait || !thread.wait->understood || thread.wait->timed) return std::nullopt;
    const Wait& wait = *thread.wait;
    if (wait.for_signal && (process.caught_signals & kMessageSignals) != 0) return std::nullopt;
    for (const Source& source : wait.sources) {
      if (!add_source(dependencies, process, wait, source)) return std::nullopt;
    }
    dependencies.waits_for.insert(wait.children.begin(), wait.children.end());
    dependencies.could_wake.insert(wait.children.begin(), wait.children.end());
  }
  // The exit of any child then interrupts the wait.
  if ((process.caught_signals & signal_bit(SIGCHLD)) != 0)
    dependencies.could_wake.insert(process.children.begin(), process.children.end());
  if (waits_for_a_job(process))
    dependencies.waits_for.insert(process.children.begin(), process.children.end());
  return dependencies;
}

std::vector<Pid> peers_of(const Wait& wait) {
  std::set<Pid> peers(wait.children.begin(), wait.children.end());
  for (const Source& source : wait.sources) peers.insert(source.peers.begin(), source.peers.end());
  return {peers.begin(), peers.end()};
}

}  // namespace riarc::waits
