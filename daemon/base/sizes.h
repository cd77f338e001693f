// Sizes as users write them.
#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

namespace riarc {

// "4096", "256K", "64M", "1G"; also with "B" or "iB", in either letter case. The units are powers of 1024.
std::optional<std::uint64_t> parse_size(std::string_view text);

}  // namespace riarc
