// Fails the build unless the messages Event and Program in riarc.proto agree with the schema: the same
// fields, with the same names, numbers and types.
#include "event/stored_fields.h"

namespace riarc::protobuf {
namespace {

struct Declared {
  std::string_view type;
  std::string_view name;
  int number;

  friend constexpr bool operator==(const Declared&, const Declared&) = default;
};

constexpr auto kEventMessage = std::to_array<Declared>({
#include "event_message.inc"
});
constexpr auto kProgramMessage = std::to_array<Declared>({
#include "program_message.inc"
});

template <typename Stored>
constexpr std::string_view protobuf_type() {
  if (Stored::template kIs<bool>) return "bool";
  if (Stored::template kIs<std::optional<bool>>) return "optional bool";
  if (Stored::template kIs<std::uint64_t>) return "uint64";
  if (Stored::template kIs<std::uint32_t>) return "uint32";
  if (Stored::template kIs<int>) return default_value<Stored::kMember>() == 0 ? "int32" : "optional int32";
  if (Stored::template kIs<std::string>) return "bytes";
  if (Stored::template kIs<std::vector<std::string>>) return "repeated bytes";
  return Stored::template kIs<Address> ? "Address" : "string";
}

// `others` is how many of the message's fields have no row in the schema.
template <typename... Owners>
constexpr bool agrees(std::span<const Declared> message, std::size_t others) {
  bool all_declared = true;
  std::array<bool, 256> in_schema{};
  const auto check = [&]<typename Stored>(Stored) {
    constexpr FieldNumbers kNumbers = Stored::kRow.numbers;
    if (kNumbers.protobuf == 0 && Stored::kRow.replay_only) return;
    const std::string_view name = kNumbers.protobuf_name.empty() ? Stored::kRow.name : kNumbers.protobuf_name;
    all_declared &=
        std::ranges::count(message, Declared{protobuf_type<Stored>(), name, kNumbers.protobuf}) == 1;
    in_schema.at(kNumbers.protobuf) = true;
  };
  (for_each_stored<Owners>(check), ...);
  return all_declared && std::ranges::count(in_schema, true) + others == message.size();
}

// `kind` and `program` have no row.
static_assert(agrees<Event, Addresses, Request>(kEventMessage, 2),
              "message Event in riarc.proto differs from event/schema.h");
static_assert(agrees<Program>(kProgramMessage, 0),
              "message Program in riarc.proto differs from event/schema.h");

}  // namespace
}  // namespace riarc::protobuf
