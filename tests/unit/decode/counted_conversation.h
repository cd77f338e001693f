// Feeds a protocol's parser directly, for what a case cannot show: readiness, memory, and answers that have
// only begun.
#pragma once

#include <memory>
#include <string>
#include <string_view>

#include "decode/protocol.h"

namespace riarc::test {

class CountedConversation final : private decode::Findings {
 public:
  explicit CountedConversation(const decode::ProtocolParser& parser) : conversation_(parser.begin(true)) {}

  // Each returns whether the conversation goes on.
  bool client(std::string_view bytes) { return feed(Role::kClient, bytes); }
  bool server(std::string_view bytes) { return feed(Role::kServer, bytes); }
  const decode::Conversation* operator->() const { return conversation_.get(); }

  int requests = 0;
  int doubted = 0;
  int begun = 0;
  int responses = 0;
  int ended_otherwise = 0;
  std::string last_target;

 private:
  bool feed(Role from, std::string_view bytes) {
    return conversation_->feed(from, {bytes}, *this).next == decode::Progress::Next::kGoOn;
  }
  void request(decode::RequestKey /*key*/, const decode::FoundRequest& found) override {
    ++requests;
    doubted += found.doubt.empty() ? 0 : 1;
    last_target = found.target;
  }
  void response(decode::RequestKey /*key*/, const decode::FoundResponse& /*found*/) override { ++responses; }
  void answering(decode::RequestKey /*key*/, decode::Rest /*rest*/) override { ++begun; }
  void cancel(decode::RequestKey /*key*/, Role /*by*/) override { ++ended_otherwise; }
  void abandon(decode::RequestKey /*key*/, std::string_view /*why*/) override { ++ended_otherwise; }
  void missed(std::string_view /*why*/) override {}

  std::unique_ptr<decode::Conversation> conversation_;
};

}  // namespace riarc::test
