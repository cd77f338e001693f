// The decoder for `messages`: turns the sends and receives of each stream into whole messages.
//
// Where bytes are missing, it says that messages may have been missed. With lines it picks up again after the
// next newline. With lengths it cannot find the next boundary, so that stream is lost for good.
#include <fmt/core.h>

#include <array>
#include <map>
#include <string>
#include <tuple>
#include <utility>

#include "decode/decoder.h"
#include "event/schema.h"

namespace riarc::decode {
namespace {

constexpr std::array<Kind, 2> kDirections{Kind::kSend, Kind::kRecv};

std::string_view captured(const Event& event) {
  return std::string_view(event.data).substr(0, kMaxPayloadBytes);
}

class Framer final : public Decoder {
 public:
  // Frames those of send and recv that are among `kinds`.
  Framer(Framing framing, KindSet kinds) : framing_(framing), kinds_(kinds) {}

  bool feed(const Event& event, Output& output) override;
  void lose(ProcessId process, KindSet kinds, bool ongoing, const UncertaintyPtr& why,
            Output& output) override;
  void leave(const Event& last, Output& output) override;

 private:
  // The port tells apart the two ends of a connection within one process.
  using Key = std::tuple<ProcessId, std::uint64_t, Kind, std::uint16_t>;

  struct Stream {
    Event message;           // so far
    std::string header;      // so far
    std::uint64_t left = 0;  // of the body, once the header is whole
    bool carriage_return = false;
    UncertaintyPtr lost;     // where the next message begins is not known
    UncertaintyPtr dropped;  // the message's bytes were not kept
    std::size_t bytes = 0;
  };
  struct Gap {
    UncertaintyPtr why;
    bool ongoing = false;
    bool dropped_streams = false;  // so the end of a stream that is not known may end a line
  };
  using Streams = std::map<Key, Stream>;

  static Key key_of(const Event& event, Kind kind);
  void transfer(const Event& event, Output& output);
  static void split_lines(Stream& stream, const Event& event, Output& output);
  void split_lengths(Stream& stream, const Event& event, Output& output) const;
  static void extend(Stream& stream, std::string_view seen, std::uint64_t bytes);
  static void deliver(Stream& stream, Output& output);
  static void lose_boundary(Stream& stream, const Event& event, Output& output);
  void end(const Event& event, Kind kind, Output& output);
  Streams::iterator end(Streams::iterator stream, bool complete, Output& output);
  void end_dropped_stream(ProcessId process, Kind kind, Output& output);
  void account(Stream& stream, Output& output);
  void make_room(Output& output);

