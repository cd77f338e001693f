// What the schema can say about a field of an event, and the functions that make its rows.
#pragma once

#include <algorithm>
#include <cstdint>
#include <limits>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <type_traits>
#include <variant>
#include <vector>

#include "event/event.h"

namespace riarc {

// Times, ids and sizes are below this, so that no sum of two overflows. Readers of files refuse larger ones.
inline constexpr std::uint64_t kNumberLimit = std::uint64_t{1} << 62U;

enum class FieldType : std::uint8_t { kInt, kBool, kText, kTextList, kIp, kAddress, kKinds };

// A field's value, which borrows from the event. std::monostate means that this event has no such value, as a
// killed process has no exit code and a pipe has no address.
using FieldValue = std::variant<std::monostate, std::int64_t, bool, std::string_view,
                                const std::vector<std::string>*, const Ip*, const Address*, KindSet>;

// Only root may see a private field, or anything that a monitor may have made from it.
enum class Privacy : std::uint8_t { kPublic, kPrivate };

// The member that holds a field. These are the types that the codecs can handle. A field that is computed
// from others has std::monostate.
using FieldMember = std::variant<
    std::monostate, std::uint64_t Event::*, std::uint32_t Event::*, int Event::*, bool Event::*,
    std::string Event::*, Transport Event::*, Call Event::*, Errno Event::*, std::optional<bool> Event::*,
    KindSet Event::*, Address Addresses::*, std::uint32_t Program::*, bool Program::*, std::string Program::*,
    std::vector<std::string> Program::*, Role Event::*, Stalled Event::*, TlsText Event::*,
    std::uint64_t Request::*, bool Request::*, std::string Request::*, Protocol Request::*, Role Request::*>;

// What a field is called in recordings and on the socket. Once released, these never change.
struct FieldNumbers {
  // The key of the four numbers that begin each record, and so need none.
  static constexpr std::uint8_t kNoKey = UINT8_MAX;

  std::uint8_t key = kNoKey;       // in a recording: odd for text, even for numbers and flags
  std::uint8_t bit = 0;            // of a flag, within the number that has this key
  int protobuf = 0;                // in riarc.proto's Event or Program; 0 if the socket does not carry it
  std::string_view protobuf_name;  // only if it differs from the field's
};

struct Field {
  std::string_view name;
  FieldType type;
  KindSet kinds;  // the kinds that have it
  Privacy privacy;
  FieldValue (*read)(const Event&);
  FieldMember member;
  FieldNumbers numbers;
  std::int64_t least = 0;  // these two bound a number in a typed trace
  std::int64_t most = 0;
  // Only a replay needs it. So `trace --json` writes it, but rules cannot read it and verdicts leave it out.
  bool replay_only = false;
  bool decoded = false;  // a decoder works it out, so no trace holds it
  // Whether an event that lacks the field really had a value, which riarc did not see. Null if none can.
  bool (*is_unknown)(const Event&) = nullptr;
  // Whether an event has only the start of this text. Null if none can.
  bool (*is_cut)(const Event&) = nullptr;
  // The values that it can have, if they are a fixed set.
  std::span<const std::string_view> (*choices)() = nullptr;
  // Which of those an event has, counted from 1. 0 if it has none.
  unsigned (*choice)(const Event&) = nullptr;

  constexpr Field between(std::int64_t low, std::int64_t high) const {
    Field row = *this;
    row.least = low;
    row.most = high;
    return row;
  }
  constexpr Field for_replay() const {
    Field row = *this;
    row.replay_only = true;
    return row;
  }
  constexpr Field unknown_if(bool (*test)(const Event&)) const {
    Field row = *this;
    row.is_unknown = test;
    return row;
  }
  constexpr Field cut_if(bool (*test)(const Event&)) const {
    Field row = *this;
    row.is_cut = test;
    return row;
  }
  // For a field whose value is more than what its member holds.
  constexpr Field read_by(FieldValue (*reader)(const Event&)) const {
    Field row = *this;
    row.read = reader;
    return row;
  }

