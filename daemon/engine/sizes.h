// Sizes as users write them.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace riarc {

// "4096", "256K", "64M", "1G"; also with "B" or "iB", in either letter case. The units are powers of 1024.
std::optional<std::uint64_t> parse_size(std::string_view text);

// For an option parser: rewrites a ring budget as a number of bytes and returns "", or says what is wrong.
std::string buffer_size_to_digits(std::string& text);

}  // namespace riarc
