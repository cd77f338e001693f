#include "source/kernel/collector.h"

#include <algorithm>
#include <atomic>
#include <cstring>

#include "event/schema.h"
#include "source/kernel/bitmap.h"

namespace riarc::source {
namespace {

riarc_record record_of(const riarc_moment& moment, ProcessId process, SlotIndex slot, riarc_kind kind) {
  return {.process = process,
          .word = moment.word,
          .time_ns = moment.time_ns,
          .slot = slot,
          .tid = moment.tid,
          .amount = moment.status,
          .kind = static_cast<__u8>(kind)};
}

// A gap that was itself lost may have stood for any kind but fork, exec and exit.
KindSet lost_kinds(std::uint64_t what) {
  const KindSet noted = KindSet::from_bits(what);
  return (noted & kProbeKinds) | (noted.contains(Kind::kGap) ? kProbeKinds - kLifecycleKinds : KindSet{});
}

std::string_view loss_reason(std::uint64_t what) {
  constexpr std::uint64_t kTableFull = RIARC_LOST_TABLE_FULL | RIARC_BIT(RIARC_FORK);
  if ((what & RIARC_LOST_TABLE_FULL) == 0) return "the buffers were full";
  if (what == kTableFull) return "the process table was full, so a child is not traced";
  return "the buffers were full; the process table was full, so a child is not traced";
}

}  // namespace

Collector::Collector(const Probes& probes, std::size_t spill_bytes, ProcessTable& table, RingPool& pool,
                     Mailboxes& mailboxes, Sequencer& sequencer, StartRoot start_root)
    : control_(probes.control()),
      cpus_(std::min<unsigned>(probes.cpus(), RIARC_MAX_CPUS)),
      spill_(probes.spill_fd(), spill_bytes),
      table_(table),
      pool_(pool),
      mailboxes_(mailboxes),
      sequencer_(sequencer),
      start_root_(std::move(start_root)) {}

bool Collector::collect(const std::function<void()>& before_delivery) {
  last_read_ = 0;
  read_pieces_ = false;
  staging_ = before_delivery != nullptr;
  bool complete = wait_for_probes();
  attend();
  if (!losses_.empty()) {
    for (auto& [index, loss] : losses_) {
      if (std::atomic_ref(table_.slot(index).process).load() != loss.process) continue;
      loss.below_seq = table_.seq_in(index, std::atomic_ref(table_.slot(index).word).load());
    }
    complete &= wait_for_probes();
    attend();
  }
  pool_.collect([this](Ring& removed) { drain(removed); });
  complete &= drain_rings();
  if (std::exchange(staging_, false)) {
    before_delivery();
    for (Event& event : std::exchange(staged_, {})) sequencer_.push(std::move(event));
  }
  retire_ended();
  find_mailboxes();
  if (complete) write_off_losses();
  return complete;
}

// A section lasts about a microsecond. If a CPU is held up in one, the next pass tries again.
bool Collector::wait_for_probes() const {
  int spins = 20'000;
  for (unsigned cpu = 0; cpu < cpus_; ++cpu) {
    while (std::atomic_ref(control_.cpus[cpu].busy).load() != 0) {
      if (--spins == 0) return false;
    }
  }
  return true;
}

void Collector::attend() {
  for (const SlotIndex index : table_.take_attention()) {
    riarc_slot& slot = table_.slot(index);
    const ProcessId process = std::atomic_ref(slot.process).load();
    if (process == 0) continue;
    if (std::atomic_ref(slot.lost).load() != 0 && losses_[index].process != process) {
      losses_[index] = {.process = process};
    }
    recover(index, std::atomic_ref(slot.flags)
                       .fetch_and(~(RIARC_FORK_LOST | RIARC_EXIT_LOST | RIARC_ABANDONED | RIARC_NEW_ROOT)));
  }
}

// A slot holds all there is to say about its process's fork and exit, so those are never really lost.
void Collector::recover(SlotIndex index, std::uint32_t flags) {
  const riarc_slot& slot = table_.slot(index);
  if ((flags & RIARC_NEW_ROOT) != 0) {
    table_.learn(slot.process, index);
    table_.hand_over(index, mailboxes_.open(start_root_(slot)));
  }
  if ((flags & RIARC_FORK_LOST) != 0) {
    riarc_record fork = record_of(slot.fork, slot.parent, slot.parent_slot, RIARC_FORK);
    fork.object = slot.process;
    fork.flags = static_cast<__u8>(slot.fork.status);
    fork.amount = index;
    fork.other = static_cast<__s32>(slot.pid);
    accept(fork, {});
  }
  if ((flags & RIARC_EXIT_LOST) != 0) accept(record_of(slot.exit, slot.process, index, RIARC_EXIT), {});
  if ((flags & RIARC_ABANDONED) != 0) table_.retire(index);
}

void Collector::write_off_losses() {
  boost::unordered::erase_if(losses_, [this](auto& entry) {
    auto& [index, loss] = entry;
    riarc_slot& slot = table_.slot(index);
    if (std::atomic_ref(slot.process).load() != loss.process) return true;

    // The kinds taken here can belong to numbers that only a later pass writes off.
    if (const std::uint64_t what = std::atomic_ref(slot.lost).exchange(0)) {
      loss.what |= what;
      loss.what_until_seq = table_.seq_in(index, std::atomic_ref(slot.word).load());
    }
    // The lost gap may be the one that tells of io_uring or AIO, and that is not given again.
    const bool ongoing = (loss.what & RIARC_BIT(RIARC_GAP)) != 0 &&
                         (std::atomic_ref(slot.flags).load() & (RIARC_USES_IO_URING | RIARC_USES_AIO)) != 0;
    sequencer_.write_off(loss.process, loss.below_seq, lost_kinds(loss.what), loss_reason(loss.what),
                         ongoing);
    retire_ended();
    if (loss.below_seq >= loss.what_until_seq) return true;
    table_.call_attention(index);
    return false;
  });
}

// The spill ring comes last, as it holds what came after a full ring.
bool Collector::drain_rings() {
  bool complete = true;
  take_bits(control_.ready, [&](std::uint32_t marked) {
    const auto index = static_cast<RingIndex>(marked);
    Ring* ring = pool_.find(index);
    if (ring == nullptr) return;
    mailboxes_.note_backlog(index, ring->unread());
    if (drain(*ring)) return;
    set_bit(control_.ready, index);
    complete = false;
  });
  return drain(spill_) && complete;
}

bool Collector::drain(Ring& ring) {
  return ring.drain([this](std::string_view bytes) {
    riarc_record record;
    std::memcpy(&record, bytes.data(), sizeof record);
    if (record.kind == RIARC_PIECE) {
      read_pieces_ = true;
      return reader_.add_piece(record, bytes.substr(sizeof record));
    }
    if ((record.flags & RIARC_SPILLED) != 0) {
      ++spilled_;
      std::atomic_ref(table_.slot(record.slot).spill_bytes) -= static_cast<__s32>(bytes.size());
      mailboxes_.note_spill(mailbox_in(record.word));
      if (mailbox_in(record.word) == 0) without_mailbox_.insert(record.process);
    }
    accept(record, bytes.substr(sizeof record));
  });
}

void Collector::accept(const riarc_record& record, std::string_view tail) {
  ++last_read_;
  if (record.kind == RIARC_FORK || record.kind == RIARC_ADOPT) table_.learn(record.object, record.amount);
  Event event = reader_.decode(record, tail);
  event.seq = table_.seq_in(record.slot, record.word);
  if (staging_) [[unlikely]]
    return staged_.push_back(std::move(event));
  sequencer_.push(std::move(event));
}

// Children that came before their root had a tracer have inherited no mailbox, and may never be detached.
void Collector::find_mailboxes() {
  for (const ProcessId id : std::exchange(without_mailbox_, {})) {
    const Sequencer::Process* process = sequencer_.find(id);
    if (process == nullptr || process->mailbox == 0) continue;
    const SlotIndex index = table_.find(id).value();
    if (mailbox_in(std::atomic_ref(table_.slot(index).word).load()) == 0) {
      table_.hand_over(index, mailboxes_.open(process->mailbox));
    }
  }
}

void Collector::retire_ended() {
  for (const ProcessId process : sequencer_.take_ended()) table_.retire(table_.find(process).value());
}

}  // namespace riarc::source
