#include "client/graph/process_tree.h"

#include <fmt/core.h>

#include <algorithm>
#include <numeric>

#include "base/error.h"
#include "base/text.h"
#include "client/view/verdicts.h"
#include "event/describe.h"

namespace riarc::cli {
namespace {

constexpr std::size_t kMaxNameBytes = 64;
constexpr std::size_t kMaxCommandBytes = 300;

}  // namespace

std::string shortened(std::string text, std::size_t bytes) {
  if (text.size() <= bytes) return text;
  while (bytes != 0 && (text[bytes] & 0xc0) == 0x80) --bytes;
  return text.substr(0, bytes) + "...";
}

std::string ProcessInfo::label() const {
  return fmt::format("{}[{}]", image->name, pid);
}

ProcessNumber ProcessTree::add(const Event& event) {
  const ProcessNumber place = enter(event.process, event.pid, kNoProcess, event.time_ns);
  if (event.starts_process()) enter(event.child, event.other_pid, place, event.time_ns);
  ProcessInfo& info = processes_[place];
  info.end_ns = std::max(info.end_ns, event.time_ns);
  if (event.kind == Kind::kGap) {
    info.has_gap = true;
    info.lost += event.lost;
  } else if (event.kind != Kind::kEnd) {
    ++info.events;
  }
  if (event.starts_image()) {
    const Program& program = *event.program;
    info.image = std::make_shared<ImageText>(ImageText{shortened(escape(program.name), kMaxNameBytes),
                                                       shortened(escape(program.path), kMaxCommandBytes),
                                                       shortened(command_text(&program), kMaxCommandBytes)});
  }
  if (event.kind == Kind::kAttach) info.attached = true;
  if (event.kind == Kind::kExit) info.exit = describe(event);
  return place;
}

ProcessNumber ProcessTree::enter(ProcessId process, Pid pid, ProcessNumber parent, std::uint64_t time_ns) {
  if (const ProcessNumber known = find(process); known != kNoProcess) return known;
  if (processes_.size() == kMaxProcesses) {
    throw Error(fmt::format("the trace has more than {} processes", kMaxProcesses), "Record a shorter run.");
  }
  processes_.push_back(
      {.process = process,
       .pid = pid,
       .parent = parent,
       .image = parent != kNoProcess ? processes_[parent].image : std::make_shared<ImageText>(),
       .start_ns = time_ns,
       .end_ns = time_ns});
  return places_[process] = static_cast<ProcessNumber>(processes_.size() - 1);
}

ProcessNumber ProcessTree::find(ProcessId process) const {
  const auto found = places_.find(process);
  return found != places_.end() ? found->second : kNoProcess;
}

std::vector<ProcessNumber> ProcessTree::family_order() const {
  std::vector<ProcessNumber> youngest_first(processes_.size());
  std::iota(youngest_first.begin(), youngest_first.end(), 0);
  std::ranges::sort(youngest_first, std::greater{}, [this](ProcessNumber place) {
    return std::pair(processes_[place].start_ns, processes_[place].process);
  });
  std::vector<std::vector<ProcessNumber>> children(processes_.size());
  std::vector<ProcessNumber> stack;
  for (const ProcessNumber place : youngest_first) {
    const ProcessNumber parent = processes_[place].parent;
    (parent != kNoProcess ? children[parent] : stack).push_back(place);
  }
  std::vector<ProcessNumber> order;
  while (!stack.empty()) {
    order.push_back(stack.back());
    stack.pop_back();
    stack.insert(stack.end(), children[order.back()].begin(), children[order.back()].end());
  }
  return order;
}

}  // namespace riarc::cli
