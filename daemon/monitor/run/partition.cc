#include "monitor/run/partition.h"

#include <fmt/core.h>

#include <boost/intrusive/list.hpp>
#include <unordered_map>
#include <unordered_set>

#include "base/text.h"
#include "monitor/run/member.h"
#include "monitor/run/timers.h"

namespace riarc::monitor {

class Partition::Members {
 public:
  Members(std::shared_ptr<const MonitorSet> set, VerdictSink& sink, ProcessId first, Member member)
      : set_(std::move(set)), sink_(sink) {
    add(first, std::move(member));
  }

  // False if it is not the usual case: traffic of the process that had the event before.
  bool observe_traffic(const Event& event) {
    if (latest_.second == nullptr || latest_.first != event.process || !kChannelKinds.contains(event.kind))
      return false;
    for (const Membership& membership : latest_.second->memberships) {
      if (!membership.instance) continue;
      membership.instance->offer_traffic(event, latest_.second->image, membership.uncertainty);
      note_activity(*membership.instance);
    }
    return true;
  }

  [[gnu::noinline]] std::unique_ptr<Members> observe(const Event& event) {
    latest_ = {};
    const auto found = members_.find(event.process);
    if (found == members_.end()) return nullptr;
    Member& member = found->second;
    if (!member.image && !event.is_last()) {
      begin_root(member, event);
      if (event.starts_image()) return nullptr;
    }
    if (event.starts_image()) return exec(member, event);
    if (event.kind == Kind::kGap) {
      gap(member, event);
      return nullptr;
    }
    if (kChannelKinds.contains(event.kind)) {
      latest_ = {event.process, &member};
      observe_traffic(event);
      return nullptr;
    }
    const Change change{.leaves = event.is_last()};
    for (const Membership& membership : member.memberships) offer(membership, event, member.image, change);
    if (change.leaves) members_.erase(found);
    return event.starts_process() ? fork(member, event) : nullptr;
  }

  const Timers& timers() const { return timers_; }

  void advance(std::uint64_t time_ns) {
    while (Instance* instance = timers_.due(time_ns)) {
      instance->advance(time_ns);
      timers_.restart(*instance);
      note_activity(*instance);
    }
  }

  void publish_counts() {
    active_.clear_and_dispose([](Instance* instance) { instance->publish_counts(); });
  }

  void abort(std::string_view reason) {
    for (Instance* instance : instances()) {
      instance->abort({printable(reason)});
      timers_.restart(*instance);
      note_activity(*instance);
    }
  }

  void drop_disabled(std::string_view reason, std::uint64_t time_ns) {
    const Uncertainty why{.reason = printable(reason), .stop_cause = printable(reason)};
    for (auto& [process, member] : members_) {
      std::erase_if(member.memberships, [&](const Membership& membership) {
        if (sink_.enabled(membership.monitor)) return false;
        if (membership.instance) membership.instance->abort(why, time_ns);
        return true;
      });
    }
  }

  std::vector<Instance*> instances() const {
    std::vector<Instance*> list;
    std::unordered_set<const Instance*> seen{nullptr};
    for (const auto& [process, member] : members_) {
      for (const Membership& membership : member.memberships) {
        if (seen.insert(membership.instance.get()).second) list.push_back(membership.instance.get());
      }
    }
    return list;
  }

 private:
  const CompiledMonitor& monitor_of(const Membership& membership) const {
    return set_->compiled()[membership.monitor];
  }

  void note_activity(Instance& instance) {
    timers_.update(instance);
    if (!instance.active.is_linked()) active_.push_back(instance);
  }

  void schedule(const Member& member) {
    for (const Membership& membership : member.memberships) {
      if (membership.instance) note_activity(*membership.instance);
    }
  }

  void add(ProcessId process, Member&& member) {
    schedule(members_.try_emplace(process, std::move(member)).first->second);
  }

  void offer(const Membership& membership, const Event& event, const ImagePtr& image, const Change& change) {
    if (!membership.instance) return;
    membership.instance->offer(event, image, membership.uncertainty, change);
    note_activity(*membership.instance);
  }

  void begin_root(Member& root, const Event& event) {
    const auto program = event.starts_image() ? event.program : nullptr;
    root.image =
        std::make_shared<const Image>(Image{.process = event.process,
                                            .pid = event.pid,
                                            .traits = derive_traits(set_->unders(), nullptr, program, true),
                                            .parent_unseen = event.kind == Kind::kAttach});
    select(root, event);
    schedule(root);
  }

