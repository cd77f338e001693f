// Gives a monitor's parameters the values that the command line sets.
#pragma once

#include <span>
#include <string>
#include <vector>

#include "monitor/compile/compile.h"
#include "monitor/compile/syntax.h"

namespace riarc::monitor {

inline constexpr std::size_t kMaxParameters = 64;  // of one monitor

// Whether it can be the value of a parameter: a number, duration, text, signal, `true` or `false`, or a list
// of those.
bool is_literal(const syntax::Node& node);

// "the parameters are deadline = 10s, allow = []", or "" if there are none.
std::string list_of(std::span<const syntax::Parameter> parameters);

// The settings for one file. Each applies to every monitor in it that has a parameter of that name.
class Settings {
 public:
  Settings(const SourceFile& file, Diagnostics& diagnostics) : file_(file), diagnostics_(diagnostics) {}

  // Replaces the default, if the parameter is set.
  void apply(syntax::Parameter& parameter);
  // After the last parameter. Throws Error for a setting that has no parameter, or a value of the wrong type.
  void check() const;

 private:
  void refuse(const std::string& cause);
  syntax::Node read(const Setting& setting, const syntax::Node* like, bool in_list);

  const SourceFile& file_;
  Diagnostics& diagnostics_;
  std::vector<syntax::Parameter> defaults_;
  std::string refusal_;  // the first
};

}  // namespace riarc::monitor
