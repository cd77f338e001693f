#include "tests/unit/decode/replay.h"

#include <algorithm>

#include "event/request_clock.h"

namespace riarc::test {
namespace {

std::string line_of(const Event& event) {
  const Request& request = *event.request;
  std::string line =
      std::string(to_string(event.kind)) + " " + as_word(request.method) + " " + as_word(request.target);
  if (event.kind == Kind::kRequest) {
    if (!request.host.empty()) line += " host=" + as_word(request.host);
    if (request.blocking) line += " blocking";
    if (request.truncated) line += " truncated";
  } else if (event.kind == Kind::kResponse) {
    // DNS has a status of 0.
    if (event.code != 0 || request.protocol == Protocol::kDns)
      line += " status=" + std::to_string(event.code);
    if (!event.data.empty()) line += " error=" + as_word(event.data);
    if (event.failed.value_or(false)) line += " failed";
  } else {
    line += event.side == Role::kClient ? " by=client" : " by=server";
  }
  return line;
}

class ResultsOutput final : public decode::Output {
 public:
  void decoded(const Event& event) override {
    results.events.push_back(event);
    results.lines.push_back(line_of(event));
    if (event.kind == Kind::kRequest && event.request->clock->doubt) add_doubt();
  }
  void missed(KindSet /*kinds*/, const UncertaintyPtr& /*why*/) override { add_doubt(); }

  Results results;

 private:
  void add_doubt() {
    if (results.lines.empty() || results.lines.back() != kDoubt) results.lines.emplace_back(kDoubt);
  }
};

// The fields that all events of the traced end share.
Event socket_event(const Exchange& exchange, Role traced) {
  const Address server = parse_address(exchange.udp ? "192.0.2.1:53" : "192.0.2.1:4000");
  const Address client = parse_address("192.0.2.2:50000");
  return {.process = 1,
          .pid = 100,
          .tid = 100,
          .transport = exchange.udp ? Transport::kUdp : Transport::kTcp,
          .fd = 4,
          .channel = 7,
          .addresses = std::make_shared<const Addresses>(
              traced == Role::kServer ? Addresses{server, client} : Addresses{client, server})};
}

}  // namespace

bool Exchange::may_be_cut() const {
  return !joined && !udp && std::ranges::all_of(moves, [](const Move& move) { return move.unseen == 0; });
}

Exchange cut_again(const Exchange& exchange, const std::function<std::size_t()>& next_size) {
  std::vector<Move> runs;
  for (const Move& move : exchange.moves) {
    if (runs.empty() || runs.back().from != move.from || runs.back().closes || move.closes) {
      runs.push_back(move);
    } else {
      runs.back().seen += move.seen;
    }
  }
  Exchange again;
  for (const Move& run : runs) {
    if (run.closes) again.moves.push_back(run);
    for (std::size_t at = 0; at < run.seen.size(); at += again.moves.back().seen.size())
      again.moves.push_back({.from = run.from, .seen = run.seen.substr(at, next_size())});
  }
  return again;
}

bool Results::has_doubt() const {
  return std::ranges::find(lines, kDoubt) != lines.end();
}

decode::Options request_options() {
  return {.kinds = {Kind::kRequest, Kind::kResponse, Kind::kCancel}};
}

Results replay(const Exchange& exchange, Role traced, decode::Decoder& decoder) {
  ResultsOutput output;
  Event event = socket_event(exchange, traced);
  const auto feed = [&](Kind kind) {
    event.kind = kind;
    event.time_ns = 1000 * ++event.seq;
    decoder.feed(event, output);
  };
  if (!exchange.joined && !exchange.udp) feed(traced == Role::kServer ? Kind::kAccept : Kind::kConnect);
  for (const Move& move : exchange.moves) {
    event.data = move.seen;
    event.bytes = move.seen.size() + move.unseen;
    if (move.closes) {
      if (move.from != traced && !exchange.udp) feed(Kind::kEof);
      event.is_final = true;
      feed(Kind::kClose);
    } else {
      feed(move.from == traced ? Kind::kSend : Kind::kRecv);
    }
  }
  return std::move(output.results);
}

std::string as_word(std::string_view text) {
  if (text.empty()) return "-";
  const auto is_plain = [](char c) { return c > ' ' && c < '\x7f' && c != '"'; };
  if (std::ranges::all_of(text, is_plain)) return std::string(text);
  constexpr std::string_view kDigits = "0123456789abcdef";
  std::string word = "\"";
  for (const unsigned char c : text) {
    if (c == ' ' || (is_plain(static_cast<char>(c)) && c != '\\')) {
      word += static_cast<char>(c);
    } else {
      word += {'\\', 'x', kDigits[c / 16], kDigits[c % 16]};
    }
  }
  return word + '"';
}

}  // namespace riarc::test
