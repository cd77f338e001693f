#include "event/fields.h"

#include <fmt/core.h>

#include <array>

#include "base/text.h"

namespace riarc {
namespace {

constexpr KindSet kEvery = KindSet::all() | KindSet{Kind::kGap, Kind::kAdopt, Kind::kAttach};

template <auto Member>
FieldValue number(const Event& event) {
  return static_cast<std::int64_t>(event.*Member);
}

template <auto Member>
FieldValue nonzero(const Event& event) {
  return event.*Member != 0 ? number<Member>(event) : FieldValue{};
}

template <auto Member>
FieldValue flag(const Event& event) {
  return event.*Member;
}

template <auto Member>
FieldValue program_text(const Event& event) {
  return std::string_view(*event.program.*Member);
}

template <auto End>
FieldValue whole_address(const Event& event) {
  if (!event.addresses || (*event.addresses.*End).family == Address::Family::kNone) return {};
  return &(*event.addresses.*End);
}

template <auto End>
bool has_inet(const Event& event) {
  return event.addresses && (*event.addresses.*End).family == Address::Family::kInet;
}

template <auto End>
FieldValue ip_of(const Event& event) {
  return has_inet<End>(event) ? FieldValue{&(*event.addresses.*End).ip} : FieldValue{};
}

template <auto End>
FieldValue port_of(const Event& event) {
  return has_inet<End>(event) ? FieldValue{std::int64_t{(*event.addresses.*End).port}} : FieldValue{};
}

FieldValue data_of(const Event& event) {
  return std::string_view(event.data);
}

FieldValue transport_of(const Event& event) {
  return event.transport == Transport::kNone ? FieldValue{} : FieldValue{to_string(event.transport)};
}

constexpr auto kFields = std::to_array<Field>({
    {"process", FieldType::kInt, kEvery, number<&Event::process>},
    {"pid", FieldType::kInt, kEvery, number<&Event::pid>},
    {"tid", FieldType::kInt, kEvery, number<&Event::tid>},
    {"seq", FieldType::kInt, kEvery, number<&Event::seq>},
    {"time_ns", FieldType::kInt, kEvery, number<&Event::time_ns>},
    {"child", FieldType::kInt, kChildKinds, nonzero<&Event::child>},
    {"child_pid", FieldType::kInt, kChildKinds, number<&Event::other_pid>},
    {"discarded", FieldType::kBool, {Kind::kReap}, flag<&Event::discarded>},
    {"path", FieldType::kText, kProgramKinds, program_text<&Program::path>},
    {"file", FieldType::kText, kProgramKinds, program_text<&Program::file>},
    {"name", FieldType::kText, kProgramKinds, program_text<&Program::name>},
    {"argv", FieldType::kTextList, kProgramKinds,
     [](const Event& e) -> FieldValue { return &e.program->argv; }},
    {"uid", FieldType::kInt, kProgramKinds,
     [](const Event& e) -> FieldValue { return std::int64_t{e.program->uid}; }},
    {"truncated", FieldType::kBool, kProgramKinds,
     [](const Event& e) -> FieldValue { return e.program->path_truncated || e.program->argv_truncated; }},
    {"code",
     FieldType::kInt,
     {Kind::kExit},
     [](const Event& e) { return e.signal == 0 ? number<&Event::code>(e) : FieldValue{}; }},
    {"signal", FieldType::kInt, {Kind::kExit, Kind::kKill, Kind::kSignal}, nonzero<&Event::signal>},
    {"core",
     FieldType::kBool,
     {Kind::kExit},
     [](const Event& e) { return e.signal != 0 ? FieldValue{e.core} : FieldValue{}; }},
    {"target_pid", FieldType::kInt, {Kind::kKill}, number<&Event::other_pid>},
    {"sender_pid", FieldType::kInt, {Kind::kSignal}, number<&Event::other_pid>},
    {"transport", FieldType::kText, kChannelKinds, transport_of},
    {"channel", FieldType::kInt, kChannelKinds, nonzero<&Event::channel>},
    {"fd", FieldType::kInt, kChannelKinds,
     [](const Event& e) { return e.fd >= 0 ? number<&Event::fd>(e) : FieldValue{}; }},
    {"bytes", FieldType::kInt, kTransferKinds, number<&Event::bytes>},
    {"data", FieldType::kText, kTransferKinds, data_of},
    {"truncated", FieldType::kBool, kTransferKinds,
     [](const Event& e) -> FieldValue { return e.truncated(); }},
    {"local", FieldType::kAddress, kChannelKinds, whole_address<&Addresses::local>},
    {"remote", FieldType::kAddress, kChannelKinds, whole_address<&Addresses::remote>},
    {"local_ip", FieldType::kIp, kChannelKinds, ip_of<&Addresses::local>},
    {"local_port", FieldType::kInt, kChannelKinds, port_of<&Addresses::local>},
    {"remote_ip", FieldType::kIp, kChannelKinds, ip_of<&Addresses::remote>},
    {"remote_port", FieldType::kInt, kChannelKinds, port_of<&Addresses::remote>},
    {"lost", FieldType::kInt, {Kind::kGap}, number<&Event::lost>},
    {"reason", FieldType::kText, {Kind::kGap}, data_of},
    {"ongoing", FieldType::kBool, {Kind::kGap}, flag<&Event::ongoing>},
});

std::string describe_exec(const Program& program) {
  return fmt::format("{}{}  {}{}", program.path_truncated ? "..." : "", escape(program.path),
                     command_line(program.argv), program.argv_truncated ? "..." : "");
}

std::string describe_channel(const Event& event) {
  // The low half of a pipe's channel is its inode number, as lsof shows it.
  std::string text = fmt::format("{}:{}", to_string(event.transport), event.channel & 0xffffffffU);
  if (event.fd >= 0) text += fmt::format(" fd={}", event.fd);
  if (event.addresses) {
    const auto& [local, remote] = *event.addresses;
    if (local.family != Address::Family::kNone) text += " local=" + escape(to_string(local));
    if (remote.family != Address::Family::kNone) text += " remote=" + escape(to_string(remote));
  }
  if (!kTransferKinds.contains(event.kind)) return text;
  text += fmt::format(" bytes={}", event.bytes);
  if (!event.data.empty()) text += fmt::format(" {}{}", quote(event.data), event.truncated() ? "..." : "");
  return text;
}

}  // namespace

std::span<const Field> fields() {
  return kFields;
}

const Field* find_field(Kind kind, std::string_view name) {
  for (const Field& field : kFields) {
    if (field.name == name && field.kinds.contains(kind)) return &field;
  }
  return nullptr;
}

std::string describe(const Event& event) {
  switch (event.kind) {
    case Kind::kFork:
    case Kind::kAdopt:
    case Kind::kReap:
      return fmt::format("child {}{}", event.other_pid, event.discarded ? " (discarded)" : "");
    case Kind::kAttach:
    case Kind::kExec: return describe_exec(*event.program);
    case Kind::kExit:
      if (event.signal == 0) return fmt::format("code {}", event.code);
      return signal_name(event.signal) + (event.core ? " (core dumped)" : "");
    case Kind::kKill: return fmt::format("{} to {}", signal_name(event.signal), event.other_pid);
    case Kind::kSignal:
      if (event.other_pid == 0) return signal_name(event.signal);
      return fmt::format("{} from {}", signal_name(event.signal), event.other_pid);
    case Kind::kGap: return fmt::format("{} lost: {}", event.lost, escape(event.reason()));
    case Kind::kEnd: return escape(event.reason());
    default: return describe_channel(event);
  }
}

}  // namespace riarc
