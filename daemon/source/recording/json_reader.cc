// Reads JSON Lines twice. The first reading checks every line, so a faulty trace gives no verdict at all. It
// also notes the least time from each piece on, which lets the second settle time in a file that is not
// sorted by it.
#include <fmt/core.h>

#include <algorithm>
#include <boost/container_hash/hash.hpp>

#include "event/schema.h"
#include "source/recording/line_reader.h"
#include "source/recording/process_index.h"

namespace riarc::source {
namespace {

class JsonReader final : public TraceReader {
 public:
  explicit JsonReader(Input input) : input_(std::move(input)) {
    input_.expect_rewind();
    located([&] { check_and_index(); });
    if (pieces_.empty()) throw EmptyTrace(input_.name() + " holds no event");
    input_.rewind();
    lines_.emplace(input_);
    next_time_ns_ = 0;
  }

  bool read(TraceSink& sink) override {
    located([&] {
      const Piece& piece = pieces_.at(next_piece_++);
      if (read_piece(piece.events).hash != piece.hash) throw Malformed("the file changed while it was read");
      for (auto& [number, line] : batch_) play(line, line_ = number, sink);
    });
    const bool more = next_piece_ < pieces_.size();
    sink.settled(more ? pieces_[next_piece_].least_time_ns : latest_time_ns_);
    return more;
  }

 private:
  static constexpr std::size_t kPieceEvents = 1024;
  static constexpr std::size_t kPieceBytes = std::size_t{1} << 20U;

  struct Piece {
    std::size_t events = 0;
    std::size_t hash = 0;
    std::uint64_t least_time_ns = UINT64_MAX;
  };

  template <typename Work>
  void located(Work work) {
    const auto at = [this](std::uint64_t line, const Error& fault) {
      return Error(fmt::format("{}, line {}: {}", input_.name(), line, fault.what()), fault.remedy());
    };
    try {
      work();
    } catch (const MalformedAt& fault) {
      throw at(fault.line, fault);
    } catch (const Malformed& fault) {
      throw at(line_ != 0 ? line_ : lines_->number(), fault);
    }
  }

  std::optional<JsonEvent> parse(std::string_view text) {
    try {
      return parse_json_event(text);
    } catch (const NotJson&) {
      if (!from_riarc_ || !lines_->unfinished()) throw;
      cut_ = fmt::format("{} was cut short within line {}", input_.name(), lines_->number());
      return std::nullopt;
    }
  }

  // Fills the batch, and calls `each` as it goes so that the first fault in the file is the one told.
  template <typename Each = void (*)(const JsonEvent&)>
  Piece read_piece(
      std::size_t most_events, Each each = [](const JsonEvent&) {}) {
    Piece piece;
    batch_.clear();
    line_ = 0;
    for (std::size_t bytes = 0; piece.events < most_events && bytes < kPieceBytes;) {
      const std::optional<std::string_view> text = lines_->next();
      if (!text) break;
      std::optional<JsonEvent> line = parse(*text);
      if (!line) continue;
      if (!line->has_time) line->event.time_ns = next_time_ns_;
      next_time_ns_ = std::min(line->event.time_ns + 1, kNumberLimit - 1);
      ++piece.events;
      bytes += text->size();
      boost::hash_combine(piece.hash, std::hash<std::string_view>()(*text));
      boost::hash_combine(piece.hash, lines_->number());
      piece.least_time_ns = std::min(piece.least_time_ns, line->event.time_ns);
      each(*line);
      batch_.emplace_back(lines_->number(), std::move(*line));
    }
    return piece;
  }

  void check_and_index() {
    lines_.emplace(input_);
    KindSet with;
    const auto note = [&](const JsonEvent& line) {
      with |= line.with | KindSet{line.event.kind};
      index_.add_line(line, lines_->number());
      latest_time_ns_ = std::max(latest_time_ns_, line.event.time_ns);
      from_riarc_ |= line.from_riarc;
      info_.epoch_ns = line.epoch_ns.value_or(info_.epoch_ns);
    };
    for (Piece piece; (piece = read_piece(kPieceEvents, note)).events > 0;) pieces_.push_back(piece);
    index_.finish();
    // In a typed trace, a kind with no line did not happen. In riarc's own, it may not have been asked for.
    if (from_riarc_) info_.capture.kinds = kDefaultKinds | (with & kProbeKinds);
    for (std::size_t i = pieces_.size(); i-- > 1;)
      pieces_[i - 1].least_time_ns = std::min(pieces_[i - 1].least_time_ns, pieces_[i].least_time_ns);
  }

