#include "event/describe.h"

#include <fmt/format.h>

#include <algorithm>
#include <array>

#include "base/durations.h"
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
     &Program::argv,    &Program::uid,      &Event::what,      &Event::side,   &Event::failed,
     &Event::waited_ns});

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
  if (!kPayloadKinds.contains(event.kind)) return text;
  text += event.is_unfinished() ? " unfinished" : fmt::format(" bytes={}", event.bytes);
  if (!event.data.empty()) text += fmt::format(" {}{}", quote(event.data), event.truncated() ? "..." : "");
  if (event.kind == Kind::kRecv && event.sender() != 0) text += fmt::format(" from pid {}", event.code);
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

std::string describe_stall(const Event& event) {
  std::string text(to_string(event.what));
  if (event.call != Call::kNone)
    text += fmt::format(" {} {}", event.what == Stalled::kBlocked ? "in" : "by", to_string(event.call));
  if (event.waited_ns != 0) text += " for " + short_duration(event.waited_ns);
  text += ' ' + describe_channel(event);
  return event.bytes != 0 ? fmt::format("{} bytes={}", text, event.bytes) : text;
}

std::string describe_request(const Event& event) {
  const Request& request = *event.request;
  std::string text =
      fmt::format("{} {} {}", to_string(request.protocol), to_string(request.role), request_name(request));
  if (event.kind == Kind::kResponse) text += " -> " + response_name(event);
  if (event.kind == Kind::kCancel) text += fmt::format(" by the {}", to_string(event.side));
  if (event.kind != Kind::kRequest) text += " after " + short_duration(event.latency_ns());
  if (event.waited_ns >= kMillisecondNs) text += ", unread for " + short_duration(event.waited_ns);
  return text + "  " + describe_channel(event);
}

std::string phrase(const Event& event) {
  const Kind kind = event.kind;
  if (kind == Kind::kStall) return describe_stall(event);
  if (kRequestKinds.contains(kind)) return describe_request(event);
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

std::string short_duration(std::uint64_t duration_ns) {
  const auto ns = static_cast<double>(duration_ns);
  if (duration_ns < 1000) return fmt::format("{} ns", duration_ns);
  if (duration_ns < 999'500) return fmt::format("{:.3g} us", ns / 1e3);
  if (duration_ns < 999'500'000) return fmt::format("{:.3g} ms", ns / 1e6);
  return duration_ns < 999'500'000'000 ? fmt::format("{:.3g} s", ns / 1e9)
                                       : fmt::format("{:.0f} s", ns / 1e9);
}

std::string request_name(const Request& request) {
  constexpr std::size_t kShownBytes = 200;
  const std::string target = escape(std::string_view(request.target).substr(0, kShownBytes));
  const char* more = request.truncated || request.target.size() > kShownBytes ? "..." : "";
  if (request.protocol == Protocol::kPostgres && !target.empty()) return target + more;
  const std::string method = request.method.empty() ? "a request" : escape(request.method);
  return target.empty() ? method : fmt::format("{} {}{}", method, target, more);
}

std::string response_name(const Event& response) {
  if (!response.failed) return "?";
  if (!response.data.empty()) return escape(response.data);
  const Protocol protocol = response.request->protocol;
  if (protocol == Protocol::kHttp1 || protocol == Protocol::kHttp2) return std::to_string(response.code);
  return *response.failed ? "error" : "ok";
}

std::string describe(const Event& event) {
  static const std::vector<const Field*> unworded = [] {
    std::vector<const Field*> fields;
    for (const Field& field : kFields) {
      if (field.is_stored() && !field.replay_only && !field.decoded &&
          std::ranges::count(kWorded, field.member) == 0)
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
