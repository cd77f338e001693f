// Puts the events of a tree in an order in which no effect comes before its cause, and names the sender of
// each receive.
//
// Sends, connects and the closes of an exec are reported after the fact, so a receive, an accept or an eof
// can have an earlier time. Such an effect waits, with all later events, for the calls that the kernel says
// were under way. Those are then moved before it, and take its time.
//
// The wait is short and goes by the events' clock. If a send is still blocked after it, and its bytes are all
// that can explain the receive, an unfinished send is shown in its place. Otherwise the order is not known,
// and the output is told so. The result depends only on the events, and not on when advance() is called.
#pragma once

#include <cstdint>
#include <unordered_map>
#include <vector>

#include "base/durations.h"
#include "monitor/run/channel_ledger.h"
#include "monitor/run/order_queue.h"

namespace riarc::monitor {

inline constexpr std::uint64_t kMaxOrderWaitNs = 100 * kMillisecondNs;
// A wait also ends once this much is held behind it.
inline constexpr std::size_t kMaxOrderBytes = std::size_t{128} << 20U;

class CausalOrder {
 public:
  class Output {
   public:
    virtual ~Output() = default;
    // `begun` has the sends whose first byte a receive got, if Options::pairs is set.
    virtual void show(const HeldEvents::Input& input, std::uint64_t time_ns,
                      const std::vector<SendId>& begun) = 0;
    // The call has returned that was shown as an unfinished send. This event is not shown.
    virtual void finish(const Event& /*send*/) {}
    // An event of this kind may belong here, and come later.
    virtual void miss(Kind kind, const UncertaintyPtr& why, std::uint64_t time_ns) = 0;
  };
  struct Options {
    KindSet kinds;         // those whose order matters
    bool decoded = false;  // a decoder reads the sends, and needs each of them whole
    bool senders = false;  // they are read, so it is worth waiting to be sure of them
    bool pairs = false;
  };

  CausalOrder(Options options, Output& output) : options_(options), output_(output) {}

  // Before any event of that process.
  void join(ProcessId process, Pid pid, ImagePtr image, UncertaintyPtr uncertainty);
  // In the order of `time_ns`.
  void add(HeldEvents::Input input, std::uint64_t time_ns);
  // Every event earlier than `time_ns` has been added. UINT64_MAX says that there are no more.
  void advance(std::uint64_t time_ns);
  // From now on, any event of the tree may be missing.
  void assume_unseen_events() { ++hiding_; }

  // A member was running before the watch began, so any channel may hold bytes already.
  void arrive_late() {
    late_ = true;
    ledger_.lose();
  }

  bool waits() const { return !queue_.empty(); }
  // These two are valid while it waits: the time of the effect, and that up to which it will wait.
  std::uint64_t waits_since_ns() const { return queue_.front().time_ns; }
  std::uint64_t waits_until_ns() const { return until_ns_; }

 private:
  using Entry = OrderQueue::Entry;
  struct Member {
    Pid pid = 0;
    ImagePtr image;
    UncertaintyPtr uncertainty;
    std::uint64_t latest_ns = 0;  // its latest event that was added
    // The same for each thread but the first, in a trace that does not say when a call began.
    std::unordered_map<Pid, std::uint64_t> threads_ns;
    std::uint64_t first_thread_ns = 0;
    std::uint64_t before_exec_ns = 0;  // its latest event that was no close by an exec
    bool has_threads = false;
    bool has_ended = false;
    bool hides = false;  // a gap in its sends or receives is open
    bool hides_for_good = false;
  };

  void place_in_time(Entry& entry);
  void release();
  bool decide(Entry& effect);
  bool look_for_rival(Entry& receive);
  bool is_wait_over() const;
  std::uint64_t patience_ns(const Entry& effect);
  std::uint64_t patience_with_flow_ns(const Event& event);
  std::uint64_t patience_without_flow_ns(const Event& event);
  void drop_unrelated_causes(const Event& effect);
  bool is_explained(const Entry& effect);
  void count_callers(Entry& effect);
  bool is_over(const Entry& effect) const;

  // causal_order_show.cc
  void show(Entry& entry);
  void show_send(Entry& entry);
  void show_receive(Entry& entry);
  UnreadSends::Unreported unreported_calls(const Entry& receive, const UnreadSends& unread) const;
  std::optional<SendId> match_receive(Entry& entry);
  void show_unfinished_send(const Entry& receive, const Member& sender, std::size_t earlier_bytes);
  void report_mistaken_send(const Entry& entry);
  void report_unknown_order(const Entry& effect, Kind cause);
  void follow_member(const HeldEvents::Input& input);

  Options options_;
  Output& output_;
  OrderQueue queue_;
  ChannelLedger ledger_;
  std::unordered_map<ProcessId, Member> members_;
  std::vector<OrderQueue::Place> causes_;  // of the effect at hand
  std::vector<SendId> begun_;
  std::uint64_t known_until_ns_ = 0;  // every earlier event has been added
  std::uint64_t until_ns_ = 0;
  std::uint64_t overtaken_connects_ns_ = 0;  // as ChannelLedger::Direction::overtaken_ns
  std::uint64_t overtaken_closes_ns_ = 0;
  std::uint64_t overtaken_datagrams_ns_ = 0;
  std::size_t hiding_ = 0;  // how many reasons there are why sends and receives may be missing now
  bool late_ = false;
  bool has_flows_ = false;
  bool cut_short_ = false;  // events have been added that say that the trace lacks some
};

}  // namespace riarc::monitor
