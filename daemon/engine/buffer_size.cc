#include "engine/buffer_size.h"

#include "base/sizes.h"
#include "base/text.h"
#include "engine/engine.h"

namespace riarc {

std::string buffer_size_to_digits(std::string& text) {
  const std::optional<std::uint64_t> bytes = parse_size(text);
  if (!bytes || *bytes < kMinBufferBytes || *bytes > kMaxBufferBytes) {
    return quote(text) + " is not a size from 16K to 4G, such as 256K or 64M";
  }
  text = std::to_string(*bytes);
  return {};
}

}  // namespace riarc
