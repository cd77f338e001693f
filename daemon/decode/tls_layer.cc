#include "decode/tls_layer.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <boost/container_hash/hash.hpp>
#include <boost/unordered/unordered_flat_map.hpp>
#include <list>
#include <map>

#include "base/durations.h"
#include "base/text.h"
#include "event/schema.h"

namespace riarc::decode {
namespace {

class TlsLayer final : public Decoder {
 public:
  TlsLayer(std::unique_ptr<Decoder> inner, bool replaces_transfers)
      : inner_(std::move(inner)), replaces_transfers_(replaces_transfers) {}

  bool feed(const Event& event, Output& output) override;
  void lose(ProcessId process, KindSet kinds, bool ongoing, const UncertaintyPtr& why,
            Output& output) override;
  void flush(Output& output) override {
    while (!unclaimed_.empty()) settle_unclaimed(unclaimed_.begin()->first, TlsText::kUnread, output);
  }
  void leave(const Event& last, Output& output) override;

 private:
  // Of one process. Further ones keep no state: their writes are not held, and their handshakes may seem to
  // hide something.
  static constexpr std::size_t kMaxStreams = 65536;
  // The ClientHello and the server's answer. No library has to have been seen before the turn after those.
  static constexpr unsigned kOpeningTurns = 2;
  // No handshake has this many turns in one direction. So the library has a way round the probed functions.
  static constexpr unsigned kMaxTurnsWithoutText = 8;

  struct Stream {
    Kind direction = Kind::kGap;  // of the latest encrypted call
    unsigned opening_turns_left = 0;
    std::array<unsigned, 2> turns_without_text{};
    std::uint64_t waited_ns = 0;  // of the encrypted bytes that have given no clear text yet
    std::list<Event> unsent;
    std::int64_t sent_bytes = 0;  // beyond those of the writes that have been passed on
  };
  // The port tells apart the two ends of a connection within one process.
  using Key = std::pair<std::uint64_t, std::uint16_t>;
  using Streams = boost::unordered_flat_map<Key, Stream>;

  static Key key_of(const Event& event) {
    return {event.channel, event.addresses ? event.addresses->local.port : 0};
  }
  static std::size_t index_of(Kind kind) { return kind == Kind::kSend || kind == Kind::kTlsSend ? 1 : 0; }
  static std::size_t held_size(const Event& event) { return sizeof event + event.data.size(); }

  Stream* find(const Event& event, bool add);
  bool encrypted(Stream& stream, const Event& event, Output& output);
  void clear_text(Stream* stream, const Event& event, Output& output);
  void pass_unsent(Stream& stream, const Event* cause, bool all, Output& output);
  void settle_unclaimed(const Event& next, Output& output);
  void settle_unclaimed(ProcessId process, TlsText text, Output& output);
  void drop(const Stream& stream);

