// Whatever a trace file holds, it is refused in plain words, or its events are what tracers may assume.
#include <sys/mman.h>

#include <map>
#include <set>

#include "base/error.h"
#include "event/describe.h"
#include "source/recording/block_writer.h"
#include "source/recording/input.h"
#include "source/recording/player.h"
#include "tests/fuzz/fuzz.h"

namespace riarc::test {
namespace {

class Auditor final : public source::Delivery {
 public:
  void begin(ProcessId process, std::uint64_t time_ns) {
    require(process != 0 && known_.insert(process).second, "a process begins once");
    live_[process] = {0, time_ns};
  }

  void deliver(TracerId /*to*/, Event&& event) override {
    require(live_.contains(event.process), "an event is of a live process");
    auto& [seq, time_ns] = live_[event.process];
    require(event.seq == seq && event.time_ns >= time_ns, "a process's events are in order");
    seq += event.kind == Kind::kGap ? event.lost : 1;
    time_ns = event.time_ns;
    require_safe_on_a_terminal(describe(event));
    if (event.kind == Kind::kFork) begin(event.child, event.time_ns);
    if (event.is_last()) live_.erase(event.process);
  }
  void deliver(TracerId /*to*/, const Detach& /*request*/) override {}
  bool has_room(TracerId /*to*/) override { return true; }

  bool all_ended() const { return live_.empty(); }

 private:
  std::set<ProcessId> known_;
  std::map<ProcessId, std::pair<std::uint64_t, std::uint64_t>> live_;  // next number, latest time
};

void play(std::string_view bytes) {
  const Descriptor file(memfd_create("trace", MFD_CLOEXEC));
  require(source::write_all(file, bytes) == 0, "the input can be stored");
  std::unique_ptr<source::TraceReader> reader;
  try {
    reader = source::open_trace(source::Input("/proc/self/fd/" + std::to_string(file.get())));
  } catch (const Error& error) {
    require_safe_on_a_terminal(error.what());
    return;
  }
  Auditor auditor;
  source::Sequencer sequencer(auditor);
  source::Player player(*reader, sequencer, 1, [&](ProcessId root, Pid /*pid*/) {
    auditor.begin(root, 0);
    return TracerId{1};
  });
  while (!player.finished()) player.play();
  require(auditor.all_ended() && sequencer.processes().empty(),
          "every process ends, and no event is left over");
  require(reader->info().recording || !player.failure(), "the first reading of JSON Lines finds every fault");
}

}  // namespace

void fuzz(std::string_view input) {
  play(input);
  // No mutation gets past a checksum, so the input is also tried as the records of a sound block.
  if (input.starts_with(static_cast<char>(source::format::kHeader)))
    play(source::BlockPacker::preamble() + source::BlockPacker().pack(input));
}

}  // namespace riarc::test