  // An adopted child does not run its parent's program, so selectors wait for its attach.
  std::unique_ptr<Members> fork(const Member& parent, const Event& event) {
    const bool forked = event.kind == Kind::kFork;
    const Traits& traits = parent.image->traits;
    Member child{std::make_shared<const Image>(
        parent.image->child(event, derive_traits(set_->unders(), &traits, traits.program, false)))};
    for (Membership membership : parent.memberships) {
      if (!monitor_of(membership).tree) continue;
      const bool was_uncertain = membership.uncertainty != nullptr;
      if (forked && membership.instance && !membership.keeps(monitor_of(membership), event, *child.image))
        membership.instance = nullptr;
      if (membership.instance) membership.instance->join(child.image, membership.uncertainty);
      if (membership.instance && membership.uncertainty && !was_uncertain) {
        offer(membership, nothing_lost(event, *child.image), child.image,
              {.uncertainty = membership.uncertainty});
      }
      child.memberships.push_back(std::move(membership));
    }
    if (forked && needs_tracer(child, event)) {
      return std::make_unique<Members>(set_, sink_, event.child, std::move(child));
    }
    add(event.child, std::move(child));
    return nullptr;
  }

  // Carries a change that comes with no event of the process.
  static Event nothing_lost(const Event& cause, const Image& image) {
    return {.process = image.process, .time_ns = cause.time_ns, .pid = image.pid, .kind = Kind::kGap};
  }

  std::unique_ptr<Members> exec(Member& member, const Event& event) {
    Traits before = member.image->traits;
    // What an adopted child had until its attach was no image of its own.
    if (event.kind == Kind::kAttach) {
      for (Traits::Descent& descent : before.descents) descent.onwards = descent.above;
    }
    change_image(member, event, derive_traits(set_->unders(), &before, event.program, before.root));
    if (!needs_tracer(member, event)) {
      schedule(member);
      return nullptr;
    }
    auto moved = std::make_unique<Members>(set_, sink_, event.process, std::move(member));
    members_.erase(event.process);
    return moved;
  }

  void gap(Member& member, const Event& event) {
    if (event.lost_kinds.contains(Kind::kExec)) {
      change_image(member, event, after_unseen_execs(set_->unders(), member.image->traits));
      const std::size_t known = member.memberships.size();
      select(member, event);
      // What else the gap hides may have come after the exec.
      for (const Membership& membership : std::span(member.memberships).subspan(known))
        offer(membership, event, member.image, {});
    } else {
      for (const Membership& membership : member.memberships) offer(membership, event, member.image, {});
    }
    if (event.lost_kinds.contains(Kind::kFork)) lose_child(member, event);
    if (event.ongoing) member.note_ongoing(event);
  }

  // Shows each instance an exec, or a gap that may hide one, and lets the process leave those that it no
  // longer belongs to.
  void change_image(Member& member, const Event& event, Traits traits) {
    const ImagePtr next = std::make_shared<const Image>(member.image->successor(std::move(traits)));
    std::vector<Membership> kept;
    for (const Membership& before : member.memberships) {
      Membership after = before;
      Change change{.image = next};
      if (before.instance) change.leaves = !after.keeps(monitor_of(after), event, *next);
      if (!before.uncertainty) change.uncertainty = after.uncertainty;
      if (!after.uncertainty) change.restarted = before.uncertainty;
      offer(before, event, member.image, change);
      if (change.leaves) after.instance = nullptr;
      if (after.instance || monitor_of(after).tree) kept.push_back(std::move(after));
    }
    member.memberships = std::move(kept);
    member.image = next;
  }

  bool needs_tracer(Member& member, const Event& cause) {
    const bool pinned = member.watched();
    select(member, cause);
    return !pinned && member.watched();
  }

  // Begins an instance of each monitor that selects the process, or may do so, and has no place for it yet.
  void select(Member& member, const Event& cause) {
    for (Membership& membership : member.memberships) {
      // It has just left a guessed tree for one of its own.
      if (!membership.guessed || membership.instance) continue;
      const UncertaintyPtr why = membership.uncertainty;
      membership = {.monitor = membership.monitor};
      begin(membership, member, cause, why);
    }
    for (std::size_t i = 0; i < set_->compiled().size(); ++i) {
      const CompiledMonitor& monitor = set_->compiled()[i];
      const Truth selected = member.membership(i) != nullptr || !sink_.enabled(i)
                                 ? Truth::kFalse
                                 : monitor.selector.selects(member.image->traits);
      if (selected == Truth::kFalse) continue;
      Membership& membership = member.memberships.emplace_back(
          Membership{.monitor = i, .guessed = monitor.tree && selected == Truth::kUnknown});
      if (membership.keeps(monitor, cause, *member.image)) begin(membership, member, cause, nullptr);
    }
  }