  std::unique_ptr<Decoder> inner_;
  bool replaces_transfers_;
  boost::unordered_flat_map<ProcessId, Streams> streams_;
  // A program that moves the encrypted bytes itself shows only by its next event that a library has them.
  std::map<ProcessId, Event> unclaimed_;
  std::size_t held_bytes_ = 0;
};

bool may_be_client_hello(std::string_view bytes) {
  return bytes.starts_with("\x16\x03") && (bytes.size() <= 5 || bytes[5] == 1);
}

TlsLayer::Stream* TlsLayer::find(const Event& event, bool add) {
  const auto own = add ? streams_.try_emplace(event.process).first : streams_.find(event.process);
  if (own == streams_.end()) return nullptr;
  if (add && own->second.size() < kMaxStreams) return &own->second[key_of(event)];
  const auto found = own->second.find(key_of(event));
  return found != own->second.end() ? &found->second : nullptr;
}

bool TlsLayer::feed(const Event& event, Output& output) {
  // Whether these are in the trace depends on the other monitors.
  if (event.tls == TlsText::kRedundant) return replaces_transfers_;
  const bool is_clear = kClearTextKinds.contains(event.kind);
  const bool is_marked = event.tls == TlsText::kRead || event.tls == TlsText::kUnread;
  if (!is_clear && !is_marked && streams_.empty()) return inner_->feed(event, output);
  if (!unclaimed_.empty()) settle_unclaimed(event, output);
  Stream* stream = kChannelKinds.contains(event.kind) ? find(event, is_clear || is_marked) : nullptr;
  if (is_clear) {
    clear_text(stream, event, output);
    return false;
  }
  if (stream != nullptr && kTransferKinds.contains(event.kind)) return encrypted(*stream, event, output);
  if (stream != nullptr && event.kind == Kind::kClose && event.is_final.value_or(true)) {
    drop(*stream);
    streams_[event.process].erase(key_of(event));
  }
  return inner_->feed(event, output);
}

bool TlsLayer::encrypted(Stream& stream, const Event& event, Output& output) {
  const Kind before = std::exchange(stream.direction, event.kind);
  unsigned& turns_without_text = stream.turns_without_text.at(index_of(event.kind));
  if (before == Kind::kGap && may_be_client_hello(event.data)) {
    stream.opening_turns_left = kOpeningTurns;
  } else if (before != event.kind) {
    stream.opening_turns_left -= std::min(stream.opening_turns_left, 1U);
    turns_without_text = std::min(turns_without_text + 1, kMaxTurnsWithoutText);
  }
  const bool sent = event.kind == Kind::kSend;
  stream.waited_ns = sent ? 0 : std::max(stream.waited_ns, event.waited_ns);

  const bool is_read = event.tls == TlsText::kRead && turns_without_text < kMaxTurnsWithoutText;
  const TlsText text = is_read || stream.opening_turns_left > 0 ? TlsText::kRead : TlsText::kUnread;
  if (text == TlsText::kUnread && event.tls == TlsText::kUnread && !sent) {
    unclaimed_[event.process] = event;
    return replaces_transfers_;
  }
  if (sent) {
    stream.sent_bytes += static_cast<std::int64_t>(std::min<std::uint64_t>(event.bytes, INT32_MAX));
    pass_unsent(stream, &event, false, output);
  }
  if (text == event.tls) return inner_->feed(event, output);
  Event marked = event;
  marked.tls = text;
  return inner_->feed(marked, output);
}

void TlsLayer::clear_text(Stream* stream, const Event& event, Output& output) {
  Event text = event;
  text.kind = event.kind == Kind::kTlsSend ? Kind::kSend : Kind::kRecv;
  text.tls = TlsText::kClear;
  if (stream != nullptr) {
    stream->turns_without_text.at(index_of(event.kind)) = 0;
    if (event.tls == TlsText::kBuffered && held_bytes_ + held_size(text) <= kMaxBufferedBytes) {
      if (stream->unsent.empty()) stream->sent_bytes = std::min<std::int64_t>(stream->sent_bytes, 0);
      held_bytes_ += held_size(text);
      stream->unsent.push_back(std::move(text));
      return;
    }
    // What is read may be the answer to them.
    pass_unsent(*stream, &event, true, output);
    if (text.kind == Kind::kRecv)
      text.waited_ns = std::max(text.waited_ns, std::exchange(stream->waited_ns, 0));
  }
  inner_->feed(text, output);
}

// An answer counts from its first bytes, and a request from its last. An alert is too short to pass for
// either.
void TlsLayer::pass_unsent(Stream& stream, const Event* cause, bool all, Output& output) {
  constexpr std::int64_t kLeastOverheadBytes = 16;
  constexpr std::int64_t kAnswerStartBytes = 80;
  for (; !stream.unsent.empty(); stream.unsent.pop_front()) {
    Event& text = stream.unsent.front();
    const auto bytes = static_cast<std::int64_t>(std::min<std::uint64_t>(text.bytes, INT32_MAX));
    const std::int64_t needed = text.side == Role::kServer ? std::min(bytes, kAnswerStartBytes) : bytes;
    if (!all && stream.sent_bytes < needed + kLeastOverheadBytes) return;
    stream.sent_bytes -= bytes;
    held_bytes_ -= held_size(text);
    if (cause != nullptr) text.seq = cause->seq;
    if (cause != nullptr) text.time_ns = cause->time_ns;
    inner_->feed(text, output);
  }
}

void TlsLayer::settle_unclaimed(const Event& next, Output& output) {
  constexpr std::uint64_t kPatienceNs = 100 * kMillisecondNs;
  for (auto entry = unclaimed_.begin(); entry != unclaimed_.end();) {
    const Event& read = entry++->second;
    const bool own = read.process == next.process;
    const bool claimed = own && next.kind == Kind::kTlsRecv && key_of(next) == key_of(read);
    if (own || read.time_ns + kPatienceNs < next.time_ns)
      settle_unclaimed(read.process, claimed ? TlsText::kRead : TlsText::kUnread, output);
  }
}

void TlsLayer::settle_unclaimed(ProcessId process, TlsText text, Output& output) {
  const auto entry = unclaimed_.extract(process);
  if (!entry) return;
  entry.mapped().tls = text;
  inner_->feed(entry.mapped(), output);
}

void TlsLayer::drop(const Stream& stream) {
  for (const Event& text : stream.unsent) held_bytes_ -= held_size(text);
}

void TlsLayer::lose(ProcessId process, KindSet kinds, bool ongoing, const UncertaintyPtr& why,
                    Output& output) {
  settle_unclaimed(process, TlsText::kUnread, output);
  if (const auto own = streams_.find(process); own != streams_.end()) {
    // The sends that they wait for may be among the lost events.
    for (auto& [key, stream] : own->second) pass_unsent(stream, nullptr, kinds.contains(Kind::kSend), output);
  }
  if (kinds.contains(Kind::kTlsSend)) kinds |= {Kind::kSend};
  if (kinds.contains(Kind::kTlsRecv)) kinds |= {Kind::kRecv};
  inner_->lose(process, kinds, ongoing, why, output);
}

void TlsLayer::leave(const Event& last, Output& output) {
  settle_unclaimed(last.process, TlsText::kUnread, output);
  if (const auto own = streams_.find(last.process); own != streams_.end()) {
    for (const auto& [key, stream] : own->second) drop(stream);
    streams_.erase(own);
  }
  inner_->leave(last, output);
}

}  // namespace

std::unique_ptr<Decoder> behind_tls_layer(std::unique_ptr<Decoder> inner, bool replaces_transfers) {
  return std::make_unique<TlsLayer>(std::move(inner), replaces_transfers);
}

std::string why_tls_is_hidden(const Event& call, const Output& output) {
  const std::string_view name = output.program_name(call.process);
  const std::string program = name.empty() ? "a process" : quote(name);
  if (call.tls == TlsText::kNone)
    return fmt::format(
        "a connection of {} uses TLS. To see inside it, add --tls, or `tls = true` to its [[watch]]",
        program);
  return fmt::format(
      "a connection of {} uses TLS that riarc could not read. Either its library is not OpenSSL, GnuTLS or "
      "Go's, "
      "or the probes came after the connection. Start the program under riarc, or watch a proxy in front of "
      "it",
      program);
}

}  // namespace riarc::decode
