// Hints for mistyped words, in monitor files and typed traces alike.
#pragma once

#include <span>
#include <string>
#include <string_view>

namespace riarc {

// "did you mean `send`?", or `otherwise` if no candidate is close.
std::string suggest(std::string_view word, std::span<const std::string_view> candidates,
                    std::string otherwise = {});

}  // namespace riarc
