// The value of --buffer, as both programs read it.
#pragma once

#include <string>

namespace riarc {

// For an option parser: rewrites a ring budget as a number of bytes and returns "", or says what is wrong.
std::string buffer_size_to_digits(std::string& text);

}  // namespace riarc
