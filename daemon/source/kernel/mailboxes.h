// Probes find a process's ring through a mailbox number, which is in the process's hand-over word (see
// docs/architecture.md). This gives each tracer such a number, and points it at a ring of the right size. A
// tracer never waits for a ring: until it has one, and if the budget is spent, it uses the spill ring.
#pragma once

#include <array>
#include <boost/unordered/unordered_flat_map.hpp>
#include <cstdint>
#include <optional>
#include <set>
#include <vector>

#include "bpf/records.h"
#include "event/identity.h"
#include "source/kernel/ring_pool.h"

namespace riarc::source {

using MailboxIndex = std::uint32_t;

class Mailboxes {
 public:
  Mailboxes(riarc_control& control, RingPool& pool);

  // Past RIARC_MAX_MAILBOXES, tracers share mailbox 0, which never has a ring.
  MailboxIndex open(TracerId tracer);
  void close(TracerId tracer);

  // One of the mailbox's events came through the spill ring.
  void note_spill(MailboxIndex index);
  void note_backlog(RingIndex ring, std::size_t bytes);

  // Gives newly made rings to the mailboxes that wait, orders more, and takes back those that are larger than
  // their mailbox needs.
  void maintain(std::uint64_t now_ns);
  // When maintain() will next have something to take back or drop.
  std::optional<std::uint64_t> next_period_ns() const;

  void shrink();
  std::size_t rings_held() const { return rings_held_; }

 private:
  struct Mailbox {
    RingIndex ring = RIARC_SPILL_RING;
    std::size_t size = 0;
    std::optional<std::size_t> wanted_size;
    std::uint64_t pass = 0;  // in which it got its ring
  };

  void request_ring(MailboxIndex index, std::optional<std::size_t> size);
  void assign_free_rings();
  void assign_ring(MailboxIndex index, RingIndex ring, std::size_t size);
  RingCounts spare() const;

  riarc_control& control_;
  RingPool& pool_;
  boost::unordered_flat_map<TracerId, MailboxIndex> by_tracer_;
  std::vector<Mailbox> mailboxes_{1};
  std::vector<MailboxIndex> closed_;
  std::array<std::set<MailboxIndex>, kRingSizes> waiting_;
  std::set<MailboxIndex> large_;
  std::vector<std::size_t> peak_bytes_;  // by ring, in this period
  std::size_t rings_held_ = 0;
  std::uint64_t pass_ = 0;
  std::uint64_t period_end_ns_ = 0;
};

}  // namespace riarc::source
