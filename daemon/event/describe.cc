#include "event/describe.h"

#include <fmt/format.h>

#include <algorithm>
#include <array>

#include "base/text.h"
#include "event/schema.h"

namespace riarc {
namespace {

// The members that the phrases below cover. Any other field follows the phrase as `name=value`, so a new kind
// or field is shown without a change here.
constexpr auto kWorded = std::to_array<FieldMember>(
    {&Event::process,   &Event::pid,        &Event::tid,       &Event::seq,    &Event::time_ns,
     &Event::child,     &Event::other_pid,  &Event::discarded, &Event::code,   &Event::signal,
     &Event::core,      &Event::transport,  &Event::channel,   &Event::fd,     &Event::bytes,
     &Event::data,      &Event::lost,       &Event::ongoing,   &Event::call,   &Event::same_host,
     &Addresses::local, &Addresses::remote, &Program::path,    &Program::file, &Program::name,
     &Program::argv,    &Program::uid});

std::string describe_exec(const Program& program) {
  return fmt::format("{}{}  {}{}", program.path_truncated ? "..." : "", escape(program.path),
                     command_line(program.argv), program.argv_truncated ? "..." : "");
}

std::string describe_channel(const Event& event) {
  std::string text = channel_name(event.transport, event.channel);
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

std::string describe_signal(const Event& event) {
  const std::string name = signal_name(event.signal);
  if (event.kind == Kind::kKill) return fmt::format("{} to {}", name, event.other_pid);
  return event.other_pid == 0 ? name : fmt::format("{} from {}", name, event.other_pid);
}

std::string describe_exit(const Event& event) {
  if (event.signal == 0) return fmt::format("code {}", event.code);
  return signal_name(event.signal) + (event.core ? " (core dumped)" : "");
}

std::string describe_failure(const Event& event) {
  return fmt::format("{} {}", to_string(event.call),
                     event.is_about_path() ? escape(event.data) : describe_channel(event));
}

std::string phrase(const Event& event) {
  const Kind kind = event.kind;
  if (kind == Kind::kFailure) return describe_failure(event);
  if (kChannelKinds.contains(kind)) return describe_channel(event);
  if (kProgramKinds.contains(kind)) return describe_exec(*event.program);
  if (kChildKinds.contains(kind))
    return fmt::format("child {}{}", event.other_pid, event.discarded ? " (discarded)" : "");
  if (kind == Kind::kExit) return describe_exit(event);
  if (kind == Kind::kKill || kind == Kind::kSignal) return describe_signal(event);
  if (kind == Kind::kGap) return fmt::format("{} lost: {}", event.lost, escape(event.reason()));
  return kind == Kind::kEnd ? escape(event.reason()) : "";
}

// Empty for a field that is absent or false.
struct FieldAsText {
  std::string_view name;

  std::string operator()(std::monostate /*absent*/) const { return {}; }
  std::string operator()(bool set) const { return std::string(set ? name : ""); }
  std::string operator()(std::int64_t number) const { return fmt::format("{}={}", name, number); }
  std::string operator()(std::string_view text) const { return fmt::format("{}={}", name, escape(text)); }
  std::string operator()(KindSet kinds) const {
    return fmt::format("{}={}", name, fmt::join(names_of(kinds), ","));
  }
  std::string operator()(const std::vector<std::string>* list) const {
    return fmt::format("{}={}", name, command_line(*list));
  }
  std::string operator()(const auto* address) const { return (*this)(std::string_view(to_string(*address))); }
};

}  // namespace

std::string channel_name(Transport transport, std::uint64_t channel) {
  return fmt::format("{}:{}", to_string(transport), channel & 0xffffffffU);
}

std::string describe(const Event& event) {
  static const std::vector<const Field*> unworded = [] {
    std::vector<const Field*> fields;
    for (const Field& field : kFields) {
      if (field.is_stored() && !field.replay_only && std::ranges::count(kWorded, field.member) == 0)
        fields.push_back(&field);
    }
    return fields;
  }();
  std::string text = phrase(event);
  for (const Field* field : unworded) {
    if (!field->kinds.contains(event.kind)) continue;
    const std::string value = std::visit(FieldAsText{field->name}, field->read(event));
    text += text.empty() || value.empty() ? value : ' ' + value;
  }
  return text;
}

}  // namespace riarc
