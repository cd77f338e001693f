// HTTP/1.0 and HTTP/1.1. Answers come in the order of their requests, so pairing them needs only the place
// where each message ends. When that is not known in one direction, the other is still followed.
#include <algorithm>
#include <utility>
#include <vector>

#include "decode/http1_reader.h"
#include "decode/http1_syntax.h"
#include "decode/protocol.h"

namespace riarc::decode {
namespace http1 {
namespace {

constexpr std::size_t kMaxUnanswered = 65536;
constexpr std::size_t kShortestRequestBytes = std::string_view("GET / HTTP/1.0\n\n").size();

constexpr std::string_view kUnreadableRequest = "an HTTP/1 request could not be read";
constexpr std::string_view kUnreadableAnswer = "an HTTP/1 answer could not be read";
constexpr std::string_view kHiddenRequests = "pipelined HTTP/1 requests were not captured in full";
constexpr std::string_view kHiddenAnswer = "the start of an HTTP/1 answer may not have been captured";

Progress lost(std::string_view why) {
  return {Progress::Next::kLost, why};
}
bool goes_on(const Progress& progress) {
  return progress.next == Progress::Next::kGoOn;
}

// What an answer's body depends on.
enum class Method : std::uint8_t { kOrdinary, kHead, kConnect, kUnknown };

Method method_named(std::string_view name) {
  if (name.empty()) return Method::kUnknown;
  if (name == "HEAD") return Method::kHead;
  return name == "CONNECT" ? Method::kConnect : Method::kOrdinary;
}

class Http1 final : public Conversation {
 public:
  Progress feed(Role from, Bytes bytes, Findings& findings) override {
    if (http2_) return http2_->feed(from, bytes, findings);
    if (bytes.empty()) return {};
    return from == Role::kClient ? feed_client(bytes, findings) : feed_server(bytes, findings);
  }

  Readiness readiness() const override {
    if (http2_) return http2_->readiness();
    if (client_ != Client::kFollowed && client_ != Client::kHiddenAndAnswered) return Readiness::kUnknown;
    if (unanswered() > 0) return Readiness::kBusy;
    if (!server_followed_) return Readiness::kUnknown;
    if (!answers_.between_messages()) return Readiness::kBusy;
    return request_has_begun() ? Readiness::kReading : Readiness::kReady;
  }

  void end(Findings& findings) override {
    if (http2_) return http2_->end(findings);
    // The server may have understood it, and never answered.
    if (client_ == Client::kMalformed) findings.missed(kUnreadableRequest);
  }

  std::size_t memory() const override {
    return sizeof(*this) + requests_.heap_bytes() + answers_.heap_bytes() + line_.method.capacity() +
           line_.target.capacity() + methods_.capacity() + (http2_ ? http2_->memory() : 0);
  }

 private:
  // How much is known of the client's latest request.
  enum class Client : std::uint8_t {
    kFollowed,
    kHidden,  // its end was not captured, so it has been reported with a doubt
    kHiddenAndAnswered,
    kMalformed,  // it is reported only if it is answered
    kMalformedAndAnswered,
  };

  std::size_t unanswered() const { return next_key_ - oldest_key_; }
  // The client has begun a request that has not been reported.
  bool request_has_begun() const {
    return client_ == Client::kMalformed ||
           (client_ == Client::kFollowed && !requests_.between_messages() && !answered_early_);
  }
  bool awaits_answer() const { return unanswered() > 0 || request_has_begun(); }

  Progress feed_client(Bytes bytes, Findings& findings) {
    switch (client_) {
      case Client::kFollowed:
        // A client that is refused early may send its next request in place of the body.
        if (answered_early_ && match_request_line(bytes.seen) == Match::kYes) return lost(kUnreadableRequest);
        break;
      case Client::kHidden:
        return match_request_line(bytes.seen) == Match::kYes ? lost(kHiddenRequests)
                                                             : pass_over(bytes, findings);
      case Client::kHiddenAndAnswered:
        if (match_request_line(without_empty_lines(bytes.seen)) == Match::kNo)
          return pass_over(bytes, findings);
        client_ = Client::kFollowed;
        begin_request();
        break;
      case Client::kMalformed: return {};
      case Client::kMalformedAndAnswered: return lost(kUnreadableRequest);
    }
    return read_requests(bytes, findings);
  }

