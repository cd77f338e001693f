// The schema: each kind of event and each field, described once.
//
// The monitor language, JSON in and out, recordings, the socket's messages and redaction all follow these two
// tables. schema.cc checks them while riarc compiles, and docs/development.md says how to add a row.
#pragma once

#include <array>
#include <csignal>
#include <span>

#include "event/field.h"

namespace riarc {

// Where the events of a kind come from.
enum class Origin : std::uint8_t {
  kProbe,    // a probe sees a process do it
  kDecoder,  // a decoder works it out from the bytes that a process sends and receives
  kRiarc,    // riarc says something about the trace itself, which no rule can match
};

struct KindInfo {
  // Kinds with the same trait have the same fields, or are handled alike.
  enum Trait : std::uint8_t {
    kAlwaysCaptured = 1U << 0U,  // the tracers need it, whatever the monitors read
    kNamesChild = 1U << 1U,
    kNamesProgram = 1U << 2U,
    kOnChannel = 1U << 3U,
    kMovesBytes = 1U << 4U,
    kClearText = 1U << 5U,  // rules see it only as requests, or as a `plaintext` monitor's send or recv
  };

  std::string_view name;
  Origin origin = Origin::kRiarc;
  unsigned traits = 0;
  // The word after --with that asks for it. Kinds that came after the first release have one, so that no
  // reader meets a kind that it has not asked for.
  std::string_view with;
};

// A kind's number, in recordings and in the probes, is its value in `Kind`. The socket carries its name.
constexpr KindInfo kind_info(Kind kind) {
  using enum Origin;
  using enum KindInfo::Trait;
  switch (kind) {
    case Kind::kFork: return {"fork", kProbe, kAlwaysCaptured | kNamesChild};
    case Kind::kExec: return {"exec", kProbe, kAlwaysCaptured | kNamesProgram};
    case Kind::kExit: return {"exit", kProbe, kAlwaysCaptured};
    case Kind::kReap: return {"reap", kProbe, kNamesChild};
    case Kind::kKill: return {"kill", kProbe};
    case Kind::kSignal: return {"signal", kProbe};
    case Kind::kSend: return {"send", kProbe, kOnChannel | kMovesBytes};
    case Kind::kRecv: return {"recv", kProbe, kOnChannel | kMovesBytes};
    case Kind::kEof: return {"eof", kProbe, kOnChannel};
    case Kind::kListen: return {"listen", kProbe, kOnChannel};
    case Kind::kConnect: return {"connect", kProbe, kOnChannel};
    case Kind::kAccept: return {"accept", kProbe, kOnChannel};
    case Kind::kClose: return {"close", kProbe, kOnChannel};
    case Kind::kGap: return {"gap", kRiarc};
    case Kind::kEnd: return {"end", kRiarc};
    case Kind::kAdopt: return {"adopt", kRiarc, kNamesChild};
    case Kind::kAttach: return {"attach", kRiarc, kNamesProgram};
    case Kind::kFailure: return {"failure", kProbe, kOnChannel, "failures"};
    case Kind::kStall: return {"stall", kProbe, kOnChannel, "stalls"};
    case Kind::kBacklog: return {"backlog", kProbe, kOnChannel, "stalls"};
    case Kind::kRequest: return {"request", kDecoder, kOnChannel, "requests"};
    case Kind::kResponse: return {"response", kDecoder, kOnChannel, "requests"};
    case Kind::kCancel: return {"cancel", kDecoder, kOnChannel, "requests"};
    case Kind::kTlsSend: return {"tls_send", kProbe, kOnChannel | kClearText, "tls"};
    case Kind::kTlsRecv: return {"tls_recv", kProbe, kOnChannel | kClearText, "tls"};
  }
  return {};
}

template <typename Test>
constexpr KindSet kinds_where(Test test) {
  KindSet kinds;
  for (unsigned number = 0; number < kKindLimit; ++number) {
    const KindInfo info = kind_info(static_cast<Kind>(number));
    if (!info.name.empty() && test(info)) kinds |= {static_cast<Kind>(number)};
  }
  return kinds;
}
constexpr KindSet kinds_from(Origin origin) {
  return kinds_where([=](const KindInfo& info) { return info.origin == origin; });
}
constexpr KindSet kinds_with(KindInfo::Trait trait) {
  return kinds_where([=](const KindInfo& info) { return (info.traits & trait) != 0; });
}

inline constexpr KindSet kEveryKind = kinds_where([](const KindInfo& /*info*/) { return true; });
inline constexpr unsigned kKindCount = std::bit_width(kEveryKind.bits());
inline constexpr KindSet kProbeKinds = kinds_from(Origin::kProbe);
inline constexpr KindSet kDecodedKinds = kinds_from(Origin::kDecoder);
inline constexpr KindSet kOptionalKinds =
    kinds_where([](const KindInfo& info) { return !info.with.empty(); });
// What a trace or a recording has if nobody asks for more.
inline constexpr KindSet kDefaultKinds = kProbeKinds - kOptionalKinds;
inline constexpr KindSet kClearTextKinds = kinds_with(KindInfo::kClearText);
// The kinds that a rule can match.
inline constexpr KindSet kRuleKinds = (kProbeKinds - kClearTextKinds) | kDecodedKinds;
inline constexpr KindSet kLifecycleKinds = kinds_with(KindInfo::kAlwaysCaptured);
inline constexpr KindSet kChildKinds = kinds_with(KindInfo::kNamesChild);
inline constexpr KindSet kProgramKinds = kinds_with(KindInfo::kNamesProgram);
inline constexpr KindSet kChannelKinds = kinds_with(KindInfo::kOnChannel);
inline constexpr KindSet kTransferKinds = kinds_with(KindInfo::kMovesBytes);
inline constexpr KindSet kPayloadKinds = kTransferKinds | kClearTextKinds;
inline constexpr KindSet kSameHostKinds{Kind::kSend, Kind::kConnect, Kind::kAccept, Kind::kFailure};
// What decoders need besides the sends or receives themselves: where streams begin and end.
inline constexpr KindSet kStreamBoundaryKinds{Kind::kEof, Kind::kConnect, Kind::kAccept, Kind::kClose};
inline constexpr KindSet kRequestKinds{Kind::kRequest, Kind::kResponse, Kind::kCancel};
// These tell a request's clock who is keeping whom waiting. Requests can be decoded without them.
inline constexpr KindSet kStallKinds{Kind::kStall, Kind::kBacklog};
// All that is captured for the sake of requests.
inline constexpr Capture kRequestCapture{kTransferKinds | kStreamBoundaryKinds | kStallKinds,
                                         kMaxDecodedBytes};

// What the probes must gather for a trace with these kinds.
constexpr Capture capture_with(KindSet kinds, std::uint32_t payload_bytes) {
  if (!kinds.intersects(kRequestKinds | kClearTextKinds)) return {kinds, payload_bytes};
  return {(kinds & kProbeKinds) | kRequestCapture.kinds, kRequestCapture.payload_bytes};
}

namespace field_rows {

inline bool exited(const Event& event) {
  return event.signal == 0;
}
inline bool was_killed(const Event& event) {
  return event.signal != 0;
}
inline bool is_cut(const Event& event) {
  return event.program->path_truncated || event.program->argv_truncated;
}
inline FieldValue program_truncated(const Event& event) {
  return is_cut(event);
}
inline FieldValue payload_truncated(const Event& event) {
  return event.truncated();
}
template <auto End>
bool has_ip(const Event& event) {
  return event.addresses && member_of<End>(event).family == Address::Family::kInet;
}
template <auto End>
FieldValue ip_of(const Event& event) {
  return has_ip<End>(event) ? field_value(member_of<End>(event).ip) : FieldValue{};
}
template <auto End>
FieldValue port_of(const Event& event) {
  return has_ip<End>(event) ? field_value(member_of<End>(event).port) : FieldValue{};
}
inline bool should_have_channel(const Event& event) {
  return !event.is_about_path();
}
inline bool should_have_path(const Event& event) {
  return event.is_about_path();
}
// The program read a datagram without asking where it came from.
inline bool sender_unseen(const Event& event) {
  return event.kind == Kind::kRecv && event.channel == 0 && event.addresses &&
         (event.transport == Transport::kUdp || event.transport == Transport::kUnix);
}
inline bool sender_ip_unseen(const Event& event) {
  return sender_unseen(event) && event.transport == Transport::kUdp;
}
// Typed traces and those of the first release do not say, but their addresses often show it.
inline FieldValue is_same_host(const Event& event) {
  if (!has_ip<&Addresses::remote>(event)) return {};
  const auto& [local, remote] = *event.addresses;
  return event.same_host || is_loopback_or_any(remote.ip) || remote.ip == local.ip;
}

inline bool has_request(const Event& event) {
  return event.request != nullptr;
}
inline bool request_is_cut(const Event& event) {
  return event.request->truncated;
}
inline bool target_is_cut(const Event& event) {
  const Request& request = *event.request;
  return request.truncated &&
         (request.host.size() < kMaxRequestTextBytes || request.target.size() == kMaxRequestTextBytes);
}
inline bool host_is_cut(const Event& event) {
  return event.request->truncated && event.request->host.size() == kMaxRequestTextBytes;
}
inline bool host_unseen(const Event& event) {
  const Protocol protocol = event.request->protocol;
  return event.request->truncated &&
         (protocol == Protocol::kNone || protocol == Protocol::kHttp1 || protocol == Protocol::kHttp2);
}
inline bool waited_is_known(const Event& event) {
  return event.waited_ns != 0 || event.kind == Kind::kStall;
}
inline bool has_status(const Event& event) {
  const Protocol protocol = event.request->protocol;
  return protocol != Protocol::kRedis && protocol != Protocol::kPostgres;
}
inline bool status_seen(const Event& event) {
  return event.failed && has_status(event);
}
inline bool answer_unseen(const Event& event) {
  return !event.failed;
}
inline bool was_seen(const Event& event) {
  return !event.ongoing;
}
inline bool is_unseen(const Event& event) {
  return event.ongoing;
}

inline bool is_unfinished(const Event& event) {
  return event.is_unfinished();
}
inline bool is_finished(const Event& event) {
  return !event.is_unfinished();
}

// In the order of JSON output. Fields of different kinds may share a member, and then share its key too.
constexpr auto rows() {
  using enum Kind;
  using enum Privacy;
  using enum FieldType;
  constexpr std::int64_t kMostId = kNumberLimit - 1;
  constexpr KindSet kGaps{kGap, kEnd};
  constexpr KindSet kAboutRequests = kRequestKinds | KindSet{kStall};
  constexpr KindSet kEffects{kRecv, kAccept, kEof};
  constexpr KindSet kInFlows = kEffects | KindSet{kSend, kConnect, kClose};
  constexpr FieldNumbers kOtherPid{.key = 12, .protobuf = 8, .protobuf_name = "other_pid"};
  return std::array{
      stored<&Event::process>("process", kEveryKind, kPublic, {.protobuf = 2}).between(1, kMostId),
      stored<&Event::pid>("pid", kEveryKind, kPublic, {.protobuf = 3}),
      stored<&Event::tid, is_finished>("tid", kEveryKind, kPublic, {.key = 0, .protobuf = 4})
          .unknown_if(is_unfinished),
      stored<&Event::seq>("seq", kEveryKind, kPublic, {.protobuf = 5}),
      stored<&Event::time_ns>("time_ns", kEveryKind, kPublic, {.protobuf = 6}),

      optional<&Event::child>("child", kChildKinds, kPublic, {.key = 10, .protobuf = 7}).between(1, kMostId),
      stored<&Event::other_pid>("child_pid", kChildKinds, kPublic, kOtherPid),
      stored<&Event::discarded>("discarded", {kReap}, kPublic, {.key = 4, .bit = 1, .protobuf = 9}),
      stored<&Event::sibling>("sibling", {kFork}, kPublic, {.key = 4, .bit = 5, .protobuf = 24}),

      stored<&Program::path>("path", kProgramKinds, kPublic, {.key = 13, .protobuf = 1}),
      stored<&Program::file>("file", kProgramKinds, kPublic, {.key = 15, .protobuf = 2}),
      stored<&Program::name>("name", kProgramKinds, kPublic, {.key = 17, .protobuf = 3}),
      stored<&Program::argv>("argv", kProgramKinds, kPrivate, {.key = 19, .protobuf = 4}),
      stored<&Program::uid>("uid", kProgramKinds, kPublic, {.key = 24, .protobuf = 5}),
      computed("truncated", kProgramKinds, kPublic, kBool, program_truncated),
      stored<&Program::path_truncated, is_cut>("path_truncated", kProgramKinds, kPublic,
                                               {.key = 4, .bit = 3, .protobuf = 6})
          .for_replay(),
      stored<&Program::argv_truncated, is_cut>("argv_truncated", kProgramKinds, kPublic,
                                               {.key = 4, .bit = 4, .protobuf = 7})
          .for_replay(),

      stored<&Event::code, exited>("code", {kExit}, kPublic, {.key = 14, .protobuf = 11}).between(0, 255),
      optional<&Event::signal>("signal", {kExit, kKill, kSignal}, kPublic, {.key = 16, .protobuf = 12})
          .between(0, NSIG - 1),
      stored<&Event::core, was_killed>("core", {kExit}, kPublic, {.key = 4, .bit = 0, .protobuf = 13}),
      stored<&Event::other_pid>("target_pid", {kKill}, kPublic, kOtherPid),
      stored<&Event::other_pid>("sender_pid", {kSignal}, kPublic, kOtherPid),

      stored<&Request::id>("id", kRequestKinds, kPublic, {.protobuf = 30}),
      optional<&Request::protocol>("protocol", kAboutRequests, kPublic, {.protobuf = 31})
          .unknown_if(has_request),
      optional<&Request::role>("role", kRequestKinds, kPublic, {.protobuf = 32}).unknown_if(always),
      optional<&Request::method>("method", kRequestKinds, kPublic, {.protobuf = 33}).unknown_if(always),
      optional<&Request::target>("target", kRequestKinds, kPrivate, {.protobuf = 34})
          .unknown_if(request_is_cut)
          .cut_if(target_is_cut),
      optional<&Request::host>("host", kRequestKinds, kPublic, {.protobuf = 35})
          .unknown_if(host_unseen)
          .cut_if(host_is_cut),
      stored<&Request::truncated>("truncated", kRequestKinds, kPublic, {.protobuf = 36}),
      stored<&Request::tls>("tls", kRequestKinds, kPublic, {.protobuf = 37}),
      stored<&Request::blocking>("blocking", kRequestKinds, kPublic, {.protobuf = 38}),
      stored<&Event::code, status_seen>("status", {kResponse}, kPublic, {.key = 14, .protobuf = 39})
          .unknown_if(has_status),
      optional<&Event::data>("error", {kResponse}, kPublic,
                             {.key = 1, .protobuf = 40, .protobuf_name = "response_error"})
          .unknown_if(answer_unseen),
      stored<&Event::failed>("failed", {kResponse}, kPublic, {.key = 42, .protobuf = 41}).unknown_if(always),
      optional<&Event::side>("by", {kCancel}, kPublic, {.key = 44, .protobuf = 42}).unknown_if(always),
      stored<&Event::bytes, was_seen>("latency", {kResponse, kCancel}, kPublic, {.key = 22, .protobuf = 43})
          .unknown_if(always),
      stored<&Event::full>("full", {kBacklog}, kPublic, {.key = 4, .bit = 7, .protobuf = 48}),
      optional<&Event::what>("what", {kStall}, kPublic, {.key = 46, .protobuf = 44}),
      stored<&Event::waited_ns, waited_is_known>("waited", kAboutRequests, kPublic,
                                                 {.key = 48, .protobuf = 45})
          .unknown_if(is_unseen),
      stored<&Request::waited_ns>("request_waited", {kStall}, kPublic, {.protobuf = 46}),
      stored<&Request::waited_before_ns>("waited_before", {kStall, kRequest}, kPublic, {.protobuf = 47}),

      optional<&Event::call>("call", {kFailure, kStall}, kPublic, {.key = 36, .protobuf = 25}),
      optional<&Event::error>("error", {kConnect, kFailure}, kPublic, {.key = 38, .protobuf = 26}),
      optional<&Event::data>("path", {kFailure}, kPublic, {.key = 1, .protobuf = 27})
          .unknown_if(should_have_path),
      optional<&Event::transport>("transport", kChannelKinds, kPublic, {.key = 2, .protobuf = 14}),
      optional<&Event::channel>("channel", kChannelKinds, kPublic, {.key = 20, .protobuf = 15})
          .unknown_if(should_have_channel),
      optional<&Event::fd>("fd", kChannelKinds, kPublic, {.key = 18, .protobuf = 16})
          .unknown_if(is_unfinished),
      stored<&Event::bytes, is_finished>("bytes", kPayloadKinds | KindSet{kStall}, kPublic,
                                         {.key = 22, .protobuf = 17})
          .unknown_if(is_unfinished),
      stored<&Event::data>("data", kPayloadKinds, kPrivate, {.key = 1, .protobuf = 18}),
      computed("truncated", kPayloadKinds, kPublic, kBool, payload_truncated),
      optional<&Event::ongoing>("unfinished", {kSend}, kPublic, {.key = 4, .bit = 2, .protobuf = 51}),
      optional<&Event::child>("sender", {kRecv}, kPublic, {.key = 10, .protobuf = 49})
          .between(1, kMostId)
          .unknown_if(is_unseen),
      optional<&Event::code>("sender_pid", {kRecv}, kPublic, {.key = 14, .protobuf = 50})
          .unknown_if(is_unseen),
      optional<&Addresses::local>("local", kChannelKinds, kPublic, {.key = 7, .protobuf = 19}),
      optional<&Addresses::remote>("remote", kChannelKinds, kPublic, {.key = 9, .protobuf = 20})
          .unknown_if(sender_unseen),
      computed("local_ip", kChannelKinds, kPublic, kIp, ip_of<&Addresses::local>),
      computed("local_port", kChannelKinds, kPublic, kInt, port_of<&Addresses::local>),
      computed("remote_ip", kChannelKinds, kPublic, kIp, ip_of<&Addresses::remote>)
          .unknown_if(sender_ip_unseen),
      computed("remote_port", kChannelKinds, kPublic, kInt, port_of<&Addresses::remote>)
          .unknown_if(sender_ip_unseen),
      stored<&Event::same_host>("same_host", kSameHostKinds, kPublic, {.key = 4, .bit = 6, .protobuf = 28})
          .read_by(is_same_host),
      stored<&Event::is_final>("final", {kClose}, kPublic, {.key = 40, .protobuf = 29}).unknown_if(always),
      optional<&Event::waited_ns>("waited", {kRecv, kTlsRecv}, kPublic, {.key = 48}).for_replay(),
      optional<&Event::side>("side", kPayloadKinds | KindSet{kStall}, kPublic, {.key = 44}).for_replay(),
      optional<&Event::other_pid>("send_number", kPayloadKinds, kPublic, {.key = 12}).for_replay(),
      optional<&Event::full>("full", {kSend}, kPublic, {.key = 4, .bit = 7}).for_replay(),
      optional<&Event::sparse>("sparse", kPayloadKinds, kPublic, {.key = 4, .bit = 9}).for_replay(),
      optional<&Event::tls>("clear_text", {kSend, kRecv, kTlsSend}, kPublic, {.key = 50}).for_replay(),
      optional<&Event::peer_closed>("peer_closed", {kClose}, kPublic, {.key = 4, .bit = 8}).for_replay(),
      optional<&Event::flow_number>("flow", kInFlows, kPublic, {.key = 52})
          .between(0, static_cast<int>(Flow::kEndings))
          .for_replay(),
      optional<&Event::began_ns>("began_ns", kInFlows, kPublic, {.key = 54}).for_replay(),
      optional<&Event::callers>("callers", kEffects, kPublic, {.key = 56}).for_replay(),
      optional<&Event::caller_sum>("caller_sum", kEffects, kPublic, {.key = 58}).for_replay(),
      optional<&Event::contended>("contended", {kRecv}, kPublic, {.key = 4, .bit = 10}).for_replay(),
      optional<&Event::drained>("drained", {kRecv}, kPublic, {.key = 4, .bit = 11}).for_replay(),

      stored<&Event::lost>("lost", kGaps, kPublic, {.key = 8, .protobuf = 21}),
      stored<&Event::data>("reason", kGaps, kPublic, {.key = 1, .protobuf = 22}),
      stored<&Event::ongoing>("ongoing", kGaps, kPublic, {.key = 4, .bit = 2, .protobuf = 23}),
      stored<&Event::lost_kinds>("kinds", {kGap}, kPublic, {.key = 6}).for_replay(),
  };
}

}  // namespace field_rows

inline constexpr auto kFields = field_rows::rows();

// The fields of a kind that rules can read and verdicts show, in the order of output.
std::span<const Field* const> fields_of(Kind kind);
// The others, which only a replay needs.
std::span<const Field* const> replay_fields_of(Kind kind);
// Looks among fields_of(). Null if the kind has no such field.
const Field* find_field(Kind kind, std::string_view name);

// The words that can follow --with and stand for one of these kinds, and the reverse.
std::vector<std::string_view> with_words(KindSet kinds = kOptionalKinds);
constexpr KindSet kinds_asked_with(std::string_view word) {
  return kinds_where([=](const KindInfo& info) { return info.with == word; }) & kOptionalKinds;
}

}  // namespace riarc
