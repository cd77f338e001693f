#include "monitor/run/unread_sends.h"

#include <algorithm>
#include <climits>

namespace riarc::monitor {
namespace {

// How far a receive looks for its send. Sends that are further on count as one that it cannot rule out.
constexpr std::size_t kMaxRivals = 256;

}  // namespace

bool UnreadSends::add(const Event& send, Span span, bool certain) {
  had_several_senders_ |= latest_ != 0 && latest_ != send.process;
  latest_ = send.process;
  latest_began_ns_ = span.began_ns;
  Piece piece{.from = certain ? SendId{send.process, send.pid, send.seq} : SendId{},
              .span = span,
              .left = send.bytes};
  piece.head_bytes = static_cast<std::uint8_t>(send.data.copy(piece.head.data(), piece.head.size()));
  const bool was_under_way = span.began_ns <= owed_ns_;
  const bool finishes = was_under_way && unfinished_.process == send.process;
  if (finishes) unfinished_ = {};
  if (owed_ != 0 && (finishes || (was_under_way && owed_is_mixed_))) {
    piece.taken = std::min(owed_, piece.left);
    piece.left -= piece.taken;
    owed_ -= piece.taken;
    // Which of the calls have bytes left is not known, until the channel is empty.
    exact_ &= !owed_is_mixed_ && owed_ == 0;
    if (!owed_is_mixed_) owed_ = 0;
    if (owed_ == 0 && unfinished_.process == 0) owed_is_mixed_ = false;
    if (piece.left == 0) return finishes;
  }
  bytes_ += piece.left;
  pieces_.push_back(piece);
  return finishes;
}

UnreadSends::Likeness UnreadSends::compare(const Piece& piece, const Event& recv, std::uint64_t offset) {
  const std::size_t captured = std::min<std::size_t>(recv.data.size(), kComparedBytes);
  if (piece.taken >= piece.head_bytes || offset >= captured) return Likeness::kUntold;
  const std::size_t count = std::min(piece.head_bytes - piece.taken, captured - offset);
  return recv.data.compare(offset, count, &piece.head[piece.taken], count) == 0 ? Likeness::kSame
                                                                                : Likeness::kDiffers;
}

// Visits the pieces that the next byte can be from, with their places. A datagram may be any of them, as the
// earlier ones may have been dropped.
template <typename Visit>
void UnreadSends::each_rival(const Event& recv, Visit visit) const {
  const bool any = recv.contended || recv.flow() == Flow::kDatagrams || recv.transport == Transport::kUdp;
  std::size_t place = 0;
  for (const Piece& piece : pieces_) {
    if (place == kMaxRivals) return;
    const Piece& first = pieces_.front();
    // The messages of one call have its times, but keep their order.
    const bool same_call = piece.from.process == first.from.process && !piece.merged && !first.merged &&
                           piece.from.process != 0 && piece.span.began_ns == first.span.began_ns;
    if (place == 0 || any || (piece.span.began_ns < first.span.ended_ns && !same_call)) visit(piece, place);
    ++place;
    if (!any && !had_several_senders_ && piece.span.began_ns >= first.span.ended_ns) return;
  }
}

bool UnreadSends::may_begin(const Event& recv) const {
  if (pieces_.empty()) return false;
  if (compare(pieces_.front(), recv, 0) != Likeness::kDiffers) return true;
  bool found = false;
  each_rival(recv, [&](const Piece& piece, std::size_t /*place*/) {
    found |= compare(piece, recv, 0) != Likeness::kDiffers;
  });
  return found;
}

bool UnreadSends::covers(const Event& recv, std::uint64_t before_ns, std::uint64_t more) const {
  if (more == 0 && !may_begin(recv)) return false;
  if (before_ns == UINT64_MAX) return bytes_ + more >= recv.bytes;
  for (const Piece& piece : pieces_) {
    if (piece.span.ended_ns >= before_ns || compare(piece, recv, more) == Likeness::kDiffers) return false;
    more += piece.left;
    if (more >= recv.bytes || keeps_messages_) return true;
  }
  return false;
}

bool UnreadSends::has_only(ProcessId process) const {
  if (!had_several_senders_) return pieces_.empty() || latest_ == process;
  return std::ranges::all_of(pieces_, [&](const Piece& piece) { return piece.from.process == process; });
}

bool UnreadSends::confirms(const Event& recv) const {
  bool found = false;
  each_rival(recv, [&](const Piece& piece, std::size_t /*place*/) {
    found |= piece.left >= recv.bytes && compare(piece, recv, 0) == Likeness::kSame;
  });
  return found;
}

// Merges the pieces before `end` into one.
void UnreadSends::merge(Pieces::iterator end) {
  if (pieces_.empty() || std::next(pieces_.begin()) == end) return;
  Piece& all = pieces_.front();
  for (auto piece = std::next(pieces_.begin()); piece != end; piece = pieces_.erase(piece)) {
    if (piece->from.process != all.from.process) all.from = {};
    all.span = {std::min(all.span.began_ns, piece->span.began_ns),
                std::max(all.span.ended_ns, piece->span.ended_ns)};
    all.left += piece->left;
  }
  all.merged = true;
  all.head_bytes = 0;
}

// The piece that has the receive's byte at `offset`. The end if that is none of them.
UnreadSends::Pieces::iterator UnreadSends::choose(const Event& recv, std::uint64_t offset) {
  std::size_t count = 0;
  std::size_t last = 0;
  each_rival(recv, [&](const Piece& piece, std::size_t place) {
    if (compare(piece, recv, offset) == Likeness::kDiffers) return;
    ++count;
    last = place;
  });
  if (count == 0) return pieces_.end();
  if (recv.contended && pieces_.size() > kMaxRivals && count > 1) last = pieces_.size() - 1;
  const auto piece = std::next(pieces_.begin(), static_cast<std::ptrdiff_t>(last));
  if (count == 1) return piece;
  merge(std::next(piece));
  return pieces_.begin();
}

std::optional<SendId> UnreadSends::take_bytes(const Event& recv, const Unreported& unreported,
                                              std::vector<SendId>* begun) {
  std::optional<SendId> sender;
  bool confirmed = false;
  std::uint64_t offset = 0;
  while (offset < recv.bytes && !pieces_.empty()) {
    auto piece = choose(recv, offset);
    if (piece == pieces_.end()) break;
    if (offset == 0) {
      sender = piece->from;
      confirmed = compare(*piece, recv, 0) == Likeness::kSame;
    }
    if (begun != nullptr && exact_ && !piece->merged && piece->taken == 0) begun->push_back(piece->from);
    // The bytes of calls that run at the same time can be mixed, unless they are short writes to a pipe.
    if (had_several_senders_ && piece->taken + piece->left > PIPE_BUF) {
      std::size_t last = 0;
      each_rival(recv, [&](const Piece& /*piece*/, std::size_t place) { last = place; });
      merge(std::next(pieces_.begin(), static_cast<std::ptrdiff_t>(last + 1)));
      piece = pieces_.begin();
    }
    const std::uint64_t count = std::min(piece->left, recv.bytes - offset);
    offset += count;
    bytes_ -= count;
    piece->taken += count;
    piece->left -= count;
    if (piece->left == 0) pieces_.erase(piece);
  }
  const bool stranger =
      unreported.count != 0 ? !sender || unreported.process != sender->process : offset < recv.bytes;
  if (offset < recv.bytes) {
    // The bytes that are left differ from these, so counting no longer says where they begin.
    exact_ &= pieces_.empty() || unreported.count != 0;
    owe(recv.bytes - offset, recv, unreported);
  }
  if (sender && stranger && !confirmed) {
    exact_ &= unreported.count == 0;
    return SendId{};
  }
  if (sender || unreported.count == 0) return sender;
  return unreported.process != 0 && !had_outsider_ ? SendId{unreported.process, unreported.pid} : SendId{};
}

void UnreadSends::owe(std::uint64_t bytes, const Event& recv, const Unreported& unreported) {
  if (unreported.count == 0) {
    had_outsider_ |= exact_;
    return;
  }
  owed_ += bytes;
  owed_ns_ = std::max(owed_ns_, recv.time_ns);
  if (unreported.process != 0 && exact_ && !had_outsider_ && !owed_is_mixed_ &&
      (unfinished_.process == 0 || unfinished_.process == unreported.process)) {
    unfinished_ = {unreported.process, unreported.pid};
  } else {
    owed_is_mixed_ = true;
  }
}

// A receive takes a whole message, even if it has room for less.
std::optional<SendId> UnreadSends::take_message(const Event& recv, std::vector<SendId>* begun) {
  std::optional<std::size_t> first;
  std::size_t last = 0;
  SendId sender;
  each_rival(recv, [&](const Piece& piece, std::size_t place) {
    if (piece.left < recv.bytes || compare(piece, recv, 0) == Likeness::kDiffers) return;
    if (!first) sender = piece.from;
    if (piece.from.process != sender.process) sender = {};
    first = first.value_or(place);
    last = place;
  });
  if (!first) return pieces_.size() > kMaxRivals ? std::optional(SendId{}) : std::nullopt;
  const auto piece = std::next(pieces_.begin(), static_cast<std::ptrdiff_t>(*first));
  if (begun != nullptr && exact_ && last == *first && !piece->merged) begun->push_back(sender);
  // Whichever of them is left may be the one that is taken here.
  if (sender.process == 0) {
    for (auto other = piece; other != std::next(pieces_.begin(), static_cast<std::ptrdiff_t>(last + 1));
         ++other) {
      if (compare(*other, recv, 0) != Likeness::kDiffers) other->from = {};
    }
  }
  const std::uint64_t count = piece->merged ? recv.bytes : piece->left;
  bytes_ -= count;
  piece->left -= count;
  if (piece->left == 0) pieces_.erase(piece);
  return sender;
}

// What the count still holds has gone to a reader that was not seen. TCP may have bytes on their way.
void UnreadSends::note_drained(const Event& recv) {
  if (!recv.drained || recv.contended || recv.transport == Transport::kTcp) return;
  if (!std::ranges::all_of(pieces_, [&](const Piece& piece) { return piece.span.ended_ns < recv.began_ns; }))
    return;
  pieces_.clear();
  bytes_ = 0;
  exact_ = true;
}

std::optional<SendId> UnreadSends::take(const Event& recv, const Unreported& unreported,
                                        std::vector<SendId>* begun) {
  // The calls that bytes are owed by have ended, and were not reported.
  if (recv.flow() != Flow::kUnknown && recv.callers == 0 && (owed_ != 0 || unfinished_.process != 0)) lose();
  const bool is_all_there_was = recv.drained && !recv.contended && bytes_ == recv.bytes && may_begin(recv);
  exact_ |= is_all_there_was;
  const bool was_exact = exact_;
  std::optional<SendId> sender =
      keeps_messages_ ? take_message(recv, begun) : take_bytes(recv, unreported, begun);
  if (!was_exact || (!sender && (!exact_ || unreported.count != 0))) sender = SendId{};
  note_drained(recv);
  return sender;
}

void UnreadSends::lose() {
  exact_ = owed_is_mixed_ = false;
  owed_ = 0;
  unfinished_ = {};
}

}  // namespace riarc::monitor
