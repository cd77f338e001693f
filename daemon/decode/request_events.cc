#include "decode/request_events.h"

#include <algorithm>

#include "base/durations.h"
#include "decode/parsers.h"
#include "decode/tls_layer.h"
#include "event/schema.h"

namespace riarc::decode {
namespace {

std::uint64_t scrambled(std::uint64_t value) {
  value = (value ^ value >> 31U) * 0x9e3779b97f4a7c15U;
  value = (value ^ value >> 29U) * 0xbf58476d1ce4e5b9U;
  return value ^ value >> 32U;
}

std::shared_ptr<const Request> fields_of_open(OpenRequestPtr open) {
  const Request* fields = &open->fields;
  return {std::move(open), fields};
}

}  // namespace

Event UnreadBytes::describe(const Event& stall, Protocol protocol) {
  const std::uint64_t waited_ns =
      std::min(stall.waited_ns, stall.time_ns - std::min(progress_ns_, stall.time_ns));
  // A shorter wait than the last is another one.
  const std::uint64_t before_ns = waited_ns >= reported_ns_ / 2 ? reported_ns_ : 0;
  reported_ns_ = std::max(waited_ns, before_ns);
  protocol_known_ = protocol != Protocol::kNone;
  Event described = stall;
  described.request = std::make_shared<const Request>(Request{
      .protocol = protocol, .role = Role::kServer, .waited_ns = waited_ns, .waited_before_ns = before_ns});
  return described;
}

Event UnreadBytes::describe_by_count(const Event& stall, Protocol protocol, std::uint64_t bytes) {
  if (protocol != Protocol::kNone && !must_hold_request(protocol, bytes)) {
    too_few_ = true;
    return describe(stall, Protocol::kNone);
  }
  // The wait of the bytes before a request is not the request's.
  if (too_few_) note_progress(stall.time_ns);
  return describe(stall, protocol);
}

Event UnreadBytes::describe_opening(const Event& stall, Protocol protocol) {
  constexpr std::uint64_t kHttp2PrefaceBytes = 24;
  if (protocol != Protocol::kHttp2 || stall.bytes < kHttp2PrefaceBytes)
    return describe_by_count(stall, protocol, stall.bytes);
  return describe(stall, protocol);
}

Event UnreadBytes::describe_request(const Event& stall, Protocol protocol, std::uint64_t since_ns) {
  if (!protocol_known_ || since_ns > progress_ns_) note_progress(std::max(since_ns, progress_ns_));
  return describe(stall, protocol);
}

[[gnu::flatten]] OpenRequestPtr RequestEvents::open(const ChannelEnd& end, Role role, std::uint64_t serial,
                                                    const FoundRequest& found) {
  auto open = std::make_shared_for_overwrite<OpenRequest>();  // every member has its own default
  Request& fields = open->fields;
  const std::uint64_t place = scrambled(scrambled(cause_->process << 32U ^ cause_->time_ns) + end.channel);
  fields.id = scrambled(place + (serial << 2U | static_cast<unsigned>(role))) >> 11U | 1U;
  fields.protocol = found.protocol;
  fields.role = role;
  fields.method.append(found.method.substr(0, kMaxTextBytes));
  fields.target.append(found.target.substr(0, kMaxTextBytes));
  fields.host.append(found.host.substr(0, kMaxTextBytes));
  fields.truncated = found.truncated || std::max(found.target.size(), found.host.size()) > kMaxTextBytes;
  fields.blocking = found.blocking;
  fields.clock = &open->clock;
  if (!found.doubt.empty()) open->clock.doubt = why_doubted(found.doubt);
  if (!found.excuse.empty()) open->clock.excuse = why_doubted(found.excuse);
  open->serial = serial;
  open->time_ns = cause_->time_ns;
  return open;
}

[[gnu::always_inline]] inline Event RequestEvents::event(Kind kind, const ChannelEnd& end,
                                                         std::shared_ptr<const Request> request) const {
  Event made;  // with braces, GCC would first clear it with a slow string instruction
  made.process = cause_->process;
  made.seq = cause_->seq;
  made.time_ns = cause_->time_ns;
  made.pid = cause_->pid;
  made.tid = cause_->tid;
  made.image = cause_->image;
  made.kind = kind;
  made.transport = end.transport;
  made.fd = end.fd;
  made.channel = end.channel;
  made.addresses = end.addresses;
  made.request = std::move(request);
  return made;
}

Event RequestEvents::ending(Kind kind, const ChannelEnd& end, OpenRequestPtr open) const {
  const std::uint64_t asked_ns = open->time_ns;
  const std::uint64_t waited_ns = open->waited_ns;
  Event made = event(kind, end, fields_of_open(std::move(open)));
  made.time_ns = std::max(made.time_ns, asked_ns);
  made.bytes = made.time_ns - asked_ns;
  made.waited_ns = waited_ns;
  return made;
}

[[gnu::flatten]] void RequestEvents::request(const ChannelEnd& end, const OpenRequestPtr& open) const {
  Event made = event(Kind::kRequest, end, fields_of_open(open));
  made.waited_ns = open->waited_ns;
  output_->decoded(made);
}

[[gnu::flatten]] void RequestEvents::response(const ChannelEnd& end, OpenRequestPtr open,
                                              const FoundResponse& found) const {
  // A rule may go on waiting, for another answer than this one.
  open->clock = {.answered = true};
  Event made = ending(Kind::kResponse, end, std::move(open));
  made.code = found.status;
  made.failed = found.failed;
  if (!found.error.empty()) made.data = found.error.substr(0, kMaxTextBytes);
  output_->decoded(made);
}

void RequestEvents::cancel(const ChannelEnd& end, OpenRequestPtr open, Role by) const {
  if (open->maybe_answered) return abandon(end, open, open->clock.doubt);
  open->clock = {.restarted_ns = open->clock.restarted_ns, .doubt = open->clock.doubt};
  Event made = ending(Kind::kCancel, end, std::move(open));
  made.side = by;
  output_->decoded(made);
}

void RequestEvents::abandon(const ChannelEnd& end, const OpenRequestPtr& open,
                            const UncertaintyPtr& why) const {
  open->clock.doubt = why;
  for (const Kind kind : {Kind::kResponse, Kind::kCancel}) {
    Event unseen = ending(kind, end, open);
    unseen.ongoing = true;
    output_->missed_like(unseen, why);
  }
}

// Its id is 0, which no request has, so no rule takes it for the answer to one that it has seen.
void RequestEvents::missed(const ChannelEnd& end, MissedRequests what, const UncertaintyPtr& why) const {
  const auto request = std::make_shared<const Request>(
      Request{.protocol = what.protocol, .role = what.role, .truncated = true, .tls = what.tls});
  for (const Kind kind : kRequestKinds) {
    Event unseen = event(kind, end, request);
    unseen.ongoing = true;
    output_->missed_like(unseen, why);
  }
}

const UncertaintyPtr& RequestEvents::why_tls_hides() {
  constexpr std::size_t kMaxReasons = 256;
  // These name programs, so unlike the others they have no fixed number.
  if (reasons_.size() >= kMaxReasons) reasons_.clear();
  return why_missed(why_tls_is_hidden(*cause_, *output_));
}

const UncertaintyPtr& RequestEvents::why(std::string_view start, std::string_view cause) {
  constexpr std::size_t kEvidenceBytes = 64;
  auto found = reasons_.find(cause);
  if (found == reasons_.end()) found = reasons_.emplace(cause, nullptr).first;
  UncertaintyPtr& known = found->second;
  if (known && known->evidence && cause_->time_ns < known->evidence->time_ns + 60 * kSecondNs) return known;
  Event evidence = *cause_;
  if (kTransferKinds.contains(evidence.kind)) evidence.data = evidence.data.substr(0, kEvidenceBytes);
  return known = make_uncertainty(std::string(start).append(cause), std::move(evidence));
}

}  // namespace riarc::decode
