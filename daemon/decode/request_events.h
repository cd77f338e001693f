// Makes the events about requests, for the decoders of streams and of datagrams.
#pragma once

#include <map>
#include <memory>
#include <string_view>
#include <utility>

#include "decode/decoder.h"
#include "decode/protocol.h"
#include "event/request_clock.h"

namespace riarc::decode {

// A request that has had no answer yet. Its events point into it.
struct OpenRequest {
  Request fields;
  RequestClock clock;
  std::uint64_t serial = 0;
  std::uint64_t time_ns = 0;
  std::uint64_t waited_ns = 0;
  bool maybe_answered = false;  // in a gap, so its end is no cancel

  void note_gap(const UncertaintyPtr& why) {
    maybe_answered = true;
    clock.doubt = why;
  }
  std::size_t memory() const {
    constexpr std::size_t kTableBytes = 64;
    return sizeof *this + kTableBytes + fields.method.size() + fields.target.size() + fields.host.size();
  }
};
using OpenRequestPtr = std::shared_ptr<OpenRequest>;

// The fields of an event that name its channel.
struct ChannelEnd {
  Transport transport = Transport::kNone;
  int fd = -1;
  std::uint64_t channel = 0;
  std::shared_ptr<const Addresses> addresses;

  static ChannelEnd of(const Event& event) {
    return {event.transport, event.fd, event.channel, event.addresses};
  }
};

// What is known of requests that may have been missed.
struct MissedRequests {
  Protocol protocol = Protocol::kNone;
  Role role = Role::kNone;
  bool tls = false;
};

// Bytes that a server has not read.
class UnreadBytes {
 public:
  // The server has read, or has been busy with something that had to come first.
  void note_progress(std::uint64_t time_ns) {
    progress_ns_ = time_ns;
    reported_ns_ = 0;
    too_few_ = false;
  }
  std::uint64_t reported_ns() const { return reported_ns_; }
  // The same, but 0 if the bytes' protocol was unknown then, as no rule could judge that wait.
  std::uint64_t judged_ns() const { return protocol_known_ ? reported_ns_ : 0; }
  // The stall, with what it means for a request of this protocol. kNone stands for any.
  Event describe(const Event& stall, Protocol protocol);
  // The same for bytes that begin between two messages, and so may be too few for a request.
  Event describe_by_count(const Event& stall, Protocol protocol, std::uint64_t bytes);
  // The same for a connection's first bytes. A client that has sent them can ask nothing until the server
  // answers.
  Event describe_opening(const Event& stall, Protocol protocol);
  // The same for bytes that are known to have held a request since that time.
  Event describe_request(const Event& stall, Protocol protocol, std::uint64_t since_ns);

 private:
  std::uint64_t progress_ns_ = 0;
  std::uint64_t reported_ns_ = 0;
  bool protocol_known_ = false;
  bool too_few_ = false;  // at the latest stall
};

class RequestEvents {
 public:
  // What follows is because of this event, and goes to this output. Both must last until the next call.
  void begin(const Event& cause, Output& output) {
    cause_ = &cause;
    output_ = &output;
  }
  const Event& cause() const { return *cause_; }
  template <typename Work>
  void with_cause(const Event& cause, Work work) {
    const Event* outer = std::exchange(cause_, &cause);
    work();
    cause_ = outer;
  }

  // Gives no event yet. The id depends only on the trace, so every view and monitor has the same one.
  OpenRequestPtr open(const ChannelEnd& end, Role role, std::uint64_t serial, const FoundRequest& found);
  void request(const ChannelEnd& end, const OpenRequestPtr& open) const;
  void response(const ChannelEnd& end, OpenRequestPtr open, const FoundResponse& found) const;
  void cancel(const ChannelEnd& end, OpenRequestPtr open, Role by) const;
  void abandon(const ChannelEnd& end, const OpenRequestPtr& open, const UncertaintyPtr& why) const;
  void missed(const ChannelEnd& end, MissedRequests what, const UncertaintyPtr& why) const;

  // "requests may have been missed: <cause>". One cause gives the same object for a minute, so that a rule
  // does not take each connection for news.
  const UncertaintyPtr& why_missed(std::string_view cause) {
    return why("requests may have been missed: ", cause);
  }
  // The cause is an encrypted call.
  const UncertaintyPtr& why_tls_hides();
  const UncertaintyPtr& why_doubted(std::string_view cause) {
    return why("a request seems to have had no answer, but ", cause);
  }

 private:
  Event event(Kind kind, const ChannelEnd& end, std::shared_ptr<const Request> request) const;
  Event ending(Kind kind, const ChannelEnd& end, OpenRequestPtr open) const;
  [[gnu::noinline]] const UncertaintyPtr& why(std::string_view start, std::string_view cause);

  const Event* cause_ = nullptr;
  Output* output_ = nullptr;
  std::map<std::string, UncertaintyPtr, std::less<>> reasons_;  // by cause
};

}  // namespace riarc::decode
