#include "decode/http2_streams.h"

#include <algorithm>
#include <array>
#include <string_view>
#include <utility>

namespace riarc::decode::http2 {
namespace {

constexpr std::size_t kStreamBytes = 64;
constexpr int kOk = 200;

constexpr std::string_view kTooManyStreams =
    "an HTTP/2 connection had more open streams than can be followed";
constexpr std::string_view kBegunUnseen = "an HTTP/2 request began before its connection was followed";
constexpr std::string_view kOutOfOrder = "an HTTP/2 answer was seen before its request";

constexpr auto kGrpcErrors = std::to_array<std::string_view>({
    "",
    "CANCELLED",
    "UNKNOWN",
    "INVALID_ARGUMENT",
    "DEADLINE_EXCEEDED",
    "NOT_FOUND",
    "ALREADY_EXISTS",
    "PERMISSION_DENIED",
    "RESOURCE_EXHAUSTED",
    "FAILED_PRECONDITION",
    "ABORTED",
    "OUT_OF_RANGE",
    "UNIMPLEMENTED",
    "INTERNAL",
    "UNAVAILABLE",
    "DATA_LOSS",
    "UNAUTHENTICATED",
});

FoundResponse grpc_response(int http_status, std::size_t grpc_status) {
  // gRPC's clients, too, take a code that they do not know as UNKNOWN.
  return {.status = http_status,
          .error = grpc_status < kGrpcErrors.size() ? kGrpcErrors[grpc_status] : "UNKNOWN",
          .failed = grpc_status != 0};
}

bool opened_by_client(std::uint32_t stream) {
  return stream % 2 == 1;
}

}  // namespace

std::size_t Streams::memory() const {
  return streams_.size() * kStreamBytes + unreported_memory_;
}

void Streams::from_client(const Frame& frame, const Headers& headers, Findings& findings) {
  if (!opened_by_client(frame.stream)) return;
  // Until one stream has been seen to open, a higher id does not tell a request from trailers.
  if (frame.type == FrameType::kHeaders && frame.stream > last_opened_ &&
      (first_followed_ != kNoStream || headers.of_request)) {
    open(frame, headers, findings);
    return;
  }
  const auto stream = streams_.find(frame.stream);
  if (stream == streams_.end()) {
    if (frame.ends_stream && frame.stream < first_followed_) findings.missed(kBegunUnseen);
  } else if (frame.type == FrameType::kReset) {
    cancel(stream, Role::kClient, findings);
  } else if (frame.ends_stream) {
    report_request(stream, findings);
  }
}

void Streams::open(const Frame& frame, const Headers& headers, Findings& findings) {
  last_opened_ = frame.stream;
  first_followed_ = std::min(first_followed_, frame.stream);
  // One thread's read can be traced before another's write returns. This stream's answer may then have gone
  // by.
  if (frame.stream <= last_answered_) {
    findings.missed(kOutOfOrder);
    return;
  }

  const bool connect = headers.method == "CONNECT";
  const bool to_authority = connect && headers.path.empty() && !headers.incomplete;
  auto request = std::make_unique<Request>(
      Request{.method = headers.method,
              .target = to_authority ? headers.authority : headers.path,
              .host = headers.authority,
              .truncated = headers.cut ||
                           (headers.incomplete && (headers.path.empty() || headers.authority.empty()))});
  // The client of a tunnel keeps its side open, and is owed an answer at once.
  const bool complete = frame.ends_stream || connect;
  if (streams_.size() == kMaxStreams ||
      memory() + kStreamBytes + (complete ? 0 : request->memory()) > kMaxStreamsMemory) {
    findings.missed(kTooManyStreams);
    return;
  }

  Grpc grpc = headers.grpc.value_or(false) ? Grpc::kYes : Grpc::kNo;
  const bool may_be_post = headers.method == "POST" || headers.method.empty();
  if (!headers.grpc && headers.incomplete && may_be_post) grpc = Grpc::kUnknown;
  unreported_memory_ += request->memory();
  const auto stream = streams_.emplace_hint(streams_.end(), frame.stream,
                                            Stream{.unreported = std::move(request), .grpc = grpc});
  if (complete) report_request(stream, findings);
  if (frame.stream > last_accepted_) cancel(stream, Role::kServer, findings);
}

void Streams::from_server(const Frame& frame, const Headers& headers, Findings& findings) {
  if (frame.type == FrameType::kGoAway) {
    last_accepted_ = std::min(last_accepted_, frame.stream);
    for (auto stream = streams_.upper_bound(last_accepted_); stream != streams_.end();) {
      stream = cancel(stream, Role::kServer, findings);
    }
    return;
  }
  const bool answers =
      frame.type == FrameType::kHeaders || frame.type == FrameType::kData || frame.type == FrameType::kReset;
  if (!answers || !opened_by_client(frame.stream)) return;
  last_answered_ = std::max(last_answered_, frame.stream);
  const auto stream = streams_.find(frame.stream);
  if (stream == streams_.end()) return;

  if (frame.type == FrameType::kReset) {
    cancel(stream, Role::kServer, findings);
  } else if (frame.type == FrameType::kHeaders) {
    read_answer(stream, frame, headers, findings);
  } else if (frame.ends_stream || stream->second.grpc != Grpc::kYes) {
    // The status was not known, or is in the body, as with gRPC-Web.
    respond(stream, {.status = stream->second.status}, findings);
  } else if (!frame.empty) {
    report_answering(stream, findings);
  }
}

void Streams::read_answer(Table::iterator stream, const Frame& frame, const Headers& headers,
                          Findings& findings) {
  Stream& state = stream->second;
  if (headers.status && *headers.status < kOk && *headers.status != 101 && !frame.ends_stream) return;
  state.status = headers.status.value_or(state.status);
  if (headers.grpc.value_or(false)) {
    state.grpc = Grpc::kYes;
  } else if (state.grpc == Grpc::kUnknown && (headers.grpc || (headers.status && !headers.incomplete))) {
    state.grpc = Grpc::kNo;
  }

  if (headers.grpc_status && state.grpc != Grpc::kNo) {
    respond(stream, grpc_response(state.status, *headers.grpc_status), findings);
  } else if (state.status == 0 && !frame.ends_stream) {
    // These may be interim headers, so the next frame decides. Either way the server has begun to answer.
    if (state.grpc != Grpc::kYes && !state.unreported) report_answering(stream, findings);
  } else if (state.status >= 500 || (state.grpc == Grpc::kYes && state.status > kOk)) {
    // A gRPC call fails when a proxy gives it an HTTP error.
    respond(stream, {.status = state.status, .failed = true}, findings);
  } else if (state.status != 0 && state.grpc == Grpc::kNo) {
    respond(stream, {.status = state.status, .failed = false}, findings);
  } else if (state.grpc != Grpc::kYes || frame.ends_stream) {
    respond(stream, {.status = state.status}, findings);
  }
}

void Streams::report_request(Table::iterator stream, Findings& findings) {
  const std::unique_ptr<Request> request = std::move(stream->second.unreported);
  if (!request) return;
  unreported_memory_ -= request->memory();
  findings.request(stream->first, {.protocol = Protocol::kHttp2,
                                   .method = request->method,
                                   .target = request->target,
                                   .host = request->host,
                                   .truncated = request->truncated});
}

void Streams::report_answering(Table::iterator stream, Findings& findings) {
  report_request(stream, findings);
  findings.answering(stream->first, Rest::kUnknown);
}

void Streams::respond(Table::iterator stream, const FoundResponse& response, Findings& findings) {
  report_request(stream, findings);
  findings.response(stream->first, response);
  streams_.erase(stream);
}

Streams::Table::iterator Streams::cancel(Table::iterator stream, Role by, Findings& findings) {
  if (stream->second.unreported) {
    unreported_memory_ -= stream->second.unreported->memory();
  } else {
    findings.cancel(stream->first, by);
  }
  return streams_.erase(stream);
}

}  // namespace riarc::decode::http2
