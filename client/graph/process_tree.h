// The processes of a trace: who started whom, what each ran last, and how it ended.
#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <unordered_map>
#include <vector>

#include "event/event.h"

namespace riarc::cli {

// A process's index in ProcessTree::processes(). A parent's is lower than its children's.
using ProcessNumber = std::uint32_t;
inline constexpr ProcessNumber kNoProcess = UINT32_MAX;

// The program that a process runs, as text that is safe on a terminal.
struct ImageText {
  std::string name = "?";
  std::string path;
  std::string command;  // cut to a few lines' worth
};

struct ProcessInfo {
  ProcessId process = 0;
  Pid pid = 0;
  ProcessNumber parent = kNoProcess;
  std::shared_ptr<const ImageText> image;  // never null
  std::uint64_t start_ns = 0;
  std::uint64_t end_ns = 0;
  std::uint64_t events = 0;
  std::uint64_t lost = 0;
  bool has_gap = false;
  bool attached = false;  // it ran before the trace began
  std::string exit;       // "code 0", "SIGKILL"; empty if it outlived the trace

  // "sh[4711]"
  std::string label() const;
};

class ProcessTree {
 public:
  static constexpr std::size_t kMaxProcesses = 4'000'000;

  // Returns the place of the event's process. Throws Error past the limit.
  ProcessNumber add(const Event& event);

  ProcessNumber find(ProcessId process) const;
  const std::vector<ProcessInfo>& processes() const { return processes_; }
  const ProcessInfo& operator[](ProcessNumber place) const { return processes_.at(place); }
  // Depth first, and siblings by age: the same however the processes' events were interleaved.
  std::vector<ProcessNumber> family_order() const;

 private:
  ProcessNumber enter(ProcessId process, Pid pid, ProcessNumber parent, std::uint64_t time_ns);

  std::vector<ProcessInfo> processes_;
  std::unordered_map<ProcessId, ProcessNumber> places_;
};

// Safe text, cut between characters to about this many bytes, with "..." if it was.
std::string shortened(std::string text, std::size_t bytes);

}  // namespace riarc::cli
