#include "event/event.h"

#include <cstring>

#include "event/schema.h"

namespace riarc {

std::string_view to_string(Kind kind) {
  return kind_info(kind).name;
}

std::optional<Kind> parse_kind(std::string_view name) {
  for (const Kind kind : kEveryKind - KindSet{Kind::kEnd}) {
    if (to_string(kind) == name) return kind;
  }
  return std::nullopt;
}

std::vector<std::string_view> names_of(KindSet kinds) {
  std::vector<std::string_view> names;
  for (const Kind kind : kinds) names.push_back(to_string(kind));
  return names;
}

std::string signal_name(int number) {
  const char* name = sigabbrev_np(number);
  return "SIG" + (name != nullptr ? std::string(name) : std::to_string(number));
}

std::string_view base_name(std::string_view path) {
  return path.substr(path.rfind('/') + 1);
}

}  // namespace riarc