  [[gnu::flatten, gnu::noinline]] Progress read_requests(Bytes bytes, Findings& findings) {
    for (;;) {
      switch (requests_.next(bytes)) {
        case Reader::Step::kMore: return {};
        case Reader::Step::kStartLine:
          if (!parse_request_line(requests_.start_line(), line_)) return request_is_malformed();
          pipelines_ |= unanswered() > 0;
          break;
        case Reader::Step::kHead: {
          const std::optional<Body> body = requests_.declared_body();
          if (!body) return request_is_malformed();
          requests_.expect(*body);
          break;
        }
        case Reader::Step::kEnd:
          if (unanswered() == kMaxUnanswered) return lost("too many HTTP/1 requests were unanswered");
          if (!answered_early_) report_request(findings);
          begin_request();
          if (bytes.empty()) return {};
          break;
        case Reader::Step::kMalformed: return request_is_malformed();
        case Reader::Step::kHidden: return request_is_hidden(bytes, findings);
      }
    }
  }

  void begin_request() {
    requests_.restart();
    line_.method.clear();
    line_.target.clear();
    answered_early_ = false;
  }

  Progress request_is_malformed() {
    if (answered_early_) return lost(kUnreadableRequest);
    client_ = Client::kMalformed;
    return {};
  }

  [[gnu::noinline]] Progress request_is_hidden(Bytes rest, Findings& findings) {
    // The next turn need not be clean if the client sends requests without waiting for answers.
    if (pipelines_ || unanswered() > 0) return lost(kHiddenRequests);
    // Reporting it only when it is answered would hide how late the answer was.
    if (!answered_early_) report_request(findings, "the end of the request was not captured");
    client_ = answered_early_ ? Client::kHiddenAndAnswered : Client::kHidden;
    passed_bytes_ = 0;
    return pass_over(rest, findings);
  }

  // These bytes end a hidden request, and may hold the connection's first pipelined one too.
  Progress pass_over(Bytes bytes, Findings& findings) {
    passed_bytes_ += bytes.seen.size() + bytes.unseen;
    if (passed_bytes_ > kShortestRequestBytes)
      findings.missed("enough of a call was not captured to hold a further HTTP/1 request");
    return {};
  }

  void report_request(Findings& findings, std::string_view doubt = {}) {
    RequestLine unfinished;
    const bool has_line = !line_.method.empty();
    if (!has_line && client_ != Client::kMalformed)
      unfinished = parse_unfinished_request_line(requests_.unfinished_line());
    const RequestLine& line = has_line ? line_ : unfinished;
    const std::string_view host = requests_.host();
    const bool host_unknown = host.empty() && requests_.in_head();
    methods_.push_back(method_named(line.method));
    findings.request(next_key_++, {.protocol = Protocol::kHttp1,
                                   .method = line.method,
                                   .target = line.target,
                                   .host = host.substr(0, kMaxTextBytes),
                                   .truncated = line.truncated || host_unknown || host.size() > kMaxTextBytes,
                                   .order = Order::kInOrder,
                                   .doubt = doubt});
  }

  [[gnu::flatten, gnu::noinline]] Progress feed_server(Bytes bytes, Findings& findings) {
    if (!server_followed_) {
      // Until the client asks again, these bytes can only be the rest of the last answer.
      if (!awaits_answer()) return {};
      server_followed_ = true;
      answers_.restart();
    }
    for (;;) {
      Progress progress;
      switch (answers_.next(bytes)) {
        case Reader::Step::kMore: return {};
        case Reader::Step::kStartLine: progress = take_status(findings); break;
        case Reader::Step::kHead: progress = take_answer_head(findings); break;
        case Reader::Step::kEnd:
          answers_.restart();
          status_ = 0;
          if (bytes.empty()) return {};
          break;
        case Reader::Step::kMalformed: return stop_following_server(kUnreadableAnswer);
        case Reader::Step::kHidden: return stop_following_server(kHiddenAnswer);
      }
      if (!goes_on(progress) || !server_followed_) return progress;
      if (http2_) return http2_->feed(Role::kServer, bytes, findings);
    }
  }

  Progress stop_following_server(std::string_view why) {
    if (awaits_answer() || status_ == 101) return lost(why);
    if (opens_tunnel()) return {Progress::Next::kTunnel};
    server_followed_ = false;
    status_ = 0;
    return {};
  }

  bool opens_tunnel() const { return answered_method_ == Method::kConnect && status_ / 100 == 2; }

