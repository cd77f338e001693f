// Moves events from the rings to the sequencer, and finds out exactly which are lost.
//
// A probe numbers an event and publishes it, or notes its loss, within one section (bpf/process.h). So once
// every CPU has been seen outside a section and the marked rings are read, a number taken before that and
// still missing is lost, and no earlier event is on its way.
#pragma once

#include <boost/unordered/unordered_flat_map.hpp>
#include <cstdint>
#include <functional>
#include <string_view>
#include <vector>

#include "source/kernel/probe_record_reader.h"
#include "source/kernel/process_table.h"
#include "source/sequencer.h"

namespace riarc::source {

class Collector {
 public:
  using StartRoot = std::function<TracerId(const riarc_slot&)>;

  Collector(const Probes& probes, std::size_t spill_bytes, ProcessTable& table, RingPool& pool,
            Mailboxes& mailboxes, Sequencer& sequencer, StartRoot start_root);

  // One pass. True if it was complete: every event from before the call is in the sequencer or written off.
  // If there is a `before_delivery`, it is called when the rings have been read, and before the sequencer
  // gets what they held.
  bool collect(const std::function<void()>& before_delivery = {});
  // Gives the sequencer one record.
  void accept(const riarc_record& record, std::string_view tail);
  // Retires the slots of the processes that the sequencer is done with.
  void retire_ended();

  // How many events the last pass read.
  std::uint64_t last_read() const { return last_read_; }
  // Whether the last pass met a call that was captured in several pieces.
  bool read_pieces() const { return read_pieces_; }
  std::uint64_t spilled() const { return spilled_; }
  const Ring& spill() const { return spill_; }

 private:
  struct Loss {
    ProcessId process = 0;
    std::uint64_t below_seq = 0;  // what this pass can write off
    std::uint64_t what = 0;       // as in riarc_slot::lost
    std::uint64_t what_until_seq = 0;
  };

  bool wait_for_probes() const;
  void attend();
  void recover(SlotIndex index, std::uint32_t flags);
  void write_off_losses();
  bool drain_rings();
  bool drain(Ring& ring);
  void find_mailboxes();

  riarc_control& control_;
  unsigned cpus_;
  Ring spill_;
  ProcessTable& table_;
  RingPool& pool_;
  Mailboxes& mailboxes_;
  Sequencer& sequencer_;
  StartRoot start_root_;
  ProbeRecordReader reader_;
  boost::unordered_flat_set<ProcessId> without_mailbox_;
  boost::unordered_flat_map<SlotIndex, Loss> losses_;
  std::vector<Event> staged_;  // what this pass has read, while `staging_`
  bool staging_ = false;
  std::uint64_t last_read_ = 0;
  bool read_pieces_ = false;
  std::uint64_t spilled_ = 0;
};

}  // namespace riarc::source
