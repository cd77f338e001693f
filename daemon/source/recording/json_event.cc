#include "source/recording/json_event.h"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cctype>
#include <csignal>

#include "base/suggest.h"
#include "event/stored_fields.h"

namespace riarc::source {
namespace {

constexpr auto kMostNumber = static_cast<std::int64_t>(kNumberLimit - 1);

// All the names that a line may have: its kind's fields, and those that are about the line or the trace.
const std::vector<std::string_view>& field_names(Kind kind) {
  static const auto by_kind = [] {
    std::array<std::vector<std::string_view>, kKindCount> table;
    for (const Kind each : kEveryKind) {
      std::vector<std::string_view>& names = table.at(static_cast<std::size_t>(each));
      for (const Field* field : fields_of(each)) names.push_back(field->name);
      names.insert(names.end(), {"kind", "tracer", "epoch_ns", "with"});
      for (const Field* field : replay_fields_of(each)) names.push_back(field->name);
      if (each == Kind::kGap) names.emplace_back("last");
    }
    return table;
  }();
  return by_kind.at(static_cast<std::size_t>(kind));
}

// In lower case, without the spaces around it.
std::string folded(std::string_view word) {
  word.remove_prefix(std::min(word.size(), word.find_first_not_of(' ')));
  std::string lower(word.substr(0, word.find_last_not_of(' ') + 1));
  for (char& letter : lower) {
    if (letter >= 'A' && letter <= 'Z') letter = static_cast<char>(letter - 'A' + 'a');
  }
  return lower;
}

[[noreturn]] void refuse_word(const std::string& what, std::string_view word,
                              std::span<const std::string_view> known) {
  const std::string all = fmt::format("the choices are {}", fmt::join(known, ", "));
  throw Malformed(fmt::format("{} {}; {}", what, excerpt(word), suggest(folded(word), known, all)));
}

// Such a line is passed over, as its event is worked out again from the bytes. One that was typed by hand
// lacks these fields, and is refused.
bool is_decoded_by_riarc(const JsonObject& object) {
  const std::string* name = object.text("kind");
  const std::optional<Kind> kind =
      name != nullptr && object.has("seq") && object.has("blocking") ? parse_kind(*name) : std::nullopt;
  return kind && kDecodedKinds.contains(*kind);
}

Kind kind_named(const std::string& name) {
  const std::optional<Kind> kind = parse_kind(folded(name));
  if (kind && !kDecodedKinds.contains(*kind)) return *kind;
  if (kind) {
    throw Malformed(
        fmt::format("a trace cannot hold a `{}`", to_string(*kind)),
        "Give the `send` and `recv` events with their `data`, and riarc works it out from those.");
  }
  refuse_word("unknown kind", name, names_of(kProbeKinds | KindSet{Kind::kGap}));
}

Kind read_kind(const JsonObject& object) {
  if (const std::string* name = object.text("kind")) return kind_named(*name);
  constexpr std::array<std::string_view, 1> kWanted{"kind"};
  for (const JsonObject::Member& member : object.members()) {
    if (!suggest(folded(member.name), kWanted).empty()) refuse_word("unknown field", member.name, kWanted);
  }
  throw Malformed("the line has no `kind`", object.find("verdict") != nullptr
                                                ? "These are verdicts. Events come from `riarc trace --json`."
                                                : "");
}

int signal_named(const std::string& name) {
  std::string wanted = folded(name);
  if (!wanted.starts_with("sig")) wanted.insert(0, "sig");
  for (int number = 1; number < NSIG; ++number) {
    if (folded(signal_name(number)) == wanted) return number;
  }
  throw Malformed(
      fmt::format(R"(unknown signal {}; give a number, or a name such as "SIGTERM")", excerpt(name)));
}

template <NamedValue Type>
Type value_named(std::string_view field, const std::string& name) {
  if (const std::optional<Type> value = parse_value<Type>(folded(name))) return *value;
  refuse_word(fmt::format("unknown {}", field), name, value_names(Type{}));
}

template <>
Errno value_named(std::string_view /*field*/, const std::string& name) {
  std::string upper = folded(name);
  for (char& letter : upper) letter = static_cast<char>(std::toupper(static_cast<unsigned char>(letter)));
  if (const std::optional<Errno> error = parse_value<Errno>(upper)) return *error;
  throw Malformed(fmt::format("unknown error {}; {}", excerpt(name),
                              suggest(upper, value_names(Errno{}), R"(give a name such as "ECONNREFUSED")")));
}

KindSet read_with(const JsonObject& object) {
  KindSet kinds;
  if (!object.has("with")) return kinds;
  // A word that is not known is a later release's, and no rule here can read its kinds.
  for (const std::string& word : *object.texts("with")) kinds |= kinds_asked_with(word);
  return kinds;
}

// The line has this field.
template <typename Stored>
typename Stored::Type read_value(const JsonObject& object) {
  constexpr const Field& kRow = Stored::kRow;
  if constexpr (kRow.type == FieldType::kBool) {
    return object.flag(kRow.name) == true;
  } else if constexpr (Stored::template kIs<std::string>) {
    return *object.text(kRow.name);
  } else if constexpr (Stored::template kIs<std::vector<std::string>>) {
    return *object.texts(kRow.name);
  } else if constexpr (NamedValue<typename Stored::Type>) {
    return value_named<typename Stored::Type>(kRow.name, *object.text(kRow.name));
  } else if constexpr (Stored::template kIs<KindSet>) {
    KindSet kinds;
    for (const std::string& name : *object.texts(kRow.name)) kinds |= {kind_named(name)};
    return kinds;
  } else {
    if constexpr (kRow.is_held_in(&Event::signal)) {
      if (const auto* name = std::get_if<std::string>(object.find(kRow.name))) return signal_named(*name);
    }
    return static_cast<typename Stored::Type>(*object.number(kRow.name, kRow.least, kRow.most));
  }
}

// Reads each field that the line has. The functions below then fill in what a typed line may leave out.
template <typename Owner>
void read_fields(const JsonObject& object, Kind kind, Owner& owner) {
  for_each_stored<Owner>([&]<typename Stored>(Stored) {
    if (Stored::kRow.kinds.contains(kind) && object.has(Stored::kRow.name))
      owner.*Stored::kMember = read_value<Stored>(object);
  });
}

void complete_child(const JsonObject& object, JsonEvent& line) {
  Event& event = line.event;
  line.has_child = object.has("child");
  if (!line.has_child) event.child = event.other_pid;
  if (event.starts_process() && event.child == 0) throw Malformed("a fork needs `child_pid`");
}

Program read_program(const JsonObject& object, Kind kind) {
  Program program;
  read_fields(object, kind, program);
  if (!object.has("file")) {
    const std::string first_argument = program.argv.empty() ? "" : program.argv.front();
    program.file = object.has("path") ? program.path : object.has("name") ? program.name : first_argument;
  }
  if (!object.has("path")) program.path = program.file;
  if (!object.has("name")) program.name = base_name(program.file);
  const bool truncated = object.flag("truncated").value_or(false);
  if (!object.has("argv_truncated")) program.argv_truncated = truncated && !program.path_truncated;
  return program;
}

struct EndNames {
  std::string_view whole, ip, port;
};

Address read_address(const JsonObject& object, const EndNames& names, Transport transport) {
  const std::string* whole = object.text(names.whole);
  Address address = whole != nullptr ? parse_address(*whole) : Address{};
  if (transport == Transport::kUnix && address.family == Address::Family::kInet)
    address = {.family = Address::Family::kUnix, .path = *whole};
  if (address.family == Address::Family::kUnix &&
      (transport == Transport::kTcp || transport == Transport::kUdp)) {
    throw Malformed(fmt::format(R"(`{}` must be like "127.0.0.1:80" or "[::1]:80", not {})", names.whole,
                                excerpt(*whole)));
  }
  const std::string* ip_text = object.text(names.ip);
  const auto port = object.number(names.port, 0, UINT16_MAX);
  if (ip_text == nullptr && !port) return address;

  const std::optional<Ip> ip = ip_text != nullptr ? parse_ip(*ip_text)
                               : whole != nullptr ? address.ip
                                                  : parse_ip("0.0.0.0");
  if (!ip) throw Malformed(fmt::format("`{}` must be an IP address, not {}", names.ip, excerpt(*ip_text)));
  Address parts{Address::Family::kInet, *ip, static_cast<std::uint16_t>(port.value_or(address.port))};
  if (whole != nullptr && parts != address)
    throw Malformed(fmt::format("`{}` does not agree with `{}` and `{}`", names.whole, names.ip, names.port));
  return parts;
}

void complete_payload(const JsonObject& object, Event& event) {
  if (!object.has("bytes")) event.bytes = event.data.size();
  if (event.bytes < event.data.size())
    throw Malformed(fmt::format("`bytes` is {}, but `data` has {}", event.bytes, event.data.size()));
  if (object.flag("truncated").value_or(event.truncated()) != event.truncated()) {
    throw Malformed(fmt::format("`truncated` is {}, but `data` has {} of {} `bytes`", !event.truncated(),
                                event.data.size(), event.bytes));
  }
  if (event.data.size() > kMaxPayloadBytes) event.data.resize(kMaxPayloadBytes);
}

void read_addresses(const JsonObject& object, Event& event) {
  Addresses ends{read_address(object, {"local", "local_ip", "local_port"}, event.transport),
                 read_address(object, {"remote", "remote_ip", "remote_port"}, event.transport)};
  if (ends != Addresses{}) event.addresses = std::make_shared<const Addresses>(std::move(ends));
}

void complete_gap(const JsonObject& object, Event& event) {
  const bool last = object.flag("last").value_or(false);
  event.lost =
      object.number("lost", last || event.ongoing ? 0 : 1, last ? 0 : kMostNumber).value_or(last ? 0 : 1);
  if (!object.has("kinds")) event.lost_kinds = kProbeKinds;
  if (!last) return;
  event.kind = Kind::kEnd;
  event.ongoing = false;
  event.lost_kinds = {};
}

void complete(const JsonObject& object, JsonEvent& line) {
  Event& event = line.event;
  const Kind kind = event.kind;
  if (kChildKinds.contains(kind)) complete_child(object, line);
  if (kProgramKinds.contains(kind))
    event.program = std::make_shared<const Program>(read_program(object, kind));
  if (kChannelKinds.contains(kind)) read_addresses(object, event);
  if (kPayloadKinds.contains(kind)) complete_payload(object, event);
  if (kind == Kind::kGap) complete_gap(object, event);
  if (event.code != 0 && event.signal != 0) throw Malformed("an exit has a `code` or a `signal`, not both");
}

}  // namespace

std::optional<JsonEvent> parse_json_event(std::string_view text) {
  const JsonObject object(text);
  if (object.members().size() == 1 && object.find("summary") != nullptr) return std::nullopt;

  if (is_decoded_by_riarc(object)) return std::nullopt;

  JsonEvent line;
  Event& event = line.event;
  event.kind = read_kind(object);
  const std::vector<std::string_view>& known = field_names(event.kind);
  for (const JsonObject::Member& member : object.members()) {
    if (std::ranges::find(known, member.name) == known.end())
      refuse_word(fmt::format("`{}` has no field", to_string(event.kind)), member.name, known);
  }

  line.has_process = object.has("process");
  line.has_seq = object.has("seq");
  line.has_time = object.has("time_ns");
  // Without `process`, the pid stands in for it, and so cannot be 0.
  const auto pid = object.number("pid", line.has_process ? 0 : 1, UINT32_MAX);
  if (!pid) throw Malformed("the line has no `pid`");
  event.process = *pid;
  read_fields(object, event.kind, event);
  line.epoch_ns = object.number("epoch_ns", -kMostNumber, kMostNumber);
  line.from_riarc = object.number("tracer", 0, kMostNumber) || line.epoch_ns;
  line.with = read_with(object);
  complete(object, line);
  return line;
}

}  // namespace riarc::source
