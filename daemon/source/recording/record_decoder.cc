#include "source/recording/record_decoder.h"

#include <algorithm>
#include <limits>

#include "event/stored_fields.h"

namespace riarc::source {
namespace {

constexpr std::uint8_t kDataKey =
    std::ranges::find(kFields, FieldMember(&Event::data), &Field::member)->numbers.key;

[[noreturn, gnu::cold, gnu::noinline]] void malformed(const char* cause) {
  throw Malformed(cause);
}

template <typename Type>
Type at_most(std::uint64_t value, Type most = std::numeric_limits<Type>::max()) {
  if (value > static_cast<std::uint64_t>(most)) malformed("a value is out of range");
  return static_cast<Type>(value);
}

std::uint64_t bounded(std::uint64_t value) {
  return at_most(value, kNumberLimit - 1);
}

[[gnu::always_inline]] inline std::uint64_t take_difference(format::Cursor& cursor, std::uint64_t& previous) {
  return previous += format::unzigzag(cursor.varint());
}

template <typename OnNumber, typename OnBytes>
void for_members(format::Cursor cursor, OnNumber on_number, OnBytes on_bytes) {
  while (!cursor.done()) {
    const std::uint64_t key = cursor.varint();
    if (key % 2 == 0) {
      on_number(key, cursor.varint());
    } else {
      on_bytes(key, cursor.bytes());
    }
  }
}

Address decode_address(std::string_view body) {
  Address address;
  for_members(
      format::Cursor(body),
      [&](std::uint64_t key, std::uint64_t value) {
        if (key == format::kFamily) address.family = at_most(value, Address::Family::kUnix);
        if (key == format::kPort) address.port = at_most<std::uint16_t>(value);
      },
      [&](std::uint64_t key, std::string_view bytes) {
        if (key == format::kPath) address.path = bytes;
        if (key == format::kIp) std::ranges::copy(bytes.substr(0, address.ip.size()), address.ip.begin());
      });
  return address;
}

// A later release may know of more kinds than this one.
KindSet known_kinds(std::uint64_t bits) {
  return KindSet::from_bits(bits) & kEveryKind;
}

template <typename Stored, typename Owner>
[[gnu::always_inline]] inline void set_number(Owner& owner, std::uint64_t value) {
  auto& member = owner.*Stored::kMember;
  if constexpr (Stored::kRow.is_held_in(&Event::tid)) {
    member = at_most<Pid>(owner.pid + format::unzigzag(value));
  } else if constexpr (Stored::template kIs<bool>) {
    member = (value >> Stored::kRow.numbers.bit & 1U) != 0;
  } else if constexpr (Stored::template kIs<KindSet>) {
    member = known_kinds(value);
  } else if constexpr (NamedValue<typename Stored::Type>) {
    member = at_most(value, last_value(member));
  } else if constexpr (Stored::template kIs<std::optional<bool>>) {
    member = at_most(value, format::kTrue) == format::kTrue;
  } else if constexpr (Stored::template kIs<int>) {
    member = static_cast<int>(at_most<std::uint32_t>(value) + default_value<Stored::kMember>());
  } else if constexpr (Stored::template kIs<std::uint32_t>) {
    member = at_most<std::uint32_t>(value);
  } else {
    member = bounded(value);
  }
}

template <typename Owner>
[[gnu::always_inline]] inline void set_member(Owner& owner, std::uint64_t key, std::uint64_t value) {
  // Stopping at the first match lets the compiler make a jump table of this. Only the flags share a key.
  bool found = false;
  for_each_stored<Owner>([&]<typename Stored>(Stored) __attribute__((always_inline)) {
    if constexpr (Stored::kFirstOfMember && Stored::kRow.numbers.key % 2 == 0 &&
                  !Stored::template kIs<bool>) {
      if (found || key != Stored::kRow.numbers.key) return;
      set_number<Stored>(owner, value);
      found = true;
    }
  });
  if (found || key != format::kFlags) return;
  for_each_stored<Owner>([&]<typename Stored>(Stored) __attribute__((always_inline)) {
    if constexpr (Stored::template kIs<bool>) set_number<Stored>(owner, value);
  });
}

template <typename Owner>
void set_member(Owner& owner, std::uint64_t key, std::string_view bytes) {
  for_each_stored<Owner>([&]<typename Stored>(Stored) {
    if (key != Stored::kRow.numbers.key) return;
    if constexpr (Stored::template kIs<std::string>) owner.*Stored::kMember = bytes;
    if constexpr (Stored::template kIs<std::vector<std::string>>)
      (owner.*Stored::kMember).emplace_back(bytes);
    if constexpr (Stored::template kIs<Address>) owner.*Stored::kMember = decode_address(bytes);
  });
}

template <typename Owner>
std::shared_ptr<const Owner> decode_members(std::string_view body) {
  auto owner = std::make_shared<Owner>();
  const auto set = [&](std::uint64_t key, auto value) { set_member(*owner, key, value); };
  for_members(format::Cursor(body), set, set);
  return owner;
}

}  // namespace

TraceInfo decode_header(std::string_view body) {
  TraceInfo info{.recording = true, .capture = {}};
  for_members(
      format::Cursor(body),
      [&](std::uint64_t key, std::uint64_t value) {
        if (key == format::kEpoch)
          info.epoch_ns = static_cast<std::int64_t>(format::unzigzag(at_most(value, 2 * kNumberLimit - 2)));
        if (key == format::kCapturedKinds) info.capture.kinds = known_kinds(value);
        if (key == format::kPayloadBytes) info.capture.payload_bytes = at_most<std::uint32_t>(value);
      },
      [&](std::uint64_t key, std::string_view bytes) {
        if (key == format::kLabel) info.label = bytes;
      });
  return info;
}

void decode_root(std::string_view body, TraceSink& sink) {
  format::Cursor cursor(body);
  const ProcessId process = cursor.varint();
  sink.root(process, at_most<Pid>(cursor.varint()));
}

Event RecordDecoder::event(Kind kind, std::string_view body) {
  format::Cursor cursor(body);
  Event event;  // with braces, GCC would first clear it with a slow string instruction
  event.kind = kind;
  event.process = take_difference(cursor, previous_.process);
  event.seq = bounded(take_difference(cursor, previous_.seq));
  event.time_ns = bounded(take_difference(cursor, previous_.time_ns));
  event.tid = event.pid = at_most<Pid>(take_difference(cursor, previous_.pid));
  std::string_view data;
  for_members(
      cursor, [&](std::uint64_t key, std::uint64_t value) { set_member(event, key, value); },
      [&](std::uint64_t key, std::string_view bytes) {
        // A payload is copied only once it has been cut to what the monitors read.
        if (key == kDataKey) {
          data = bytes;
        } else {
          set_bytes(event, key, bytes);
        }
      });
  if (kProgramKinds.contains(kind) && !event.program) malformed("an exec has no program");
  if (kPayloadKinds.contains(kind)) {
    if (data.size() > event.bytes) malformed("a payload is longer than the bytes moved");
    data = data.substr(0, payload_bytes_);
  }
  if (!data.empty()) event.data.append(data);
  return event;
}

void RecordDecoder::set_bytes(Event& event, std::uint64_t key, std::string_view bytes) {
  if (key == format::kAddresses) {
    std::shared_ptr<const Addresses>& shared = addresses_[bytes];
    if (!shared) shared = decode_members<Addresses>(bytes);
    event.addresses = shared;
  } else if (key == format::kProgram) {
    event.program = decode_members<Program>(bytes);
  } else {
    set_member(event, key, bytes);
  }
}

std::uint64_t RecordDecoder::settled(std::string_view body) {
  format::Cursor cursor(body);
  return bounded(take_difference(cursor, previous_.time_ns));
}

}  // namespace riarc::source
