#include "server/client_session.h"

#include <fmt/core.h>

#include <utility>

#include "base/text.h"
#include "proto/riarc.pb.h"

namespace riarc::server {
namespace {

constexpr std::size_t kMaxErrorBytes = 65536;

Refusal bad_frame(const std::string& cause) {
  return {v1::Error::BAD_FRAME, cause,
          "Send a 4-byte little-endian length, then one riarc.v1.Request of at most 1 MiB."};
}

}  // namespace

ClientSession::ClientSession(Handler& handler, Peer peer) : handler_(handler), peer_(std::move(peer)) {
  try {
    handler_.admit(peer_);
  } catch (const std::exception& error) {
    fail(error);
  }
}

void ClientSession::receive(std::string_view bytes) {
  reader_.append(bytes);
  needs_bytes_ = false;
}

void ClientSession::end_input() {
  if (state_ != State::kOpen) return;
  state_ = State::kInputEnded;
  if (reader_.holds_bytes()) fail(bad_frame("the connection ended in the middle of a frame"));
}

void ClientSession::stop_taking_requests() {
  if (state_ != State::kFinished) state_ = State::kStopping;
}

void ClientSession::fail(const std::exception& error) {
  if (state_ == State::kFinished) return;
  state_ = State::kFinished;
  fault_ = error.what();
  calls_.clear();
  send_error(0, error);
}

std::string ClientSession::produce() {
  while (state_ != State::kFinished && out_.size() < kBatchBytes) {
    const bool stepped = step_calls();
    // At the limit a request waits until some call ends. If all the open calls are subscriptions, none may
    // ever end, so the request is read at once.
    const bool room = calls_.size() < kMaxOpenCalls || (!stepped && !holding_);
    if ((room && take_request()) || stepped) continue;
    if (state_ != State::kOpen && !holding_) state_ = State::kFinished;
    break;
  }
  return std::exchange(out_, {});
}

bool ClientSession::take_request() {
  if (state_ != State::kOpen) return false;
  const std::optional<std::string_view> frame = reader_.next();
  needs_bytes_ = !frame;
  if (const auto length = reader_.oversized()) {
    fail(bad_frame(
        fmt::format("a frame of {} bytes is too large: the limit is {}", *length, proto::kMaxFrameBytes)));
  }
  if (!frame) return false;
  ++requests_;
  v1::Request request;
  if (!request.ParseFromArray(frame->data(), static_cast<int>(frame->size()))) {
    fail(bad_frame("malformed frame: it does not hold a request"));
  } else if (request.id() == 0) {
    fail(bad_frame("malformed frame: its request has no id"));
  } else {
    start(request);
  }
  return true;
}

void ClientSession::start(const v1::Request& request) {
  try {
    if (calls_.size() == kMaxOpenCalls) {
      throw Refusal(v1::Error::LIMIT, fmt::format("this connection already has {} open calls", kMaxOpenCalls),
                    "Open another connection.");
    }
    calls_.push_back({request.id(), handler_.call(request, peer_)});
  } catch (const std::exception& error) {
    send_error(request.id(), error);
  }
}

// Gives each call a turn, and says whether any had something to send.
bool ClientSession::step_calls() {
  bool sent = false;
  holding_ = false;
  for (std::size_t turns = calls_.size(); turns != 0 && out_.size() < kBatchBytes; --turns) {
    Call call = std::move(calls_.front());
    calls_.pop_front();
    const Step result = step(call);
    sent = sent || result == Step::kMore || result == Step::kLast;
    holding_ = holding_ || result == Step::kHold;
    if (result != Step::kLast) calls_.push_back(std::move(call));
  }
  return sent;
}

Step ClientSession::step(Call& call) {
  try {
    v1::Reply reply;
    const Step result = call.answer(reply);
    if (result == Step::kWait || result == Step::kHold) return result;
    reply.set_id(call.id);
    reply.set_more(result == Step::kMore);
    if (!proto::append_frame(out_, reply.SerializeAsString())) {
      throw Refusal(v1::Error::LIMIT, "an item of the answer is larger than a frame");
    }
    return result;
  } catch (const std::exception& error) {
    send_error(call.id, error);
    return Step::kLast;
  }
}

void ClientSession::send_error(std::uint64_t id, const std::exception& error) {
  // Even with every byte escaped, two such texts fit a frame.
  const auto text = [](std::string_view bytes) { return printable_lines(bytes.substr(0, kMaxErrorBytes)); };
  v1::Reply reply;
  reply.set_id(id);
  v1::Error& body = *reply.mutable_error();
  body.set_cause(text(error.what()));
  if (const auto* known = dynamic_cast<const Error*>(&error)) body.set_remedy(text(known->remedy()));
  if (const auto* refusal = dynamic_cast<const Refusal*>(&error)) body.set_code(refusal->code());
  std::ignore = proto::append_frame(out_, reply.SerializeAsString());
}

}  // namespace riarc::server
