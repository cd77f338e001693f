#include "event/schema.h"

#include <boost/pfr/tuple_size.hpp>

#include "event/stored_fields.h"

namespace riarc {
namespace {

template <typename Owner>
constexpr std::size_t members_with_a_row() {
  std::size_t count = 0;
  for_each_stored<Owner>([&]<typename Stored>(Stored) { count += Stored::kFirstOfMember ? 1 : 0; });
  return count;
}

// Five members of Event have no row: `kind`, `image` (the sequencer counts it again), `addresses`, `program`
// and `request`.
static_assert(members_with_a_row<Event>() + 5 == boost::pfr::tuple_size_v<Event>,
              "each member of Event needs a row in event/schema.h");
static_assert(members_with_a_row<Program>() == boost::pfr::tuple_size_v<Program>,
              "each member of Program needs a row in event/schema.h");
static_assert(members_with_a_row<Addresses>() == boost::pfr::tuple_size_v<Addresses>,
              "each member of Addresses needs a row in event/schema.h");
static_assert(members_with_a_row<Request>() + 1 == boost::pfr::tuple_size_v<Request>,
              "each member of Request but `clock` needs a row in event/schema.h");

static_assert(std::popcount(kEveryKind.bits()) == kKindCount, "kinds are numbered without holes");
static_assert(((kRuleKinds - kOptionalKinds).bits() >> static_cast<unsigned>(Kind::kAttach)) == 0,
              "a new kind needs a word for --with");

template <typename Test>
constexpr bool every_pair(Test test) {
  for (std::size_t i = 0; i < kFields.size(); ++i) {
    for (std::size_t j = 0; j < i; ++j) {
      if (!test(kFields[i], kFields[j])) return false;
    }
  }
  return true;
}

static_assert(every_pair([](const Field& a, const Field& b) {
                return !a.kinds.intersects(b.kinds) ||
                       (a.name != b.name && (!a.is_stored() || a.member != b.member));
              }),
              "no two fields of one kind may have the same name or member");

static_assert(every_pair([](const Field& a, const Field& b) {
                if (a.numbers.key == FieldNumbers::kNoKey || b.numbers.key == FieldNumbers::kNoKey)
                  return true;
                const bool flags = a.type == FieldType::kBool && b.type == FieldType::kBool;
                const bool same_place =
                    a.numbers.key == b.numbers.key && (!flags || a.numbers.bit == b.numbers.bit);
                return same_place == (a.member == b.member);
              }),
              "each member needs a key, or a flag's bit, of its own");

using FieldsByKind = std::array<std::vector<const Field*>, kKindCount>;

FieldsByKind sort_by_kind(bool replay_only) {
  FieldsByKind table;
  for (const Field& field : kFields) {
    if (field.replay_only != replay_only) continue;
    for (const Kind kind : field.kinds) table.at(static_cast<std::size_t>(kind)).push_back(&field);
  }
  return table;
}

}  // namespace

std::span<const Field* const> fields_of(Kind kind) {
  static const FieldsByKind table = sort_by_kind(false);
  return table.at(static_cast<std::size_t>(kind));
}

std::span<const Field* const> replay_fields_of(Kind kind) {
  static const FieldsByKind table = sort_by_kind(true);
  return table.at(static_cast<std::size_t>(kind));
}

const Field* find_field(Kind kind, std::string_view name) {
  const auto fields = fields_of(kind);
  const auto found = std::ranges::find(fields, name, &Field::name);
  return found != fields.end() ? *found : nullptr;
}

std::vector<std::string_view> with_words(KindSet kinds) {
  std::vector<std::string_view> words;
  for (const Kind kind : kinds& kOptionalKinds) {
    if (std::ranges::count(words, kind_info(kind).with) == 0) words.push_back(kind_info(kind).with);
  }
  return words;
}

}  // namespace riarc
