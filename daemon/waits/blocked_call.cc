#include "waits/blocked_call.h"

#include <fmt/format.h>

#include <cerrno>
#include <optional>
#include <vector>

#include "waits/bytes.h"

namespace riarc::waits {
namespace {

// What /proc/PID/syscall says, or would say.
std::optional<std::string> read_registers(Task task) {
  std::optional<std::string> text = read_text(task.path("syscall"));
  if (text || !task.must_ask_kernel()) return text;
  const std::optional<riarc_facts> facts = task.kernel->read(task.tid);
  errno = ESRCH;
  if (!facts) return std::nullopt;
  if (facts->running != 0) return "running";
  const auto number = static_cast<int>(facts->call);
  if (number < 0) return "-1";
  return fmt::format("{} {:#x} 0 {:#x}", number, fmt::join(facts->arguments, " "), facts->program_counter);
}

}  // namespace

BlockedCall read_blocked_call(Task task) {
  using State = BlockedCall::State;
  const std::optional<std::string> text = read_registers(task);
  if (!text) return {.state = was_refused() ? State::kRefused : State::kGone};
  if (text->starts_with("running")) return {.state = State::kRunning};
  // These are the number, six arguments, the stack pointer and the program counter.
  const std::vector<std::string_view> words = split(*text);
  if (words.size() != 9) return {};

  // The kernel's own threads, such as io_uring's workers, have no instruction to read.
  constexpr std::size_t kInstructionBytes = 4;
  const std::optional<Abi> abi = abi_of_instruction(
      kNativeAbi, task.memory(number_in(words[8], 16) - kInstructionBytes, kInstructionBytes));
  if (!abi) return {};

  BlockedCall blocked{.abi = *abi};
  for (std::size_t i = 0; i < blocked.arguments.size(); ++i) {
    const std::uint64_t value = number_in(words[i + 1], 16);
    blocked.arguments[i] = is_32_bit(*abi) ? static_cast<std::uint32_t>(value) : value;
  }
  std::optional<Call> call = find_call(*abi, number_in<std::int64_t>(words[0]));
  if (call && call->form == Form::kSocketcall) {
    // Of the real call's arguments, only the descriptor is needed.
    const std::string fd = task.memory(blocked.arguments[1], sizeof(std::uint32_t));
    call = fd.size() == sizeof(std::uint32_t) ? find_socketcall(blocked.arguments[0]) : std::nullopt;
    blocked.arguments = {load<std::uint32_t>(fd)};
  }
  blocked.name = call ? std::string(call->name) : "call " + std::string(words[0]);
  if (call) blocked.form = call->form;
  return blocked;
}

}  // namespace riarc::waits
