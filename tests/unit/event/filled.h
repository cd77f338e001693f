// Events in which every field of the schema is set, for tests of codecs.
#pragma once

#include <fmt/ranges.h>

#include "event/stored_fields.h"

namespace riarc::test {

template <typename Owner>
Owner filled_members(Kind kind) {
  Owner owner;
  for_each_stored<Owner>([&]<typename Stored>(Stored) {
    if (!Stored::kRow.kinds.contains(kind)) return;
    const std::string text = "value of " + std::string(Stored::kRow.name);
    auto& member = owner.*Stored::kMember;
    if constexpr (std::ranges::range<typename Stored::Type> && !Stored::template kIs<KindSet>) {
      member = {text};
    } else if constexpr (Stored::template kIs<Address>) {
      member = parse_address(fmt::format("10.0.0.1:{}", Stored::kRow.numbers.key));
    } else if constexpr (Stored::template kIs<KindSet>) {
      member = kProbeKinds - kLifecycleKinds;
    } else if constexpr (NamedValue<typename Stored::Type>) {
      member = std::min(static_cast<typename Stored::Type>(4), last_value(member));
    } else {
      // Another number for each field, so that two which are mixed up show.
      const std::int64_t most = Stored::kRow.most != 0 ? Stored::kRow.most : 1;
      member = static_cast<typename Stored::Type>(std::min(20L + Stored::kRow.numbers.protobuf, most));
    }
  });
  return owner;
}

inline Event filled(Kind kind) {
  auto event = filled_members<Event>(kind);
  event.kind = kind;
  if (kChannelKinds.contains(kind))
    event.addresses = std::make_shared<Addresses>(filled_members<Addresses>(kind));
  if (kProgramKinds.contains(kind)) event.program = std::make_shared<Program>(filled_members<Program>(kind));
  if (kRequestKinds.contains(kind)) event.request = std::make_shared<Request>(filled_members<Request>(kind));
  return event;
}

struct FieldText {
  std::string operator()(std::monostate /*absent*/) const { return "absent"; }
  std::string operator()(KindSet kinds) const { return fmt::format("{}", names_of(kinds)); }
  std::string operator()(const std::vector<std::string>* list) const { return fmt::format("{}", *list); }
  std::string operator()(const Ip* ip) const { return to_string(*ip); }
  std::string operator()(const Address* address) const { return to_string(*address); }
  std::string operator()(const auto& plain) const { return fmt::format("{}", plain); }
};

inline std::string text_of(const Field& field, const Event& event) {
  return std::visit(FieldText{}, field.read(event));
}

inline std::string every_field(const Event& event) {
  std::string text(to_string(event.kind));
  for (const Field& field : kFields) {
    if (field.kinds.contains(event.kind)) text += fmt::format(" {}={}", field.name, text_of(field, event));
  }
  return text;
}

}  // namespace riarc::test
