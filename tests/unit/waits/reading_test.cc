// The parts of gathering that need no running process.
#include <gtest/gtest.h>
#include <sys/syscall.h>

#include <string_view>

#include "waits/calls.h"
#include "waits/locks.h"
#include "waits/proc.h"

namespace riarc::waits {
namespace {

using namespace std::string_view_literals;

std::string_view call_name(Abi abi, std::int64_t number) {
  return find_call(abi, number).value_or(Call{"none"}).name;
}

TEST(WaitCalls, ANumberMeansAnotherCallInEachTable) {
  EXPECT_EQ(call_name(kNativeAbi, SYS_ppoll), "ppoll");
  EXPECT_EQ(call_name(Abi::kX86_64, 7), "poll");
  EXPECT_EQ(call_name(Abi::kI386, 7), "waitpid");
  EXPECT_EQ(call_name(Abi::kX86_64, 73), "flock");
  EXPECT_EQ(call_name(Abi::kArm64, 73), "ppoll");
  EXPECT_EQ(call_name(Abi::kArm, 291), "recv");
  EXPECT_EQ(call_name(Abi::kArm64, -1), "none");
  EXPECT_EQ(call_name(Abi::kX86_64, 0x40000000), "none");
  EXPECT_EQ(find_socketcall(10)->name, "recv");
  EXPECT_FALSE(find_socketcall(~std::uint64_t{0}));
}

TEST(WaitCalls, TheInstructionTellsTheTable) {
  EXPECT_EQ(abi_of_instruction(Abi::kX86_64, "\x31\xc0\x0f\x05"sv), Abi::kX86_64);
  EXPECT_EQ(abi_of_instruction(Abi::kX86_64, "\x0f\x05\xcd\x80"sv), Abi::kI386);
  EXPECT_EQ(abi_of_instruction(Abi::kArm64, "\x01\x00\x00\xd4"sv), Abi::kArm64);
  EXPECT_EQ(abi_of_instruction(Abi::kArm64, "\x00\x00\x00\xef"sv), Abi::kArm);
  EXPECT_EQ(abi_of_instruction(Abi::kArm64, "\x03\x27\x00\xdf"sv), Abi::kArm);
  EXPECT_FALSE(abi_of_instruction(Abi::kArm64, "\x31\xc0\x0f\x05"sv));
  EXPECT_FALSE(abi_of_instruction(Abi::kX86_64, ""));
}

TEST(WaitLocks, ConflictNeedsOneFamilyAWriterAndACommonByte) {
  const FileLock posix = *parse_lock("1: POSIX  ADVISORY  WRITE 71 fe:00:5 10 19");
  EXPECT_EQ(posix, (FileLock{FileLock::Kind::kPosix, true, 10, 19}));
  const FileLock reader = *parse_lock("2: OFDLCK ADVISORY  READ -1 fe:00:5 19 EOF");
  EXPECT_TRUE(conflict(posix, reader));
  EXPECT_FALSE(conflict(reader, reader));
  EXPECT_FALSE(conflict(posix, *parse_lock("1: POSIX  ADVISORY  WRITE 72 fe:00:5 20 EOF")));
  EXPECT_FALSE(conflict(posix, *parse_lock("1: FLOCK  ADVISORY  WRITE 72 fe:00:5 0 EOF")));
  EXPECT_FALSE(parse_lock("1: LEASE  ACTIVE    READ 72 fe:00:5 0 EOF"));
  EXPECT_FALSE(parse_lock("1: POSIX"));
}

TEST(WaitProc, AKeyCountsOnlyAtTheStartOfALine) {
  const std::string_view status = "Name:\tPid: 1\nPPid:\t2\nPid:\t3\nLast:";
  EXPECT_EQ(value_of(status, "Pid:"), "3");
  EXPECT_EQ(value_of(status, "Last:"), "");
  EXPECT_EQ(value_of(status, "Tgid:"), "");
}

}  // namespace
}  // namespace riarc::waits
