#include "source/tls/instructions.h"

#include <algorithm>
#include <cstring>
#include <initializer_list>

namespace riarc::source {
namespace {

using namespace std::string_view_literals;

#ifdef __aarch64__
constexpr bool kIsX86 = false;
constexpr std::string_view kReturnInstruction = "\xc0\x03\x5f\xd6";
constexpr std::string_view kBytesOfNops = "\x1f\x20\x03\xd5";
#else
constexpr bool kIsX86 = true;
constexpr std::string_view kReturnInstruction = "\xc3";
constexpr std::string_view kBytesOfNops = "\x90\x66\x0f\x1f\x00\x40\x44\x80\x84"sv;
#endif

constexpr std::string_view kEndbr64 = "\xf3\x0f\x1e\xfa";
constexpr std::size_t kCallBytes = 5;

// The length of the first pattern that the code begins with, or 0. A question mark stands for any byte.
std::size_t match(std::string_view code, std::initializer_list<std::string_view> patterns) {
  for (const std::string_view pattern : patterns) {
    const auto same = [](char wanted, char byte) { return wanted == '?' || wanted == byte; };
    if (kIsX86 && std::ranges::equal(pattern, code.substr(0, pattern.size()), same)) return pattern.size();
  }
  return 0;
}

std::optional<std::uint64_t> call_at(std::string_view code, std::size_t place, std::uint64_t address) {
  if (match(code.substr(place), {"\xe8????"}) == 0) return std::nullopt;
  std::int32_t distance = 0;
  std::memcpy(&distance, &code[place + 1], sizeof distance);
  return address + place + kCallBytes + static_cast<std::uint64_t>(distance);
}

}  // namespace

std::size_t entry_probe_offset(std::string_view code) {
  // Go compares the stack pointer, less a large frame's size, with its limit. Then it jumps.
  return match(code, {kEndbr64, "\x49\x3b\x66\x10", "\x4c\x8d\x64\x24?\x4d\x3b\x66\x10",
                      "\x4c\x8d\xa4\x24????\x4d\x3b\x66\x10"});
}

// It pushes rbx, rbp, or one of r12 to r15.
bool starts_function(std::string_view code) {
  return match(code.substr(match(code, {kEndbr64})),
               {"\x53", "\x55", "\x41\x54", "\x41\x55", "\x41\x56", "\x41\x57"}) != 0;
}

std::optional<std::uint64_t> forwarded_to(std::string_view code, std::uint64_t address) {
  std::size_t place = match(code, {kEndbr64});
  // These only align the stack: sub $8,%rsp; push %rbp with mov %rsp,%rbp; push %rax.
  place += match(code.substr(place), {"\x48\x83\xec\x08", "\x55\x48\x89\xe5", "\x50"});
  place += match(code.substr(place), {"\x67"});  // the linker's padding
  return call_at(code, place, address);
}

bool has_call_to(std::string_view code, std::uint64_t address, std::uint64_t target) {
  for (std::size_t place = 0; place < code.size(); ++place) {
    if (call_at(code, place, address) == target) return true;
  }
  return false;
}

bool starts_with_return(std::string_view code) {
  return code.substr(std::min(code.find_first_not_of(kBytesOfNops), code.size()))
      .starts_with(kReturnInstruction);
}

}  // namespace riarc::source
