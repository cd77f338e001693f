// Whatever a connection carries, each request ends at most once, memory stays within its limit, and the
// cutting into calls changes nothing unless a doubt is reported. Each protocol's seeds make this its fuzzer.
//
// An input is parts with `~~` between them. The first has the letter j if the connection is joined, u for UDP
// and c if the client is traced. Each of the others begins with a character that says what it is:
//   > and <   a call's bytes from the client and from the server
//   +         the call before it has further bytes that were not captured
//   *         the call before it is repeated
//   . and !   the client closes and the server closes
#include <algorithm>
#include <map>
#include <memory>
#include <random>
#include <utility>

#include "decode/decoders.h"
#include "decode/protocol.h"
#include "tests/fuzz/fuzz.h"
#include "tests/unit/decode/replay.h"

// From the sanitizer's allocator_interface.h, which GCC does not install.
extern "C" std::size_t __sanitizer_get_current_allocated_bytes();

namespace riarc::test {
namespace {

// Repetition stops at these, to keep each run short.
constexpr std::size_t kMaxMoves = 200;
constexpr std::size_t kMaxExchangeBytes = 8192;
// One conversation, and the texts of its unanswered requests.
constexpr std::size_t kMaxHeldBytes = 4 * decode::kMaxConversationBytes;

std::string_view take_part(std::string_view& input) {
  const std::string_view part = input.substr(0, input.find("~~"));
  input.remove_prefix(std::min(part.size() + 2, input.size()));
  return part;
}

// The first three bytes, with the lowest first.
std::size_t number_in(std::string_view text) {
  std::size_t number = 0;
  for (std::size_t i = std::min<std::size_t>(text.size(), 3); i > 0; --i)
    number = number * 256 + static_cast<unsigned char>(text[i - 1]);
  return number;
}

std::vector<Move> parse_moves(std::string_view input) {
  std::vector<Move> moves;
  std::size_t repeated_bytes = 0;
  while (!input.empty() && moves.size() < kMaxMoves) {
    const std::string_view part = take_part(input);
    if (part.empty()) continue;
    const char what = part.front();
    const std::string_view rest = part.substr(1);
    if (what == '.' || what == '!') {
      moves.push_back({.from = what == '.' ? Role::kClient : Role::kServer, .closes = true});
      break;
    }
    if (what == '+' && !moves.empty()) {
      moves.back().unseen = number_in(rest.substr(0, 1));
    } else if (what == '*' && !moves.empty()) {
      const std::string once = moves.back().seen;
      for (std::size_t n = number_in(rest); n > 0 && repeated_bytes < kMaxExchangeBytes; --n) {
        moves.back().seen += once;
        repeated_bytes += once.size();
      }
    } else if (!rest.empty()) {
      moves.push_back({.from = what == '<' ? Role::kServer : Role::kClient, .seen = std::string(rest)});
    }
  }
  return moves;
}

void require_paired(const std::vector<Event>& events) {
  struct Asked {
    const Event* request;
    bool ended = false;
  };
  std::map<std::uint64_t, Asked> asked;
  for (const Event& event : events) {
    const Request& request = *event.request;
    if (event.kind == Kind::kRequest) {
      require(asked.emplace(request.id, Asked{&event}).second, "each request has an id of its own");
      require(std::max({request.method.size(), request.target.size(), request.host.size()}) <=
                  decode::kMaxTextBytes,
              "a request's texts are within their limit");
      continue;
    }
    const auto found = asked.find(request.id);
    require(found != asked.end(), "a response or a cancel follows its request");
    require(!std::exchange(found->second.ended, true), "a request ends once");
    const Request& first = *found->second.request->request;
    require(request.method == first.method && request.target == first.target,
            "a response or a cancel has its request's texts");
  }
}

Results checked_replay(const Exchange& exchange, Role traced) {
  auto decoders = std::make_unique<decode::Decoders>(request_options());
  Results results = replay(exchange, traced, *decoders);
  const std::size_t with_decoders = __sanitizer_get_current_allocated_bytes();
  decoders.reset();
  require(with_decoders <= __sanitizer_get_current_allocated_bytes() + kMaxHeldBytes,
          "a connection's memory is within its limit");
  require_paired(results.events);
  return results;
}

}  // namespace

void fuzz(std::string_view input) {
  std::minstd_rand random(input.size());
  const std::string_view options = take_part(input);
  const auto has = [&](char letter) { return options.find(letter) != std::string_view::npos; };
  const Exchange exchange{.joined = has('j'), .udp = has('u'), .moves = parse_moves(input)};
  const Role traced = has('c') ? Role::kClient : Role::kServer;

  const Results results = checked_replay(exchange, traced);
  if (!exchange.may_be_cut()) return;
  // The pieces grow, so that a long stream does not take many calls.
  std::size_t pieces = 0;
  const auto next_size = [&] { return 1 + random() % (random() % 2 == 0 ? 4 : 4 * ++pieces); };
  const Results again = checked_replay(cut_again(exchange, next_size), traced);
  require(results.has_doubt() || again.has_doubt() || results.lines == again.lines,
          "the cutting makes no difference");
}

}  // namespace riarc::test