  // `partial`: the instance may be only a part of one that began earlier.
  void begin(Membership& membership, const Member& member, const Event& cause,
             const UncertaintyPtr& partial) {
    membership.instance = std::make_shared<Instance>(monitor_of(membership), sink_, member.image);
    sink_.selected(membership.monitor);
    membership.instance->begin(cause, partial ? partial : membership.uncertainty, partial != nullptr);
    for (const Event& gap : member.ongoing_gaps)
      membership.instance->offer(gap, member.image, membership.uncertainty, {});
  }

  // A child that is not traced gets no instance, so its parent answers for the monitors that might select it.
  void lose_child(Member& parent, const Event& gap) {
    if (gap.time_ns < parent.next_lost_child_ns) return;
    parent.next_lost_child_ns = time_after(gap.time_ns, kReminderNs);
    const Traits child = after_unseen_execs(
        set_->unders(), derive_traits(set_->unders(), &parent.image->traits, nullptr, false));
    const UncertaintyPtr why =
        uncertainty_from(gap, fmt::format("pid {} may have a child that is not traced", gap.pid));
    for (std::size_t i = 0; i < set_->compiled().size(); ++i) {
      const CompiledMonitor& monitor = set_->compiled()[i];
      if (!sink_.enabled(i) || monitor.selector.selects(child) == Truth::kFalse) continue;
      if (const Membership* membership = parent.membership(i)) {
        if (!monitor.tree)
          offer(*membership, nothing_lost(gap, *parent.image), parent.image, {.uncertainty = why});
        continue;
      }
      sink_.selected(i);
      for (const Rule& rule : monitor.rules) {
        report_inconclusive(sink_, explained_verdict(monitor, rule, *parent.image, gap.time_ns), *why);
      }
    }
  }

  std::shared_ptr<const MonitorSet> set_;
  VerdictSink& sink_;
  Timers timers_;
  boost::intrusive::list<
      Instance, boost::intrusive::member_hook<Instance, decltype(Instance::active), &Instance::active>,
      boost::intrusive::constant_time_size<false>>
      active_;
  std::unordered_map<ProcessId, Member> members_;
  std::pair<ProcessId, const Member*> latest_;
};

Partition::Partition(std::shared_ptr<const MonitorSet> monitors, VerdictSink& sink, ProcessId root)
    : Partition(std::make_unique<Members>(std::move(monitors), sink, root, Member{})) {}

Partition::Partition(std::unique_ptr<Members> members) : members_(std::move(members)) {}

Partition::~Partition() = default;

std::unique_ptr<Partition> Partition::observe(const Event& event) {
  if (members_->observe_traffic(event)) return nullptr;
  std::unique_ptr<Members> moved = members_->observe(event);
  return moved ? std::unique_ptr<Partition>(new Partition(std::move(moved))) : nullptr;
}

void Partition::advance(std::uint64_t time_ns) {
  members_->advance(time_ns);
}

void Partition::publish_counts() {
  members_->publish_counts();
}

std::optional<std::uint64_t> Partition::wake_time_ns() const {
  return members_->timers().earliest_ns();
}

void Partition::abort(std::string_view reason) {
  members_->abort(reason);
}

void Partition::drop_disabled(std::string_view reason, std::uint64_t time_ns) {
  members_->drop_disabled(reason, time_ns);
}

std::vector<std::pair<ProcessId, std::size_t>> Partition::obligations() const {
  std::vector<std::pair<ProcessId, std::size_t>> counts;
  for (const Instance* instance : members_->instances())
    counts.emplace_back(instance->first(), instance->obligations());
  return counts;
}

std::vector<Verdict> Partition::pending() const {
  std::vector<Verdict> verdicts;
  for (const Instance* instance : members_->instances()) instance->add_pending(verdicts);
  std::ranges::sort(verdicts, {}, [](const Verdict& v) { return std::tie(v.process, v.monitor, v.rule); });
  return verdicts;
}

}  // namespace riarc::monitor
