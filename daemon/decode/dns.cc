// DNS over a stream. Each message follows its length in two bytes, and answers may come in any order.
#include <algorithm>
#include <functional>
#include <map>
#include <string>

#include "decode/dns_message.h"
#include "decode/protocol.h"

namespace riarc::decode {
namespace dns {
namespace {

constexpr std::size_t kLengthBytes = 2;
constexpr std::size_t kMaxUnanswered = 8192;
constexpr std::size_t kBytesPerUnanswered = 64;
// This much of a first message decides whether it is DNS. It is enough for the longest question.
constexpr std::size_t kDecidingBytes = 512;

constexpr Progress kNotDns{Progress::Next::kLost,
                           "a DNS connection carried a message that could not be read"};
constexpr Progress kNotCaptured{Progress::Next::kLost, "the start of a DNS message was not captured"};
constexpr Progress kTooMany{Progress::Next::kLost, "a DNS connection had more than 8192 unanswered queries"};

std::size_t announced_length(std::string_view bytes) {
  return std::size_t{static_cast<unsigned char>(bytes[0])} << 8U | static_cast<unsigned char>(bytes[1]);
}

// `bytes` begin with the length.
bool may_begin(std::string_view bytes, Role from) {
  return bytes.size() < kLengthBytes || (announced_length(bytes) >= kDnsHeaderBytes &&
                                         may_begin_dns_message(bytes.substr(kLengthBytes), from));
}

std::size_t question_hash(const DnsMessage& message) {
  return std::hash<std::string>()(message.type + ' ' + message.name);
}

class Stream final : public Conversation {
 public:
  Progress feed(Role from, Bytes bytes, Findings& findings) override {
    Partial& partial = from == Role::kClient ? query_ : answer_;
    while (!bytes.seen.empty() || bytes.unseen > 0) {
      if (bytes.seen.empty() && partial.seen.size() < kLengthBytes + kDnsHeaderBytes) return kNotCaptured;
      partial.take(bytes);
      // A false length would hide the messages after it, so the header is checked without waiting for the
      // end.
      if (!may_begin(partial.seen, from)) return kNotDns;
      if (partial.missing() > 0) continue;
      const Progress progress = report(partial, findings);
      if (progress.next != Progress::Next::kGoOn) return progress;
      partial.seen.clear();
      partial.unseen = 0;
    }
    return {};
  }

  // Many servers read a connection's next query only when they have answered the last.
  Readiness readiness() const override {
    if (!unanswered_.empty() || !answer_.seen.empty()) return Readiness::kBusy;
    if (transferring_) return Readiness::kUnknown;
    return query_.seen.empty() ? Readiness::kReady : Readiness::kReading;
  }

  std::size_t memory() const override {
    return sizeof(*this) + query_.seen.capacity() + answer_.seen.capacity() +
           unanswered_.size() * kBytesPerUnanswered;
  }

 private:
  // A message so far, with its length, which limits it to 64 KiB.
  struct Partial {
    std::string seen;
    std::size_t unseen = 0;  // every byte from the first that was not captured

    std::size_t missing() const {
      return kLengthBytes + (seen.size() < kLengthBytes ? 0 : announced_length(seen)) - seen.size() - unseen;
    }

    void take(Bytes& bytes) {
      if (bytes.seen.empty()) {
        const std::size_t count = std::min<std::uint64_t>(missing(), bytes.unseen);
        unseen += count;
        bytes.unseen -= count;
        return;
      }
      const std::string_view piece = bytes.seen.substr(0, missing());
      bytes.seen.remove_prefix(piece.size());
      if (unseen > 0) {
        unseen += piece.size();
      } else {
        seen += piece;
      }
    }
  };

  struct Query {
    RequestKey key;
    std::size_t question;
  };

  Progress report(const Partial& partial, Findings& findings) {
    const auto message =
        read_dns_message({std::string_view(partial.seen).substr(kLengthBytes), partial.unseen});
    if (!message) return partial.unseen > 0 ? kNotCaptured : kNotDns;
    if (message->is_response) {
      answer(*message, findings);
      return {};
    }
    if (unanswered_.size() == kMaxUnanswered) return kTooMany;
    transferring_ = message->type == "AXFR" || message->type == "IXFR";
    unanswered_.emplace(message->id, Query{++last_key_, question_hash(*message)});
    findings.request(last_key_,
                     {.protocol = Protocol::kDns, .method = message->type, .target = message->name});
    return {};
  }

  // The later messages of a zone transfer find no query here, so the transfer is answered once.
  void answer(const DnsMessage& message, Findings& findings) {
    const auto [first, last] = unanswered_.equal_range(message.id);
    const std::size_t question = question_hash(message);
    const auto found = std::find_if(first, last, [&](const auto& entry) {
      return message.name.empty() || entry.second.question == question;
    });
    if (found == last) return;
    findings.response(found->second.key, message.response);
    unanswered_.erase(found);
  }

  Partial query_;
  Partial answer_;
  std::multimap<std::uint16_t, Query> unanswered_;  // by id, and then oldest first
  RequestKey last_key_ = 0;
  bool transferring_ = false;  // the last query was for a zone, and the end of that answer is not looked for
};

Match recognise(const Opening& opening) {
  const bool from_client = may_begin(opening.bytes, Role::kClient);
  if (!from_client && (opening.from_start || !may_begin(opening.bytes, Role::kServer))) return Match::kNo;
  if (opening.bytes.size() < kLengthBytes) return Match::kMaybe;
  const std::size_t length = announced_length(opening.bytes);
  const std::size_t deciding = std::min(length, kDecidingBytes);
  if (opening.bytes.size() < kLengthBytes + deciding) return Match::kMaybe;
  const auto message = read_dns_message({opening.bytes.substr(kLengthBytes, deciding), length - deciding});
  if (!message || message->name.empty()) return Match::kNo;
  return from_client ? Match::kYes : Match::kUnreadable;
}

std::unique_ptr<Conversation> begin(bool /*from_start*/) {
  return std::make_unique<Stream>();
}

}  // namespace
}  // namespace dns

const ProtocolParser kDnsParser{.protocol = Protocol::kDns,
                                .recognise = dns::recognise,
                                .begin = dns::begin,
                                .shortest_request_bytes = kShortestDnsQueryBytes};

}  // namespace riarc::decode
