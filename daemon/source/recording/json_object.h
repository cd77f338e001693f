// One line of JSON, as far as an event needs it: an object whose values are read by name and type. What is
// wrong throws Malformed, in words for the person who typed it.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <variant>
#include <vector>

#include "source/recording/trace_reader.h"

namespace riarc::source {

// The line is no JSON at all, as when a file stops in the middle of one.
class NotJson : public Malformed {
 public:
  using Malformed::Malformed;
};

class JsonObject {
 public:
  // The texts have been decoded from base64 where they were so given. std::monostate: anything else.
  using Value = std::variant<std::monostate, bool, std::int64_t, std::string, std::vector<std::string>>;
  struct Member {
    std::string name;
    Value value;
  };

  explicit JsonObject(std::string_view line);

  // A member that is null is not among them.
  const std::vector<Member>& members() const { return members_; }
  const Value* find(std::string_view name) const;
  bool has(std::string_view name) const { return find(name) != nullptr; }

  std::optional<std::int64_t> number(std::string_view name, std::int64_t least, std::int64_t most) const;
  std::optional<bool> flag(std::string_view name) const;
  const std::string* text(std::string_view name) const;
  const std::vector<std::string>* texts(std::string_view name) const;

 private:
  template <typename Type>
  const Type* typed(std::string_view name, std::string_view expected) const;

  std::vector<Member> members_;
};

// Quoted for a message, and cut if it is long.
std::string excerpt(std::string_view text);

}  // namespace riarc::source