  void play(JsonEvent& line, std::uint64_t number, TraceSink& sink) {
    Event& event = line.event;
    ProcessIndex::ProcessEntry& entry = *index_.process_at(event.process, number);
    if (number == entry.first_line && entry.parent == nullptr) {
      sink.root(entry.id, entry.pid);
      fill_in(entry, 0, entry.least_time_ns, sink);
    }
    event.process = entry.id;
    if (line.numbers() == 0) {
      event.seq = entry.numbers.first_from(entry.next_seq).value_or(entry.next_seq);
      if (!entry.ended) sink.event(std::move(event));
      return;
    }
    entry.ended |= event.is_last();
    if (!line.has_seq) event.seq = entry.next_seq;
    const std::uint64_t after = event.seq + line.numbers();
    check_time(line, entry, number);
    entry.next_seq = std::max(entry.next_seq, after);

    ProcessIndex::ProcessEntry* child = event.child != 0 ? index_.forked_by(event.child, number) : nullptr;
    if (child != nullptr) {
      if (event.starts_process() && child->first_line < number && child->least_time_ns < event.time_ns &&
          line.has_time)
        note_raised_time(child->first_line);
      if (event.starts_process()) child->time_ns = std::max(child->time_ns, event.time_ns);
      event.child = child->id;
      if (event.other_pid == 0) event.other_pid = child->pid;
    }
    // riarc leaves out a reaped child that it does not know.
    if (event.kind == Kind::kReap && from_riarc_ && line.has_process && !line.has_child) event.child = 0;

    const bool forks = event.starts_process();
    sink.event(std::move(event));
    if (forks) fill_in(*child, 0, 0, sink);
    fill_in(entry, after, 0, sink);
  }

  // With `seq`, lines can be in any order, and then a later number must not have an earlier time.
  void check_time(const JsonEvent& line, ProcessIndex::ProcessEntry& entry, std::uint64_t number) {
    const Event& event = line.event;
    const bool follows = event.seq >= entry.next_seq;
    if (line.has_time && (follows ? event.time_ns < entry.time_ns : event.time_ns > entry.time_ns))
      note_raised_time(number);
    if (follows) entry.time_ns = std::max(entry.time_ns, event.time_ns);
  }

  void note_raised_time(std::uint64_t number) {
    if (!raised_time_.empty()) return;
    raised_time_ = fmt::format(
        "{}, line {}: `time_ns` goes backwards within a process, or from a fork to its child. Such times are "
        "raised to the earlier event's, which can hide a missed deadline",
        input_.name(), number);
  }

  // Adds what stands for the numbers from `seq` on, if no line has that one. The sequencer raises its time
  // to that of the event before it.
  void fill_in(ProcessIndex::ProcessEntry& entry, std::uint64_t seq, std::uint64_t time_ns, TraceSink& sink) {
    const std::optional<std::uint64_t> next = entry.numbers.first_from(seq);
    if (next == seq) return;
    Event missing{.process = entry.id, .seq = seq, .time_ns = time_ns};
    if (next) {
      missing.lost = *next - seq;
      missing.lost_kinds = kProbeKinds;
      missing.data = "the trace skips these numbers";
    } else if (entry.last_line == 0 && from_riarc_) {
      // riarc ends every process that it writes of. So lines are missing, and nothing is known after this
      // one, whereas a typed process is taken to be running still.
      entry.ended = true;
      missing.kind = Kind::kEnd;
      missing.data = "the trace was cut short";
      if (cut_.empty()) cut_ = fmt::format("{} was cut short: pid {} has no exit", input_.name(), entry.pid);
    } else {
      return;
    }
    sink.event(std::move(missing));
  }

  Input input_;
  std::optional<LineReader> lines_;
  ProcessIndex index_;
  std::vector<Piece> pieces_;
  std::vector<std::pair<std::uint64_t, JsonEvent>> batch_;
  std::size_t next_piece_ = 0;
  std::uint64_t line_ = 0;  // being played
  std::uint64_t next_time_ns_ = 0;
  std::uint64_t latest_time_ns_ = 0;
  bool from_riarc_ = false;
};

}  // namespace

std::unique_ptr<TraceReader> open_json_lines(Input input) {
  return std::make_unique<JsonReader>(std::move(input));
}

}  // namespace riarc::source