  Progress take_status(Findings& findings) {
    const std::optional<int> status = parse_status_line(answers_.start_line());
    if (!status) return stop_following_server(kUnreadableAnswer);
    status_ = *status;
    answered_method_ = Method::kOrdinary;
    if (status_ < 200 && status_ != 101) return {};
    if (!awaits_answer()) {
      // A server may say this as it closes an idle connection.
      return status_ == 408 ? Progress{} : lost("an HTTP/1 answer came with no request");
    }
    if (unanswered() == 0) {
      report_request(findings);
      answered_early_ = true;
      if (client_ == Client::kMalformed) client_ = Client::kMalformedAndAnswered;
    }
    answered_method_ = methods_[methods_.size() - unanswered()];
    findings.response(oldest_key_++, {.status = status_, .failed = status_ / 100 == 5});
    if (unanswered() <= methods_.size() / 2)
      methods_.erase(methods_.begin(), methods_.end() - static_cast<std::ptrdiff_t>(unanswered()));
    if (client_ == Client::kHidden) client_ = Client::kHiddenAndAnswered;
    // A server that accepts a malformed request may have taken long over it, and found others after it.
    const bool refused = status_ / 100 == 4 || status_ == 501 || status_ == 505;
    return client_ == Client::kMalformedAndAnswered && !refused ? lost(kUnreadableRequest) : Progress{};
  }

  Progress take_answer_head(Findings& findings) {
    if (status_ == 101) return switch_protocol(findings);
    if (opens_tunnel()) {
      if (awaits_answer()) return lost("a tunnel was used before it was open");
      return {Progress::Next::kTunnel};
    }
    if (status_ < 200 || status_ == 204 || status_ == 304 || answered_method_ == Method::kHead) {
      answers_.expect({});
      return {};
    }
    const std::optional<Body> body = answers_.declared_body();
    if (!body || answered_method_ == Method::kUnknown) return stop_following_server(kUnreadableAnswer);
    answers_.expect(*body);
    return {};
  }

  [[gnu::noinline]] Progress switch_protocol(Findings& findings) {
    // What the client sent after its request belongs to the new protocol.
    const bool sent_more = awaits_answer();
    while (unanswered() > 0) findings.abandon(oldest_key_++, "the connection changed its protocol");
    if (starts_with_any_case(answers_.upgrade(), "tls/")) return {Progress::Next::kEncrypted};
    if (!starts_with_any_case(answers_.upgrade(), "h2c")) return {Progress::Next::kOver};
    if (sent_more) return lost("HTTP/2 began before the server had agreed to it");
    http2_ = begin_upgraded_http2();
    return {};
  }

  Reader requests_{Role::kClient};
  Client client_ = Client::kFollowed;
  RequestLine line_;  // its method is empty until the current request's line has been read
  bool answered_early_ = false;
  bool pipelines_ = false;
  std::uint64_t passed_bytes_ = 0;  // since the request was hidden

  // The unanswered requests have the keys from the oldest up to the next, and the last of the methods.
  RequestKey oldest_key_ = 0;
  RequestKey next_key_ = 0;
  std::vector<Method> methods_;

  Reader answers_{Role::kServer};
  bool server_followed_ = true;
  int status_ = 0;  // of the current answer, once its status line has been read
  Method answered_method_ = Method::kOrdinary;

  std::unique_ptr<Conversation> http2_;  // takes over after an upgrade to h2c
};

Match recognise_joined(std::string_view bytes) {
  if (parse_status_line(bytes)) return Match::kUnreadable;
  // These bytes may be the middle of a body, so only the usual form of a method will do.
  const std::string_view method = bytes.substr(0, bytes.find(' '));
  const bool usual =
      std::ranges::all_of(method, [](char c) { return (c >= 'A' && c <= 'Z') || c == '-' || c == '_'; });
  return usual ? match_request_line(bytes) : Match::kNo;
}

Match recognise(const Opening& opening) {
  if (!opening.from_start) return recognise_joined(opening.bytes);
  return match_request_line(without_empty_lines(opening.bytes));
}

std::unique_ptr<Conversation> begin(bool /*from_start*/) {
  return std::make_unique<Http1>();
}

}  // namespace
}  // namespace http1

const ProtocolParser kHttp1Parser{.protocol = Protocol::kHttp1,
                                  .recognise = &http1::recognise,
                                  .begin = &http1::begin,
                                  .shortest_request_bytes = http1::kShortestRequestBytes};

}  // namespace riarc::decode
