#include "waits/blocked_call.h"

#include <optional>
#include <vector>

#include "waits/bytes.h"

namespace riarc::waits {

BlockedCall read_blocked_call(Task task) {
  using State = BlockedCall::State;
  const std::optional<std::string> text = read_text(task.path("syscall"));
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
