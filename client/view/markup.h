// Text for HTML and XML.
#pragma once

#include <string>
#include <string_view>

namespace riarc::cli {

// Inert as content and in a quoted attribute, and well-formed XML, whatever the bytes. Line ends are kept.
std::string markup(std::string_view bytes);

}  // namespace riarc::cli
