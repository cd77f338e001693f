// The grammar of conditions and selectors. Both throw SyntaxFault.
#pragma once

#include "monitor/compile/syntax.h"
#include "monitor/compile/token_reader.h"

namespace riarc::monitor {

syntax::Node parse_expression(TokenReader& in);
// Its tests come as calls: `exe "x"` is exe("x").
syntax::Node parse_selector(TokenReader& in);

}  // namespace riarc::monitor
