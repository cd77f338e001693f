// Turns a glob into a regular expression, which can also be tried on text that was captured only in part.
#pragma once

#include <string>
#include <string_view>

namespace riarc::monitor {

// The globs are those of selectors, and so of fnmatch() with no flags.
std::string glob_to_regex(std::string_view glob);

}  // namespace riarc::monitor
