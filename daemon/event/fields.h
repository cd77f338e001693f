// The fields of events under the names that users see. JSON, text output and the monitor language all
// read this one table, so they cannot drift apart.
#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <variant>
#include <vector>

#include "event/event.h"

namespace riarc {

enum class FieldType : std::uint8_t { kInt, kBool, kText, kTextList, kIp, kAddress };

// Borrows from the event. std::monostate: this event has no such value (the code of a killed process, the
// address of a pipe).
using FieldValue = std::variant<std::monostate, std::int64_t, bool, std::string_view,
                                const std::vector<std::string>*, const Ip*, const Address*>;

struct Field {
  std::string_view name;
  FieldType type;
  KindSet kinds;  // the kinds that have it
  FieldValue (*read)(const Event&);
};

// In output order. `kind` is not among them.
std::span<const Field> fields();
const Field* find_field(Kind kind, std::string_view name);

// One line for people, safe on a terminal, without kind, process or time: `pipe:4711 fd=1 bytes=3 "hi\n"`.
std::string describe(const Event& event);

}  // namespace riarc