  constexpr bool is_private() const { return privacy == Privacy::kPrivate; }
  constexpr bool is_stored() const { return member.index() != 0; }
  constexpr bool is_held_in(FieldMember other) const { return member == other; }
};

template <typename Pointer>
struct MemberPointer;
template <typename MemberType, typename OwnerType>
struct MemberPointer<MemberType OwnerType::*> {
  using Type = MemberType;
  using Owner = OwnerType;
};

// The value of a number that nothing has set.
template <auto Member>
constexpr int default_value() {
  return FieldMember(Member) == FieldMember(&Event::fd) ? -1 : 0;
}

namespace field_rows {

template <typename Type>
constexpr FieldType field_type() {
  if (std::is_same_v<Type, bool> || std::is_same_v<Type, std::optional<bool>>) return FieldType::kBool;
  if (std::is_same_v<Type, Address>) return FieldType::kAddress;
  if (std::is_same_v<Type, KindSet>) return FieldType::kKinds;
  if (std::is_same_v<Type, std::vector<std::string>>) return FieldType::kTextList;
  return std::is_integral_v<Type> ? FieldType::kInt : FieldType::kText;
}

template <typename Type>
FieldValue field_value(const Type& value) {
  if constexpr (std::is_same_v<Type, bool> || std::is_same_v<Type, KindSet>) {
    return value;
  } else if constexpr (std::is_same_v<Type, std::optional<bool>>) {
    return value ? FieldValue(*value) : FieldValue{};
  } else if constexpr (std::is_integral_v<Type>) {
    return static_cast<std::int64_t>(value);
  } else if constexpr (NamedValue<Type>) {
    return to_string(value);
  } else if constexpr (std::is_same_v<Type, std::string>) {
    return std::string_view(value);
  } else {
    return &value;
  }
}

template <auto Member>
const auto& member_of(const Event& event) {
  using Owner = typename MemberPointer<decltype(Member)>::Owner;
  if constexpr (std::is_same_v<Owner, Program>) {
    return *event.program.*Member;
  } else if constexpr (std::is_same_v<Owner, Addresses>) {
    return *event.addresses.*Member;
  } else if constexpr (std::is_same_v<Owner, Request>) {
    return *event.request.*Member;
  } else {
    return event.*Member;
  }
}

constexpr bool always(const Event& /*event*/) {
  return true;
}

template <auto Member>
bool is_set(const Event& event) {
  using Type = typename MemberPointer<decltype(Member)>::Type;
  if constexpr (std::is_same_v<Type, Address>) {
    return event.addresses && member_of<Member>(event).family != Address::Family::kNone;
  } else if constexpr (std::is_same_v<Type, std::string>) {
    return !member_of<Member>(event).empty();
  } else {
    return member_of<Member>(event) != static_cast<Type>(default_value<Member>());
  }
}

// A field that is held in `Member`. An event has it only if `IsPresent` says so.
template <auto Member, bool (*IsPresent)(const Event&) = always>
constexpr Field stored(std::string_view name, KindSet kinds, Privacy privacy, FieldNumbers numbers) {
  using Type = typename MemberPointer<decltype(Member)>::Type;
  constexpr bool kOfRequest = std::is_same_v<typename MemberPointer<decltype(Member)>::Owner, Request>;
  const auto read = [](const Event& event) {
    return (!kOfRequest || event.request) && IsPresent(event) ? field_value(member_of<Member>(event))
                                                              : FieldValue{};
  };
  Field row{name, field_type<Type>(), kinds, privacy, read, Member, numbers};
  row.decoded = kOfRequest;
  if constexpr (field_type<Type>() == FieldType::kInt) {
    row.least = default_value<Member>();
    row.most = static_cast<std::int64_t>(
        std::min<std::uint64_t>(std::numeric_limits<Type>::max(), kNumberLimit - 1));
  }
  if constexpr (NamedValue<Type>) {
    row.choices = [] { return value_names(Type{}); };
    row.choice = [](const Event& event) {
      return !kOfRequest || event.request ? static_cast<unsigned>(member_of<Member>(event)) : 0U;
    };
  }
  return row;
}

// The same for a field that an event lacks while the member has its default value.
template <auto Member>
constexpr Field optional(std::string_view name, KindSet kinds, Privacy privacy, FieldNumbers numbers) {
  return stored<Member, is_set<Member>>(name, kinds, privacy, numbers);
}

// A field that is worked out from others, and so is in no recording or message.
constexpr Field computed(std::string_view name, KindSet kinds, Privacy privacy, FieldType type,
                         FieldValue (*read)(const Event&)) {
  return {name, type, kinds, privacy, read};
}

}  // namespace field_rows
}  // namespace riarc
