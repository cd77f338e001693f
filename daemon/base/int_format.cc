#include "base/int_format.h"

#include <fmt/core.h>

namespace riarc {

std::optional<IntFormat> IntFormat::parse(std::string_view name) {
  if (name == "u8") return IntFormat{1, false};
  for (const unsigned width : {2U, 4U, 8U}) {
    if (name == fmt::format("u{}le", width * 8)) return IntFormat{width, false};
    if (name == fmt::format("u{}be", width * 8)) return IntFormat{width, true};
  }
  return std::nullopt;
}

}  // namespace riarc