  Framing framing_;
  KindSet kinds_;
  Streams streams_;
  // After a gap, even a stream that is new here may be in the middle of a message.
  std::map<std::pair<ProcessId, Kind>, Gap> gaps_;
  std::size_t bytes_ = 0;
};

Framer::Key Framer::key_of(const Event& event, Kind kind) {
  return {event.process, event.channel, kind, event.addresses ? event.addresses->local.port : 0};
}

bool Framer::feed(const Event& event, Output& output) {
  if (event.transport == Transport::kUdp) return false;
  if (kTransferKinds.contains(event.kind)) {
    if (kinds_.contains(event.kind)) transfer(event, output);
    return true;
  }
  for (const Kind kind : kDirections) {
    if (event.kind == Kind::kClose || (event.kind == Kind::kEof && kind == Kind::kRecv))
      end(event, kind, output);
    const bool opens = event.kind == Kind::kAccept || event.kind == Kind::kConnect;
    if (opens && gaps_.contains({event.process, kind})) account(streams_[key_of(event, kind)], output);
  }
  return false;
}

void Framer::transfer(const Event& event, Output& output) {
  const auto gap = gaps_.find({event.process, event.kind});
  if (gap != gaps_.end() && gap->second.ongoing) return output.missed({event.kind}, gap->second.why);
  const auto [place, fresh] = streams_.try_emplace(key_of(event, event.kind));
  Stream& stream = place->second;
  if (fresh && gap != gaps_.end()) stream.lost = gap->second.why;

  // A message has the fields of the event that completes it.
  std::string data = std::move(stream.message.data);
  const std::uint64_t bytes = stream.message.bytes;
  stream.message = event;
  stream.message.data = std::move(data);
  stream.message.bytes = bytes;
  if (framing_.length) {
    split_lengths(stream, event, output);
  } else {
    split_lines(stream, event, output);
  }

  if (stream.lost || stream.message.bytes > 0 || !stream.header.empty() || gap != gaps_.end())
    return account(stream, output);
  bytes_ -= stream.bytes;
  streams_.erase(place);
}

void Framer::split_lines(Stream& stream, const Event& event, Output& output) {
  std::string_view rest = captured(event);
  while (!rest.empty()) {
    const std::string_view piece = rest.substr(0, rest.find('\n'));
    rest.remove_prefix(piece.size());
    extend(stream, piece, piece.size());
    if (!piece.empty()) stream.carriage_return = piece.ends_with('\r');
    if (rest.empty()) break;
    rest.remove_prefix(1);
    if (std::exchange(stream.carriage_return, false) && --stream.message.bytes < stream.message.data.size()) {
      stream.message.data.pop_back();
    }
    deliver(stream, output);
  }
  if (event.bytes > captured(event).size()) lose_boundary(stream, event, output);
}

void Framer::split_lengths(Stream& stream, const Event& event, Output& output) const {
  if (stream.lost) return output.missed({event.kind}, stream.lost);
  const std::size_t width = framing_.length->width;
  std::string_view seen = captured(event);
  for (std::uint64_t rest = std::max<std::uint64_t>(event.bytes, seen.size()); rest > 0;) {
    const bool in_header = stream.header.size() < width;
    const std::uint64_t count =
        std::min<std::uint64_t>(rest, in_header ? width - stream.header.size() : stream.left);
    const std::string_view piece = seen.substr(0, count);
    if (in_header) {
      if (piece.size() < count) return lose_boundary(stream, event, output);
      stream.header += piece;
      if (stream.header.size() == width) stream.left = framing_.length->read(stream.header);
    } else {
      extend(stream, piece, count);
      stream.left -= count;
    }
    seen.remove_prefix(piece.size());
    rest -= count;
    if (stream.header.size() == width && stream.left == 0) deliver(stream, output);
  }
}

void Framer::extend(Stream& stream, std::string_view seen, std::uint64_t bytes) {
  Event& message = stream.message;
  if (!message.truncated()) message.data += seen.substr(0, kMaxPayloadBytes - message.data.size());
  message.bytes += bytes;
}

void Framer::deliver(Stream& stream, Output& output) {
  if (stream.lost || stream.dropped) {
    output.missed({stream.message.kind}, stream.lost ? stream.lost : stream.dropped);
  } else {
    output.decoded(stream.message);
  }
  stream.lost = stream.dropped = nullptr;
  stream.header.clear();
  stream.message.data.clear();
  stream.message.bytes = 0;
}

void Framer::lose_boundary(Stream& stream, const Event& event, Output& output) {
  Event evidence = event;
  evidence.data = captured(event);
  stream.lost =
      make_uncertainty(fmt::format("messages were missed: only {} bytes were captured of a {} of {}",
                                   captured(event).size(), to_string(event.kind), event.bytes),
                       std::move(evidence));
  output.missed({event.kind}, stream.lost);
}

void Framer::end(const Event& event, Kind kind, Output& output) {
  const auto found = streams_.find(key_of(event, kind));
  // A reader that closes early has not seen where its line ends.
  const bool complete = kind == Kind::kSend || event.kind == Kind::kEof;
  if (found == streams_.end()) {
    if (complete) end_dropped_stream(event.process, kind, output);
    return;
  }
  // Both ends of a pipe have one channel, and closing the other one ends nothing here.
  const int fd = found->second.message.fd;
  if (event.kind == Kind::kClose && fd >= 0 && event.fd >= 0 && event.fd != fd) return;
  end(found, complete, output);
}

void Framer::end_dropped_stream(ProcessId process, Kind kind, Output& output) {
  const auto gap = gaps_.find({process, kind});
  if (gap != gaps_.end() && gap->second.dropped_streams && !framing_.length)
    output.missed({kind}, gap->second.why);
}

Framer::Streams::iterator Framer::end(Streams::iterator stream, bool complete, Output& output) {
  Stream& ended = stream->second;
  if (complete && !framing_.length) {
    if (ended.lost || ended.dropped) {
      output.missed({std::get<Kind>(stream->first)}, ended.lost ? ended.lost : ended.dropped);
    } else if (ended.message.bytes > 0) {
      output.decoded(ended.message);
    }
  }
  bytes_ -= ended.bytes;
  return streams_.erase(stream);
}

void Framer::lose(ProcessId process, KindSet kinds, bool ongoing, const UncertaintyPtr& why, Output& output) {
  for (const Kind kind : kDirections) {
    if (!kinds.contains(kind) || !kinds_.contains(kind)) continue;
    Gap& gap = gaps_[{process, kind}];
    if (!gap.ongoing) gap = {why, ongoing, gap.dropped_streams};
  }
  // A close that went missing may have ended a line.
  const bool ends_lost = !framing_.length && kinds.intersects({Kind::kClose, Kind::kEof});
  for (auto at = streams_.lower_bound({process, 0, Kind{}, 0});
       at != streams_.end() && std::get<0>(at->first) == process; ++at) {
    const Kind kind = std::get<Kind>(at->first);
    const bool unfinished = ends_lost && at->second.message.bytes > 0;
    if (kinds.contains(kind) || unfinished) at->second.lost = why;
    if (unfinished) output.missed({kind}, why);
  }
}

void Framer::leave(const Event& last, Output& output) {
  const ProcessId process = last.process;
  const bool exited = last.kind == Kind::kExit;
  auto at = streams_.lower_bound({process, 0, Kind{}, 0});
  while (at != streams_.end() && std::get<0>(at->first) == process) {
    at = end(at, exited && std::get<Kind>(at->first) == Kind::kSend, output);
  }
  if (exited) end_dropped_stream(process, Kind::kSend, output);
  for (const Kind kind : kDirections) gaps_.erase({process, kind});
}

void Framer::account(Stream& stream, Output& output) {
  bytes_ -= stream.bytes;
  stream.bytes = sizeof(Stream) + stream.message.data.size();
  bytes_ += stream.bytes;
  if (bytes_ > kMaxBufferedBytes) make_room(output);
}

// Drops the bytes of the unfinished messages. If that frees too little, it drops the streams as a gap would.
void Framer::make_room(Output& output) {
  const UncertaintyPtr why = make_uncertainty(fmt::format(
      "messages were missed: unfinished messages reached the limit of {} MiB", kMaxBufferedBytes >> 20U));
  for (auto& [key, stream] : streams_) {
    if (!stream.message.data.empty()) stream.dropped = why;
    std::string().swap(stream.message.data);
    stream.bytes = sizeof(Stream);
  }
  bytes_ = streams_.size() * sizeof(Stream);
  if (bytes_ <= kMaxBufferedBytes / 2) return;
  for (const auto& [key, stream] : streams_) {
    Gap& gap = gaps_[{std::get<0>(key), std::get<Kind>(key)}];
    if (!gap.ongoing) gap.why = why;
    gap.dropped_streams = true;
  }
  streams_.clear();
  bytes_ = 0;
  output.missed(kinds_ & kTransferKinds, why);
}

}  // namespace

std::unique_ptr<Decoder> make_framer(const Options& options) {
  return options.framing ? std::make_unique<Framer>(*options.framing, options.kinds) : nullptr;
}

}  // namespace riarc::decode
