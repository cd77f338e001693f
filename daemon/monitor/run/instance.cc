#include "monitor/run/instance.h"

#include <fmt/core.h>

#include <algorithm>

#include "base/text.h"
#include "monitor/run/causal_order.h"

namespace riarc::monitor {
namespace {

// Other kinds are captured only if some monitor asks for them, so they must make no difference here.
constexpr KindSet kAlwaysSeen = kLifecycleKinds | KindSet{Kind::kGap, Kind::kEnd, Kind::kAttach};

}  // namespace

class Instance::DecoderOutput : public decode::Output {
 public:
  DecoderOutput(Instance& instance, const ImagePtr& image, const UncertaintyPtr& uncertainty)
      : instance_(instance), image_(image), uncertainty_(uncertainty) {}

  void decoded(const Event& event) override {
    if (instance_.counts_requests_ && (event.kind == Kind::kResponse || event.kind == Kind::kCancel))
      instance_.unpublished_requests_.add(event);
    instance_.step({event.kind, event, event, image_, uncertainty_});
  }
  void missed(KindSet kinds, const UncertaintyPtr& why) override { instance_.miss(kinds, why); }
  void missed_like(const Event& event, const UncertaintyPtr& why) override {
    instance_.step({event.kind, event, event, image_, why, true});
  }
  std::string_view program_name(ProcessId process) const override {
    const auto& program = image_->traits.program;
    return program && image_->process == process ? std::string_view(program->name) : "";
  }

 private:
  Instance& instance_;
  const ImagePtr& image_;
  const UncertaintyPtr& uncertainty_;
};

class Instance::Ordering : public CausalOrder::Output {
 public:
  explicit Ordering(Instance& instance)
      : order({instance.context_.monitor.ordered_kinds, instance.context_.monitor.decodes,
               std::ranges::any_of(instance.context_.monitor.rules, &Rule::reads_sender)},
              *this),
        instance_(instance) {}

  void show(const HeldEvents::Input& input, std::uint64_t time_ns,
            const std::vector<SendId>& /*begun*/) override {
    instance_.expire(time_ns);
    instance_.apply(input.event, input.image, input.uncertainty, input.change);
  }
  void miss(Kind kind, const UncertaintyPtr& why, std::uint64_t time_ns) override {
    instance_.expire(time_ns);
    instance_.context_.now_ns = std::max(instance_.context_.now_ns, time_ns);
    instance_.miss(kind == Kind::kSend ? kDecodedKinds | KindSet{kind} : KindSet{kind}, why);
  }

  CausalOrder order;

