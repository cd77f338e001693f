// The few patterns of machine code that decide where a probe goes.
//
// On x86-64 the kernel emulates a probed push, jump or call. It has to single-step any other instruction,
// which takes many times as long in a virtual machine. So a probe moves to such a place where that is
// certainly the same.
#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

namespace riarc::source {

inline constexpr std::size_t kPrologueBytes = 16;

// How far into a C or Go function its first probe can lie, with the stack and the arguments as they were.
std::size_t entry_probe_offset(std::string_view code);
// Whether a probe at its start is cheap. An entry of the linker's table is not such a function.
bool starts_function(std::string_view code);
// The function that this code begins by calling, with its own arguments.
std::optional<std::uint64_t> forwarded_to(std::string_view code, std::uint64_t address);
bool has_call_to(std::string_view code, std::uint64_t address, std::uint64_t target);
// Whether it begins with a return, or with padding and then a return.
bool starts_with_return(std::string_view code);

}  // namespace riarc::source
