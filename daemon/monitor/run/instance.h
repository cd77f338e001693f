// One monitor watching one process, or one tree.
//
// Its rules see events in the order of (time, depth in the tree, process, sequence). With several members, an
// event is held until nothing can come before it. Rules that need causes before their
// effects get them through a CausalOrder, which can delay them. So if the monitor has other rules too, those
// that need it run in a second instance inside this one. A failure inside ends this instance's rules and
// nothing else.
#pragma once

#include <boost/intrusive/list_hook.hpp>
#include <boost/intrusive/set_hook.hpp>
#include <cstdint>
#include <memory>
#include <string_view>
#include <vector>

#include "decode/decoders.h"
#include "event/request_counts.h"
#include "monitor/run/closed_channels.h"
#include "monitor/run/held_events.h"
#include "monitor/run/rule_run.h"

namespace riarc::monitor {

class Instance {
 public:
  Instance(const CompiledMonitor& monitor, VerdictSink& sink, ImagePtr first);
  ~Instance();

  // Shows the rules `start`. `uncertainty` is set if the monitor may not really have selected the process.
  // `partial`: for that reason, it may be only a part of the real instance.
  void begin(const Event& cause, const UncertaintyPtr& uncertainty, bool partial);
  // After the fork that makes the new member.
  void join(const ImagePtr& image, const UncertaintyPtr& uncertainty);
  // `uncertainty` is set if the process may not be a member. The instance finishes when its last member
  // leaves.
  void offer(const Event& event, const ImagePtr& image, const UncertaintyPtr& uncertainty,
             const Change& change);
  // The same for one of kChannelKinds, which are most events and change nothing.
  void offer_traffic(const Event& event, const ImagePtr& image, const UncertaintyPtr& uncertainty);

  // Every event earlier than `time_ns` has been offered.
  void advance(std::uint64_t time_ns);
  // kNever if advance() has nothing to do.
  std::uint64_t wake_time_ns() const;

  // Ends its rules as inconclusive, at `time_ns` or at its latest event if that is later.
  void abort(const Uncertainty& why, std::uint64_t time_ns = 0);
  void publish_counts();
  void add_pending(std::vector<Verdict>& verdicts) const;
  ProcessId first() const { return context_.first->process; }
  std::size_t obligations() const;

  // Its place among its partition's timers.
  boost::intrusive::set_member_hook<boost::intrusive::link_mode<boost::intrusive::auto_unlink>> timer;
  std::uint64_t timer_ns = kNever;
  // Its place among those of its partition that may have counts to publish.
  boost::intrusive::list_member_hook<boost::intrusive::link_mode<boost::intrusive::auto_unlink>> active;

 private:
  using Order = HeldEvents::Order;
  class DecoderOutput;
  class Ordering;

  // With only the rules that need the order, or only the others.
  Instance(const CompiledMonitor& monitor, VerdictSink& sink, ImagePtr first, bool ordered);

  template <typename Work>
  void guarded(Work work);
  // Leaves no more of the payload than the monitor reads.
  HeldEvents::Input cut(HeldEvents::Input input) const;
  void release(const Order& before);
  void pass_time(std::uint64_t time_ns);
  void expire(std::uint64_t time_ns);
  void apply(const Event& event, const ImagePtr& image, const UncertaintyPtr& uncertainty,
             const Change& change);
  void apply_change(const Event& event, const Change& change);
  void apply_gap(const Event& gap, decode::Output& output);
  void arrive_late(const Event& attach, decode::Output& output);
  void drop_closed_channel(const Event& event);
  void assume_unseen_events(const UncertaintyPtr& why);
  void note_channel_age(const Event& event);
  void note_sibling(const Event& fork);
  void decode_and_step(const Event& event, const ImagePtr& image, const UncertaintyPtr& uncertainty);
  void step(const Step& step);
  void miss(KindSet kinds, const UncertaintyPtr& why);
  void find_deadline();
  void publish_requests();
  OpenGaps& open_gaps();
  decode::Decoders& decoders();

  InstanceContext context_;
  std::vector<RuleRun> rules_;  // none once it is over
  HeldEvents held_;
  std::unique_ptr<Ordering> ordering_;          // null unless its rules need the order
  std::unique_ptr<Instance> ordered_;           // null unless only some of the monitor's rules do
  bool counts_requests_ = true;                 // false if the instance around it does
  std::unique_ptr<decode::Decoders> decoders_;  // null until the first event, and if the monitor needs none
  std::unique_ptr<ClosedChannels> closed_channels_;  // likewise
  RequestCounts unpublished_requests_;
  std::size_t members_ = 1;
  std::uint64_t arrivals_ = 0;
  std::uint64_t deadline_ns_ = kNever;
};

}  // namespace riarc::monitor
