// Lets a codec go through the schema's stored fields while it compiles. Each step knows its member's type and
// its numbers as constants, so the result is as fast as code that was written out by hand.
#pragma once

#include <algorithm>
#include <utility>

#include "event/schema.h"

namespace riarc {

template <std::size_t Index>
struct StoredField {
  static constexpr const Field& kRow = kFields[Index];
  static constexpr auto kMember = std::get<kRow.member.index()>(kRow.member);
  using Type = typename MemberPointer<std::remove_const_t<decltype(kMember)>>::Type;
  using Owner = typename MemberPointer<std::remove_const_t<decltype(kMember)>>::Owner;
  // False if an earlier row has the same member. Code that handles members rather than names skips those.
  static constexpr bool kFirstOfMember = std::ranges::find(kFields, kRow.member, &Field::member) == &kRow;

  template <typename Other>
  static constexpr bool kIs = std::is_same_v<Type, Other>;
};

// Calls `visit(StoredField<I>{})` for each field that is a member of `Owner`: Event, Program, Addresses or
// Request.
template <typename Owner, typename Visit>
[[gnu::always_inline]] constexpr void for_each_stored(Visit visit) {
  const auto visit_one = [&]<std::size_t Index>() __attribute__((always_inline)) {
    if constexpr (kFields[Index].is_stored()) {
      if constexpr (std::is_same_v<typename StoredField<Index>::Owner, Owner>) visit(StoredField<Index>{});
    }
  };
  [&]<std::size_t... Index>(std::index_sequence<Index...>) __attribute__((always_inline)) {
    (visit_one.template operator()<Index>(), ...);
  }
  (std::make_index_sequence<kFields.size()>());
}

}  // namespace riarc
