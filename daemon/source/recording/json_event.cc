#include "source/recording/json_event.h"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <csignal>

#include "base/suggest.h"
#include "event/fields.h"

namespace riarc::source {
namespace {

constexpr auto kMostNumber = static_cast<std::int64_t>(kTraceNumberLimit - 1);
constexpr std::int64_t kMostPid = UINT32_MAX;

// What JSON has beside the fields that rules can read.
struct ExtraField {
  std::string_view name;
  KindSet kinds;
};
constexpr KindSet kShownKinds = KindSet::all() | KindSet{Kind::kGap, Kind::kAdopt, Kind::kAttach};
constexpr auto kExtraFields = std::to_array<ExtraField>({{"kind", kShownKinds},
                                                         {"tracer", kShownKinds},
                                                         {"epoch_ns", kShownKinds},
                                                         {"kinds", {Kind::kGap}},
                                                         {"last", {Kind::kGap}},
                                                         {"path_truncated", kProgramKinds},
                                                         {"argv_truncated", kProgramKinds}});

const std::vector<std::string_view>& field_names(Kind kind) {
  static const auto by_kind = [] {
    std::array<std::vector<std::string_view>, kKindCount> table;
    const auto add = [&](const auto& field) {
      for (unsigned i = 0; i < kKindCount; ++i) {
        if (field.kinds.contains(static_cast<Kind>(i))) table[i].push_back(field.name);
      }
    };
    std::ranges::for_each(fields(), add);
    std::ranges::for_each(kExtraFields, add);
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
                              const std::vector<std::string_view>& known) {
  const std::string all = fmt::format("the choices are {}", fmt::join(known, ", "));
  throw Malformed(fmt::format("{} {}; {}", what, excerpt(word), suggest(folded(word), known, all)));
}

template <typename Enum>
std::vector<std::string_view> names_from(Enum first, Enum last) {
  std::vector<std::string_view> names;
  for (auto i = static_cast<unsigned>(first); i <= static_cast<unsigned>(last); ++i)
    names.push_back(to_string(static_cast<Enum>(i)));
  return names;
}

Kind kind_named(const std::string& name) {
  if (const std::optional<Kind> kind = parse_kind(folded(name))) return *kind;
  refuse_word("unknown kind", name, names_from(Kind::kFork, Kind::kGap));
}

Kind read_kind(const JsonObject& object) {
  if (const std::string* name = object.text("kind")) return kind_named(*name);
  constexpr std::array<std::string_view, 1> kWanted{"kind"};
  for (const JsonObject::Member& member : object.members()) {
    if (!suggest(folded(member.name), kWanted).empty()) refuse_word("unknown field", member.name, {"kind"});
  }
  throw Malformed("the line has no `kind`", object.find("verdict") != nullptr
                                                ? "These are verdicts. Events come from `riarc trace --json`."
                                                : "");
}

int read_signal(const JsonObject& object) {
  const auto* name = std::get_if<std::string>(object.find("signal"));
  if (name == nullptr) return static_cast<int>(object.number("signal", 0, NSIG - 1).value_or(0));
  std::string wanted = folded(*name);
  if (!wanted.starts_with("sig")) wanted.insert(0, "sig");
  for (int number = 1; number < NSIG; ++number) {
    if (folded(signal_name(number)) == wanted) return number;
  }
  throw Malformed(
      fmt::format(R"(unknown signal {}; give a number, or a name such as "SIGTERM")", excerpt(*name)));
}

Pid read_pid(const JsonObject& object, std::string_view name) {
  return static_cast<Pid>(object.number(name, 0, kMostPid).value_or(0));
}

void read_child(const JsonObject& object, JsonEvent& line) {
  Event& event = line.event;
  const auto child = object.number("child", 1, kMostNumber);
  event.other_pid = read_pid(object, "child_pid");
  event.child = child.value_or(event.other_pid);
  event.discarded = object.flag("discarded").value_or(false);
  line.has_child = child.has_value();
  if (event.starts_process() && event.child == 0) throw Malformed("a fork needs `child_pid`");
}

Program read_program(const JsonObject& object) {
  Program program{.uid = static_cast<std::uint32_t>(object.number("uid", 0, UINT32_MAX).value_or(0))};
  if (const auto* argv = object.texts("argv")) program.argv = *argv;
  const std::string* path = object.text("path");
  const std::string* file = object.text("file");
  const std::string* name = object.text("name");
  for (const std::string* known :
       {program.argv.empty() ? nullptr : &std::as_const(program.argv).front(), name, path, file}) {
    if (known != nullptr) program.file = *known;
  }
  program.path = path != nullptr ? *path : program.file;
  program.name = name != nullptr ? *name : std::string(base_name(program.file));
  const bool truncated = object.flag("truncated").value_or(false);
  program.path_truncated = object.flag("path_truncated").value_or(false);
  program.argv_truncated = object.flag("argv_truncated").value_or(truncated && !program.path_truncated);
  return program;
}

void read_exit(const JsonObject& object, Event& event) {
  event.code = static_cast<int>(object.number("code", 0, 255).value_or(0));
  event.signal = read_signal(object);
  event.core = object.flag("core").value_or(false);
  if (event.code != 0 && event.signal != 0) throw Malformed("an exit has a `code` or a `signal`, not both");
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

void read_payload(const JsonObject& object, Event& event) {
  if (const std::string* data = object.text("data")) event.data = *data;
  event.bytes = object.number("bytes", 0, kMostNumber).value_or(event.data.size());
  if (event.bytes < event.data.size())
    throw Malformed(fmt::format("`bytes` is {}, but `data` has {}", event.bytes, event.data.size()));
  if (object.flag("truncated").value_or(event.truncated()) != event.truncated()) {
    throw Malformed(fmt::format("`truncated` is {}, but `data` has {} of {} `bytes`", !event.truncated(),
                                event.data.size(), event.bytes));
  }
  if (event.data.size() > kMaxPayloadBytes) event.data.resize(kMaxPayloadBytes);
}

void read_channel(const JsonObject& object, Event& event) {
  if (const std::string* name = object.text("transport")) {
    const std::optional<Transport> transport = parse_transport(folded(*name));
    if (!transport) refuse_word("unknown transport", *name, names_from(Transport::kPipe, Transport::kUdp));
    event.transport = *transport;
  }
  event.channel = object.number("channel", 0, kMostNumber).value_or(0);
  event.fd = static_cast<int>(object.number("fd", -1, INT32_MAX).value_or(-1));
  Addresses ends{read_address(object, {"local", "local_ip", "local_port"}, event.transport),
                 read_address(object, {"remote", "remote_ip", "remote_port"}, event.transport)};
  if (ends != Addresses{}) event.addresses = std::make_shared<const Addresses>(std::move(ends));
  if (kTransferKinds.contains(event.kind)) read_payload(object, event);
}

void read_gap(const JsonObject& object, Event& event) {
  if (const std::string* reason = object.text("reason")) event.data = *reason;
  const bool last = object.flag("last").value_or(false);
  const bool ongoing = object.flag("ongoing").value_or(false);
  const auto lost = object.number("lost", last || ongoing ? 0 : 1, last ? 0 : kMostNumber);
  const auto* names = object.texts("kinds");
  if (last) {
    event.kind = Kind::kEnd;
    return;
  }
  event.lost = lost.value_or(1);
  event.ongoing = ongoing;
  if (names == nullptr) {
    event.lost_kinds = KindSet::all();
    return;
  }
  for (const std::string& name : *names) event.lost_kinds |= {kind_named(name)};
}

void read_details(const JsonObject& object, JsonEvent& line) {
  Event& event = line.event;
  switch (event.kind) {
    case Kind::kFork:
    case Kind::kAdopt:
    case Kind::kReap: read_child(object, line); break;
    case Kind::kAttach:
    case Kind::kExec: event.program = std::make_shared<const Program>(read_program(object)); break;
    case Kind::kExit: read_exit(object, event); break;
    case Kind::kKill:
    case Kind::kSignal:
      event.signal = read_signal(object);
      event.other_pid = read_pid(object, event.kind == Kind::kKill ? "target_pid" : "sender_pid");
      break;
    case Kind::kGap: read_gap(object, event); break;
    default: read_channel(object, event);
  }
}

}  // namespace

std::optional<JsonEvent> parse_json_event(std::string_view text) {
  const JsonObject object(text);
  if (object.members().size() == 1 && object.find("summary") != nullptr) return std::nullopt;

  JsonEvent line;
  Event& event = line.event;
  event.kind = read_kind(object);
  const std::vector<std::string_view>& known = field_names(event.kind);
  for (const JsonObject::Member& member : object.members()) {
    if (std::ranges::find(known, member.name) == known.end())
      refuse_word(fmt::format("`{}` has no field", to_string(event.kind)), member.name, known);
  }

  const auto process = object.number("process", 1, kMostNumber);
  const auto pid = object.number("pid", process ? 0 : 1, kMostPid);
  const auto seq = object.number("seq", 0, kMostNumber);
  const auto time_ns = object.number("time_ns", 0, kMostNumber);
  if (!pid) throw Malformed("the line has no `pid`");
  event.process = process.value_or(*pid);
  event.pid = static_cast<Pid>(*pid);
  event.tid = read_pid(object, "tid");
  event.seq = seq.value_or(0);
  event.time_ns = time_ns.value_or(0);
  line.has_process = process.has_value();
  line.has_seq = seq.has_value();
  line.has_time = time_ns.has_value();
  line.epoch_ns = object.number("epoch_ns", -kMostNumber, kMostNumber);
  line.from_riarc = object.number("tracer", 0, kMostNumber) || line.epoch_ns;
  read_details(object, line);
  return line;
}

}  // namespace riarc::source
