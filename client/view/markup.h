// Text for HTML and XML.
#pragma once

#include <string>
#include <string_view>

namespace riarc::cli {

// Escapes any bytes so that they are plain text, both as content and in a quoted attribute, and well-formed
// XML. Line ends are kept.
std::string markup(std::string_view bytes);

}  // namespace riarc::cli
