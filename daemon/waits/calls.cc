#include "waits/calls.h"

#include <algorithm>
#include <array>
#include <cstddef>

namespace riarc::waits {
namespace {

constexpr int kAbsent = -1;

struct CallRow {
  Call call;
  std::array<int, 4> numbers;  // in the order of Abi
  int socketcall = kAbsent;
};

constexpr auto kCallRows = std::to_array<CallRow>({
    {{"read", Form::kRead}, {0, 3, 63, 3}},
    {{"readv", Form::kRead}, {19, 145, 65, 145}},
    {{"preadv2", Form::kRead}, {327, 378, 286, 392}},
    {{"recv", Form::kRead}, {kAbsent, kAbsent, kAbsent, 291}, 10},
    {{"recvfrom", Form::kRead}, {45, 371, 207, 292}, 12},
    {{"recvmsg", Form::kRead}, {47, 372, 212, 297}, 17},
    // Its own timeout is checked only when a message has come, so that cannot end the wait.
    {{"recvmmsg", Form::kRead}, {299, 337, 243, 365}, 19},
    {{"recvmmsg_time64", Form::kRead}, {kAbsent, 417, kAbsent, 417}},
    {{"write", Form::kWrite}, {1, 4, 64, 4}},
    {{"writev", Form::kWrite}, {20, 146, 66, 146}},
    {{"pwritev2", Form::kWrite}, {328, 379, 287, 393}},
    {{"send", Form::kWrite}, {kAbsent, kAbsent, kAbsent, 289}, 9},
    {{"sendto", Form::kWrite}, {44, 369, 206, 290}, 11},
    {{"sendmsg", Form::kWrite}, {46, 370, 211, 296}, 16},
    {{"sendmmsg", Form::kWrite}, {307, 345, 269, 374}, 20},
    {{"accept", Form::kAccept}, {43, kAbsent, 202, 285}, 5},
    {{"accept4", Form::kAccept}, {288, 364, 242, 366}, 18},
    {{"splice", Form::kSplice}, {275, 313, 76, 340}},
    {{"tee", Form::kTee}, {276, 315, 77, 342}},
    {{"sendfile", Form::kSendfile}, {40, 187, 71, 187}},
    {{"sendfile64", Form::kSendfile}, {kAbsent, 239, kAbsent, 239}},
    {{"open", Form::kOpen}, {2, 5, kAbsent, 5}},
    {{"openat", Form::kOpenAt}, {257, 295, 56, 322}},
    {{"wait4", Form::kWait4}, {61, 114, 260, 114}},
    {{"waitpid", Form::kWait4}, {kAbsent, 7, kAbsent, kAbsent}},
    {{"waitid", Form::kWaitId}, {247, 284, 95, 280}},
    {{"vfork", Form::kVfork}, {58, 190, kAbsent, 190}},
    {{"clone", Form::kVfork}, {56, 120, 220, 120}},
    {{"clone3", Form::kVfork}, {435, 435, 435, 435}},
    {{"pause", Form::kSuspend}, {34, 29, kAbsent, 29}},
    {{"sigsuspend", Form::kSuspend}, {kAbsent, 72, kAbsent, 72}},
    {{"rt_sigsuspend", Form::kSuspend}, {130, 179, 133, 179}},
    {{"flock", Form::kFlock}, {73, 143, 32, 143}},
    {{"fcntl", Form::kFcntl}, {72, 55, 25, 55}},
    {{"fcntl64", Form::kFcntl}, {kAbsent, 221, kAbsent, 221}},
    {{"poll", Form::kPoll}, {7, 168, kAbsent, 168}},
    {{"ppoll", Form::kPpoll}, {271, 309, 73, 336}},
    {{"ppoll_time64", Form::kPpoll}, {kAbsent, 414, kAbsent, 414}},
    {{"select", Form::kSelect}, {23, kAbsent, kAbsent, kAbsent}},
    {{"_newselect", Form::kSelect}, {kAbsent, 142, kAbsent, 142}},
    {{"pselect6", Form::kSelect}, {270, 308, 72, 335}},
    {{"pselect6_time64", Form::kSelect}, {kAbsent, 413, kAbsent, 413}},
    {{"epoll_wait", Form::kEpoll}, {232, 256, kAbsent, 252}},
    {{"epoll_pwait", Form::kEpoll}, {281, 319, 22, 346}},
    {{"epoll_pwait2", Form::kEpollTimespec}, {441, 441, 441, 441}},
    {{"futex", Form::kFutex}, {202, 240, 98, 240}},
    {{"futex_time64", Form::kFutex}, {kAbsent, 422, kAbsent, 422}},
    {{"nanosleep", Form::kSleep}, {35, 162, 101, 162}},
    {{"clock_nanosleep", Form::kSleep}, {230, 267, 115, 265}},
    {{"clock_nanosleep_time64", Form::kSleep}, {kAbsent, 407, kAbsent, 407}},
    {{"socketcall", Form::kSocketcall}, {kAbsent, 102, kAbsent, kAbsent}},
    {{"connect"}, {42, 362, 203, 283}, 3},
    {{"ioctl"}, {16, 54, 29, 54}},
    {{"fsync"}, {74, 118, 82, 118}},
    {{"fdatasync"}, {75, 148, 83, 148}},
    {{"vmsplice"}, {278, 316, 75, 343}},
    {{"rt_sigtimedwait"}, {128, 177, 137, 177}},
    {{"restart_syscall"}, {219, 0, 128, 0}},
    {{"io_getevents"}, {208, 247, 4, 245}},
    {{"io_uring_enter"}, {426, 426, 426, 426}},
    {{"msgrcv"}, {70, 401, 188, 302}},
    {{"semop"}, {65, kAbsent, 193, 298}},
    {{"semtimedop"}, {220, kAbsent, 192, 312}},
});

template <typename Test>
std::optional<Call> first_call(Test test) {
  const auto* row = std::ranges::find_if(kCallRows, test);
  return row == kCallRows.end() ? std::nullopt : std::optional(row->call);
}

}  // namespace

std::optional<Call> find_call(Abi abi, std::int64_t number) {
  if (number < 0) return std::nullopt;
  return first_call([&](const CallRow& row) { return row.numbers[static_cast<std::size_t>(abi)] == number; });
}

std::optional<Call> find_socketcall(std::uint64_t number) {
  return first_call([&](const CallRow& row) {
    return row.socketcall != kAbsent && static_cast<std::uint64_t>(row.socketcall) == number;
  });
}

std::optional<Abi> abi_of_instruction(Abi native, std::string_view code) {
  using namespace std::string_view_literals;
  if (native == Abi::kArm64) {
    if (code == "\x01\x00\x00\xd4"sv) return Abi::kArm64;
    // These are `svc 0` in the Arm and the Thumb instruction sets.
    if (code == "\x00\x00\x00\xef"sv || code.ends_with("\x00\xdf"sv)) return Abi::kArm;
    return std::nullopt;
  }
  if (code.ends_with("\x0f\x05"sv)) return Abi::kX86_64;
  // A 32-bit call through the vDSO also returns to just after an `int 0x80`, so that it can be restarted.
  if (code.ends_with("\xcd\x80"sv)) return Abi::kI386;
  return std::nullopt;
}

}  // namespace riarc::waits