 private:
  Instance& instance_;
};

Instance::Instance(const CompiledMonitor& monitor, VerdictSink& sink, ImagePtr first)
    : Instance(monitor, sink, std::move(first),
               monitor.needs_order && std::ranges::all_of(monitor.rules, &Rule::needs_order)) {
  if (!monitor.needs_order || ordering_) return;
  ordered_.reset(new Instance(monitor, sink, context_.first, true));
  ordered_->counts_requests_ = false;
}

Instance::Instance(const CompiledMonitor& monitor, VerdictSink& sink, ImagePtr first, bool ordered)
    : context_{monitor, sink, std::move(first)} {
  rules_.reserve(monitor.rules.size());
  for (const Rule& rule : monitor.rules) {
    if (rule.needs_order == ordered) rules_.emplace_back(context_, rule);
  }
  if (ordered) ordering_ = std::make_unique<Ordering>(*this);
}

Instance::~Instance() = default;

template <typename Work>
void Instance::guarded(Work work) {
  if (rules_.empty()) return;
  try {
    work();
  } catch (const std::exception& error) {
    abort({printable(fmt::format("the monitor stopped: {}", error.what()))});
  }
}

void Instance::begin(const Event& cause, const UncertaintyPtr& uncertainty, bool partial) {
  const Image& image = *context_.first;
  if (ordered_) ordered_->begin(cause, uncertainty, partial);
  if (ordering_) ordering_->order.join(image.process, image.pid, context_.first, uncertainty);
  context_.now_ns = std::max(cause.time_ns, image.born_ns);
  if (partial) assume_unseen_events(uncertainty);
  for (RuleRun& rule : rules_) rule.mark_uncertain(uncertainty);
  if (cause.kind == Kind::kAttach) {
    DecoderOutput output(*this, context_.first, uncertainty);
    arrive_late(cause, output);
    for (RuleRun& rule : rules_) rule.miss({kStart}, context_.late);
  }
  if (cause.kind == Kind::kAttach || !context_.monitor.kinds.contains(kStart)) return find_deadline();
  const bool forked = cause.process != image.process;
  const Event start{.process = image.process,
                    .seq = forked ? 0 : cause.seq,
                    .time_ns = cause.time_ns,
                    .pid = image.pid,
                    .tid = forked ? image.pid : cause.tid,
                    .kind = Kind::kExec,
                    .program = image.traits.program};
  guarded([&] {
    step({kStart, start, cause, context_.first, uncertainty});
    find_deadline();
  });
}

void Instance::join(const ImagePtr& image, const UncertaintyPtr& uncertainty) {
  ++members_;
  if (ordered_) ordered_->join(image, uncertainty);
  if (ordering_) ordering_->order.join(image->process, image->pid, image, uncertainty);
}

void Instance::assume_unseen_events(const UncertaintyPtr& why) {
  if (ordering_) ordering_->order.assume_unseen_events();
  open_gaps().open_permanently(why);
  miss(kRuleKinds, why);
}

void Instance::offer_traffic(const Event& event, const ImagePtr& image, const UncertaintyPtr& uncertainty) {
  if (members_ > 1 || !held_.empty() || context_.open_gaps || context_.monitor.needs_order)
    return offer(event, image, uncertainty, {});
  guarded([&] {
    const std::uint64_t time_ns = std::max(event.time_ns, image->born_ns);
    if (deadline_ns_ < time_ns) expire(time_ns);
    if (!context_.monitor.kinds.contains(event.kind)) return;
    context_.now_ns = std::max(context_.now_ns, time_ns);
    if (context_.monitor.drops_by_channel) drop_closed_channel(event);
    decode_and_step(event, image, uncertainty);
    if (context_.late) note_channel_age(event);
    find_deadline();
  });
}

void Instance::offer(const Event& event, const ImagePtr& image, const UncertaintyPtr& uncertainty,
                     const Change& change) {
  if (ordered_) ordered_->offer(event, image, uncertainty, change);
  guarded([&] {
    const Order order{std::max(event.time_ns, image->born_ns), image->depth, event.process, ++arrivals_};
    const bool wanted = (context_.monitor.kinds | kAlwaysSeen).contains(event.kind);
    if (members_ > 1) {
      if (wanted) held_.add(order, cut({event, image, uncertainty, change}));
    } else {
      // Whatever is still to come follows from this process, so it is later than this event.
      if (!held_.empty()) release(order);
      if (wanted && ordering_)
        ordering_->order.add(cut({event, image, uncertainty, change}), std::get<0>(order));
      pass_time(std::get<0>(order));
      if (wanted && !ordering_) apply(event, image, uncertainty, change);
    }
    if (!change.leaves || --members_ > 0) return;
    release({kNever, kNever, kNever, kNever});
    if (ordering_) ordering_->order.advance(kNever);
    publish_requests();
    for (RuleRun& rule : rules_) rule.finish();
    rules_.clear();
  });
}

void Instance::advance(std::uint64_t time_ns) {
  if (ordered_) ordered_->advance(time_ns);
  guarded([&] {
    release({time_ns, 0, 0, 0});
    pass_time(time_ns);
  });
}

std::uint64_t Instance::wake_time_ns() const {
  std::uint64_t next =
      ordering_ && ordering_->order.waits() ? ordering_->order.waits_until_ns() : deadline_ns_;
  if (!held_.empty()) next = std::min(next, std::get<0>(held_.first()));
  next = rules_.empty() || next == kNever ? kNever : next + 1;
  return ordered_ ? std::min(next, ordered_->wake_time_ns()) : next;
}

void Instance::abort(const Uncertainty& why, std::uint64_t time_ns) {
  if (ordered_) ordered_->abort(why, time_ns);
  context_.now_ns = std::max(context_.now_ns, time_ns);
  publish_requests();
  held_ = {};
  ordering_.reset();
  decoders_.reset();
  closed_channels_.reset();
  for (RuleRun& rule : std::exchange(rules_, {})) rule.give_up(why);
}

void Instance::publish_counts() {
  if (ordered_) ordered_->publish_counts();
  std::ranges::for_each(rules_, &RuleRun::publish_counts);
  publish_requests();
}

void Instance::publish_requests() {
  if (unpublished_requests_.series().empty()) return;
  context_.sink.count_requests(context_.monitor.name, unpublished_requests_);
  unpublished_requests_.clear();
}

void Instance::add_pending(std::vector<Verdict>& verdicts) const {
  for (const RuleRun& rule : rules_) {
    if (std::optional<Verdict> verdict = rule.pending()) verdicts.push_back(std::move(*verdict));
  }
  if (ordered_) ordered_->add_pending(verdicts);
}

std::size_t Instance::obligations() const {
  std::size_t count = ordered_ ? ordered_->obligations() : 0;
  for (const RuleRun& rule : rules_) count += rule.obligations();
  return count;
}

HeldEvents::Input Instance::cut(HeldEvents::Input input) const {
  std::string& data = input.event.data;
  if (kPayloadKinds.contains(input.event.kind) && data.size() > context_.monitor.captured_bytes) {
    input.event.bytes = std::max<std::uint64_t>(input.event.bytes, data.size());
    data.resize(context_.monitor.captured_bytes);
    data.shrink_to_fit();
  }
  return input;
}

void Instance::release(const Order& before) {
  while (!held_.empty() && held_.first() < before) {
    const std::uint64_t time_ns = std::get<0>(held_.first());
    const auto input = held_.take_first();
    if (ordering_) {
      ordering_->order.add(std::move(*input), time_ns);
    } else {
      expire(time_ns);
      apply(input->event, input->image, input->uncertainty, input->change);
    }
  }
}

// Every event earlier than `time_ns` has been released.
void Instance::pass_time(std::uint64_t time_ns) {
  if (ordering_) {
    CausalOrder& order = ordering_->order;
    order.advance(time_ns);
    if (order.waits()) time_ns = order.waits_since_ns();
  }
  expire(time_ns);
}

void Instance::expire(std::uint64_t time_ns) {
  if (deadline_ns_ >= time_ns) return;
  for (RuleRun& rule : rules_) rule.expire(time_ns);
  find_deadline();
}

void Instance::apply(const Event& event, const ImagePtr& image, const UncertaintyPtr& uncertainty,
                     const Change& change) {
  context_.now_ns = std::max({context_.now_ns, event.time_ns, image->born_ns});
  DecoderOutput output(*this, image, uncertainty);
  // The first such end closes the window for every member: later events of the others are outside it.
  if (event.ends_window()) {
    if (decoders_) decoders_->flush(output);
    std::ranges::for_each(rules_, &RuleRun::end_window);
  }
  if (context_.open_gaps) std::ranges::for_each(rules_, &RuleRun::note_open_gaps);
  if (decoders_ && change.leaves) decoders_->leave(event, output);
  if (event.kind == Kind::kGap) {
    apply_gap(event, output);
  } else if (event.kind == Kind::kAttach) {
    arrive_late(event, output);
  } else if (event.kind == Kind::kEnd) {
    assume_unseen_events(
        uncertainty_from(event, fmt::format("tracing of pid {} stopped before its exit", event.pid)));
  } else {
    if (context_.open_gaps) context_.open_gaps->close(event.process, change.leaves);
    if (context_.monitor.drops_by_channel && kChannelKinds.contains(event.kind)) drop_closed_channel(event);
    decode_and_step(event, image, uncertainty);
    if (context_.late) note_channel_age(event);
    if (event.sibling) note_sibling(event);
    if (event.kind == Kind::kExit && context_.monitor.tree) {
      for (RuleRun& rule : rules_) rule.drop(Owner::Type::kProcess, event.process);
    }
  }
  apply_change(event, change);
  find_deadline();
}

void Instance::apply_change(const Event& event, const Change& change) {
  if (change.image && !change.leaves && event.process == context_.first->process)
    context_.first = change.image;
  if (!change.uncertainty && !change.restarted) return;
  for (RuleRun& rule : rules_) {
    rule.mark_uncertain(change.uncertainty);
    if (change.restarted) rule.forget(change.restarted);
  }
}

void Instance::apply_gap(const Event& gap, decode::Output& output) {
  const KindSet kinds = gap.lost_kinds & kProbeKinds;
  const UncertaintyPtr why = uncertainty_from(
      gap, gap.lost > 0
               ? fmt::format("{} of pid {} went missing", counted(gap.lost, "event", "events"), gap.pid)
               : fmt::format("some events of pid {} cannot be seen", gap.pid));
  // Whatever a decoder would have made of the missing events is missing too.
  const bool hides_bytes = kinds.intersects(kRequestCapture.kinds | kClearTextKinds);
  KindSet hidden = kinds | (hides_bytes ? kDecodedKinds : KindSet{});
  if (context_.monitor.plaintext && kinds.intersects(kPayloadKinds)) hidden |= kTransferKinds;
  open_gaps().open(gap.process, hidden, gap.ongoing, why);
  miss(hidden, why);
  if (context_.monitor.decodes) decoders().lose(gap.process, kinds, gap.ongoing, why, output);
  // A child that is not traced could do anything, at any time.
  if (context_.monitor.tree && kinds.contains(Kind::kFork)) assume_unseen_events(why);
}

void Instance::arrive_late(const Event& attach, decode::Output& output) {
  const UncertaintyPtr why = make_uncertainty(
      fmt::format("the rule needs the past of pid {}, which was already running when riarc attached",
                  attach.pid),
      attach);
  if (!context_.late) context_.late = why;
  if (ordering_) ordering_->order.arrive_late();
  context_.late_ns = context_.now_ns;
  std::ranges::for_each(rules_, &RuleRun::note_late_member);
  if (context_.monitor.decodes) decoders().lose(attach.process, kTransferKinds, false, why, output);
}

void Instance::drop_closed_channel(const Event& event) {
  if (!closed_channels_) closed_channels_ = std::make_unique<ClosedChannels>();
  const auto [gone, came_back] = closed_channels_->observe(event);
  if (gone == 0 && !came_back) return;
  const UncertaintyPtr why = came_back ? make_uncertainty(
                                             "a connection was used long after its other end had closed, and "
                                             "what the rule knew of it had been dropped",
                                             event)
                                       : nullptr;
  for (RuleRun& rule : rules_) {
    if (gone != 0) rule.drop(Owner::Type::kChannel, gone);
    if (came_back) rule.note_dropped_early(why);
  }
}

// A connection has no past at its accept, unless its other end is in the instance too, as it can be in a
// tree.
void Instance::note_channel_age(const Event& event) {
  if (!context_.monitor.by_channel) return;
  for (RuleRun& rule : rules_) {
    if (event.kind == Kind::kAccept && !context_.monitor.tree) rule.note_new_channel(event.channel);
    if (event.kind == Kind::kClose) rule.note_closed_channel(event.channel);
  }
}

// Such a child is collected by the parent of the process that forked it, which the instance may not see.
void Instance::note_sibling(const Event& fork) {
  if (context_.monitor.tree && fork.process != context_.first->process) return;
  miss({Kind::kReap},
       make_uncertainty(fmt::format("pid {} was forked with CLONE_PARENT, so a process outside "
                                    "this instance collects it",
                                    fork.other_pid),
                        fork));
}

void Instance::decode_and_step(const Event& event, const ImagePtr& image, const UncertaintyPtr& uncertainty) {
  DecoderOutput output(*this, image, uncertainty);
  if (!context_.monitor.decodes || !decoders().feed(event, output))
    step({event.kind, event, event, image, uncertainty});
}

void Instance::step(const Step& step) {
  for (RuleRun& rule : rules_) {
    if (rule.reads(step.kind)) rule.step(step);
  }
}

void Instance::miss(KindSet kinds, const UncertaintyPtr& why) {
  for (RuleRun& rule : rules_) rule.miss(kinds, why);
}

void Instance::find_deadline() {
  if (!context_.timed) return;
  deadline_ns_ = kNever;
  for (const RuleRun& rule : rules_) deadline_ns_ = std::min(deadline_ns_, rule.next_deadline_ns());
  context_.timed = context_.monitor.timed || deadline_ns_ != kNever;
}

OpenGaps& Instance::open_gaps() {
  if (!context_.open_gaps) context_.open_gaps = std::make_unique<OpenGaps>();
  return *context_.open_gaps;
}

decode::Decoders& Instance::decoders() {
  const CompiledMonitor& monitor = context_.monitor;
  if (!decoders_)
    decoders_ = std::make_unique<decode::Decoders>(
        decode::Options{monitor.kinds, monitor.framing, monitor.tree, monitor.plaintext});
  return *decoders_;
}

}  // namespace riarc::monitor
