// The system calls in which a thread can wait, with their numbers on each architecture.
#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

namespace riarc::waits {

enum class Abi : std::uint8_t { kX86_64, kI386, kArm64, kArm };

constexpr bool is_32_bit(Abi abi) {
  return abi == Abi::kI386 || abi == Abi::kArm;
}

// Calls of one form wait for the same thing, and have the arguments that say so in the same places.
enum class Form : std::uint8_t {
  kRead,
  kWrite,
  kAccept,
  kSplice,
  kTee,
  kSendfile,
  kOpen,
  kOpenAt,
  kWait4,
  kWaitId,
  kVfork,
  kSuspend,
  kFlock,
  kFcntl,
  kPoll,
  kPpoll,
  kSelect,
  kEpoll,
  kEpollTimespec,
  kFutex,
  kSleep,
  kSocketcall,
  kOther
};

struct Call {
  std::string_view name;
  Form form = Form::kOther;
};

std::optional<Call> find_call(Abi abi, std::int64_t number);
// The call that the first argument of i386's socketcall stands for.
std::optional<Call> find_socketcall(std::uint64_t number);

// /proc does not say which table a call's number is from, and a 64-bit x86 program may use both. The
// instruction that made the call tells. `code` is the four bytes before the thread's program counter.
std::optional<Abi> abi_of_instruction(Abi native, std::string_view code);

#ifdef __aarch64__
inline constexpr Abi kNativeAbi = Abi::kArm64;
#else
inline constexpr Abi kNativeAbi = Abi::kX86_64;
#endif

}  // namespace riarc::waits
