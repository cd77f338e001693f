// What the fuzz targets share.
#pragma once

#include <cstddef>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <string_view>

#include "base/text.h"

namespace riarc::test {

// Each target defines it. libFuzzer takes a crash, a leak or a hang in it for a finding.
void fuzz(std::string_view input);

inline void require(bool holds, const char* claim) {
  if (holds) return;
  std::fprintf(stderr, "it is not so that %s\n", claim);
  std::abort();
}

inline void require_safe_on_a_terminal(std::string_view text) {
  while (!text.empty()) {
    const CodePoint point = decode_utf8(text);
    require(point.length > 0 && (point.value == '\n' || !is_unprintable(point.value)),
            "a message is plain text");
    text.remove_prefix(point.length);
  }
}

}  // namespace riarc::test
