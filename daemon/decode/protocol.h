// What a protocol's file implements. It sees one connection as two streams of bytes, and finds the requests
// and answers in them. It knows nothing of processes, sockets or time, which are connection.h's job.
//
// The results must not depend on how the streams are cut into calls, and must never be a guess.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <string_view>

#include "event/event.h"

namespace riarc::decode {

// A longer method, target or host is cut to this.
inline constexpr std::size_t kMaxTextBytes = kMaxRequestTextBytes;
// The most that a conversation may hold. It gives up with Progress::kLost rather than go past that.
inline constexpr std::size_t kMaxConversationBytes = std::size_t{1} << 20U;
// The most that is kept of a connection's first bytes while its protocol is undecided.
inline constexpr std::size_t kMaxOpeningBytes = 65536;
inline constexpr std::size_t kCallEndBytes = 7;

// What one call moved: `seen`, and then `unseen` more bytes that were not captured.
struct Bytes {
  std::string_view seen;
  std::uint64_t unseen = 0;

  bool empty() const { return seen.empty() && unseen == 0; }
};

// Ties an answer to its request. No two unanswered requests of a conversation have the same one.
using RequestKey = std::uint64_t;

// How a request's answer is told from those of others.
enum class Order : std::uint8_t {
  kAny,           // by an id that both carry
  kInOrder,       // only by its place
  kWithPrevious,  // the same, but even a client that waits for its answers sends this with the one before
};

// The texts need only last for the call that is given them.
struct FoundRequest {
  Protocol protocol = Protocol::kNone;
  std::string_view method;  // empty if it is not known
  std::string_view target;  // empty if there is none, or it is not known
  std::string_view host;
  bool truncated = false;  // the target or the host is cut, or is empty because it is not known
  bool blocking = false;   // it may rightly wait, or is queued behind one that may
  Order order = Order::kAny;
  // Set, to a literal that says why, if no answer may be owed after all. A missed deadline is then
  // inconclusive.
  std::string_view doubt;
  // The same, if an answer is owed but may rightly take any time.
  std::string_view excuse;
};

// When the rest of an answer that has begun is owed.
enum class Rest : std::uint8_t {
  kNow,
  kUnknown,      // it may be a stream that has nothing to say
  kAfterUpload,  // once the client has sent all its data
  kNever,
};

struct FoundResponse {
  int status = 0;  // for HTTP and DNS
  std::string_view error;
  std::optional<bool> failed;  // empty if the answer came but what it says is not known
};

// Takes what a conversation finds. A key that is not unanswered is ignored. Each `why` completes the sentence
// "requests may have been missed: ...", and holds none of the traffic's text.
class Findings {
 public:
  virtual ~Findings() = default;

  // The peer now owes an answer. If the server answers early, this comes just before response().
  virtual void request(RequestKey key, const FoundRequest& request) = 0;
  virtual void response(RequestKey key, const FoundResponse& response) = 0;
  // An answer whose status comes only at its end has begun, or has got further. The request's clock restarts.
  virtual void answering(RequestKey key, Rest rest) = 0;
  // It will get no answer, though the connection goes on. When the connection ends, the caller does this.
  virtual void cancel(RequestKey key, Role by) = 0;
  // Whether and when it is answered cannot be seen any more.
  virtual void abandon(RequestKey key, std::string_view why) = 0;
  // Requests may have gone by unseen here, though the conversation goes on.
  virtual void missed(std::string_view why) = 0;
  // The requests that were reported with this doubt have turned out to be owed an answer.
  virtual void withdraw(std::string_view /*doubt*/) {}
  // The conversation was taken to be joined, but this is its start.
  virtual void starts() {}
};

// What the caller should do after a piece of the stream. After all but the first, it drops the conversation.
struct Progress {
  enum class Next : std::uint8_t {
    kGoOn,
    kLost,       // abandon what is unanswered, and look for the protocol again at each turn
    kEncrypted,  // TLS begins
    kTunnel,     // the rest is some other conversation, as after CONNECT
    kOver,       // the rest holds no requests, as after an upgrade to WebSocket
  };

  Next next = Next::kGoOn;
  std::string_view why;  // for kLost: a literal, as in Findings
};

// What further bytes from the client would be, if they lay unread at the server.
enum class Readiness : std::uint8_t {
  kReady,    // a request, if there are enough of them, which the server should read at once
  kReading,  // the rest of a request, which it should read too
  kBusy,     // nothing that the server has to read yet, as it is still answering
  kUnknown,  // that cannot be told
};

class Conversation {
 public:
  virtual ~Conversation() = default;

  virtual Progress feed(Role from, Bytes bytes, Findings& findings) = 0;
  virtual Readiness readiness() const = 0;
  // The connection ends. Reports a request that may have been completed in bytes that were not captured.
  virtual void end(Findings& /*findings*/) {}
  // Roughly the heap memory that it holds, itself included.
  virtual std::size_t memory() const = 0;
};

// What is known of a connection whose protocol is undecided.
struct Opening {
  // The client's bytes so far. They begin where a call began, and grow while the answer is kMaybe.
  std::string_view bytes;
  bool from_start = false;  // they are the connection's first. Otherwise it has been joined part of the way
  bool expected = false;    // this connection, or another to the same server address, has had this protocol
};

enum class Match : std::uint8_t {
  kNo,
  kMaybe,  // more bytes will tell
  kYes,
  // Only when joined: the bytes are this protocol's, from either side, but a conversation cannot begin here.
  kUnreadable,
  // Only from the start: other protocols have such bytes too, so it takes the server's answer to tell.
  kIfAnswered,
};

struct ProtocolParser {
  Protocol protocol;
  // When joined, the side that sent the bytes may not be known. Then kYes also says that it is the client.
  Match (*recognise)(const Opening& opening);
  // It is then fed the same bytes. If `from_start`, those that the server had sent come before them.
  std::unique_ptr<Conversation> (*begin)(bool from_start);
  // Fewer unread bytes than this need not be a request. It is empty if no number of them has to be one.
  std::optional<std::uint64_t> shortest_request_bytes;
  // Whether a server's call shows that more of an answer is to come. It gets only the first and the last
  // kCallEndBytes of a longer call. Null if that never shows.
  bool (*stops_midway)(std::string_view ends) = nullptr;
  // For Match::kIfAnswered: whether the server's first bytes are this protocol's.
  Match (*begins_answer)(std::string_view bytes) = nullptr;
};

// Each is defined in its protocol's file.
extern const ProtocolParser kHttp1Parser;
extern const ProtocolParser kHttp2Parser;
extern const ProtocolParser kRedisParser;
extern const ProtocolParser kPostgresParser;
extern const ProtocolParser kDnsParser;

// The HTTP/2 that follows `Upgrade: h2c`. The 101 has answered the request, so stream 1 is not reported
// again.
std::unique_ptr<Conversation> begin_upgraded_http2();

}  // namespace riarc::decode
