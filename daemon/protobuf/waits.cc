#include "protobuf/waits.h"

#include "waits/describe.h"

namespace riarc::protobuf {
namespace {

template <typename Item, typename Repeated>
void copy_to(const std::vector<Item>& items, Repeated* field) {
  field->Add(items.begin(), items.end());
}

template <typename Repeated>
auto list_of(const Repeated& field) {
  return std::vector<typename Repeated::value_type>(field.begin(), field.end());
}

// A name that only a later release knows becomes kOther, which is the last value.
template <typename Enum>
Enum named(const std::string& name) {
  auto value = static_cast<Enum>(0);
  while (value != Enum::kOther && to_string(value) != name)
    value = static_cast<Enum>(static_cast<int>(value) + 1);
  return value;
}

void encode_source(const waits::Source& source, v1::Waits::Source& out) {
  out.set_fd(source.fd);
  out.set_object(std::string(to_string(source.object)));
  out.set_waits_for(std::string(to_string(source.waits_for)));
  if (source.channel) out.set_channel(*source.channel);
  out.set_name(source.name);
  if (source.queued_bytes) out.set_queued(*source.queued_bytes);
  if (source.capacity_bytes) out.set_capacity(*source.capacity_bytes);
  out.set_full(source.full);
  copy_to(source.peers, out.mutable_peers());
}

waits::Source decode_source(const v1::Waits::Source& message) {
  return {.fd = message.fd(),
          .object = named<waits::Object>(message.object()),
          .waits_for = named<waits::WaitsFor>(message.waits_for()),
          .channel = message.has_channel() ? std::optional(message.channel()) : std::nullopt,
          .name = message.name(),
          .queued_bytes = message.has_queued() ? std::optional(message.queued()) : std::nullopt,
          .capacity_bytes = message.has_capacity() ? std::optional(message.capacity()) : std::nullopt,
          .full = message.full(),
          .peers = list_of(message.peers())};
}

void encode_thread(const waits::Thread& thread, v1::Waits::Thread& out) {
  out.set_tid(thread.tid);
  out.set_name(thread.name);
  if (!thread.wait) return;
  const waits::Wait& wait = *thread.wait;
  out.set_waits_for(std::string(to_string(wait.waits_for)));
  out.set_call(wait.call);
  out.set_timeout(wait.timed);
  out.set_for_signal(wait.for_signal);
  copy_to(wait.children, out.mutable_children());
  for (const waits::Source& source : wait.sources) encode_source(source, *out.add_on());
  out.set_left_out(wait.sources_left_out);
}

waits::Thread decode_thread(const v1::Waits::Thread& message) {
  waits::Thread thread{message.tid(), message.name()};
  if (message.waits_for().empty()) return thread;
  thread.wait = {.waits_for = named<waits::WaitsFor>(message.waits_for()),
                 .call = message.call(),
                 .timed = message.timeout(),
                 .for_signal = message.for_signal(),
                 .sources_left_out = message.left_out(),
                 .children = list_of(message.children())};
  for (const v1::Waits::Source& source : message.on()) thread.wait->sources.push_back(decode_source(source));
  return thread;
}

void encode_process(const waits::Snapshot& snapshot, const waits::Process& process, v1::Waits::Process& out) {
  out.set_pid(process.pid);
  if (process.in_tree) out.set_parent(snapshot.parents.at(process.pid));
  out.set_name(process.name);
  out.set_exe(process.exe);
  copy_to(process.argv, out.mutable_argv());
  out.set_in_tree(process.in_tree);
  out.set_zombie(process.zombie);
  out.set_hidden(process.hidden);
  out.set_timer(process.timer == waits::Timer::kSet);
  out.set_caught_signals(process.caught_signals);
  copy_to(process.children, out.mutable_children());
  for (const waits::Thread& thread : process.threads) encode_thread(thread, *out.add_threads());
}

waits::Process decode_process(const v1::Waits::Process& message) {
  waits::Process process{.pid = message.pid(),
                         .name = message.name(),
                         .exe = message.exe(),
                         .argv = list_of(message.argv()),
                         .in_tree = message.in_tree(),
                         .zombie = message.zombie(),
                         .hidden = message.hidden(),
                         .timer = message.timer() ? waits::Timer::kSet : waits::Timer::kUnknown,
                         .caught_signals = message.caught_signals(),
                         .children = list_of(message.children())};
  for (const v1::Waits::Thread& thread : message.threads()) process.threads.push_back(decode_thread(thread));
  return process;
}

}  // namespace

v1::Waits to_message(const waits::Picture& picture) {
  const auto& [time_ns, processes, snapshot, analysis, findings] = picture;
  v1::Waits out;
  out.set_time_ns(time_ns);
  out.set_processes(processes);
  for (const Pid pid : snapshot.tree) encode_process(snapshot, snapshot.processes.at(pid), *out.add_listed());
  for (const auto& [pid, process] : snapshot.processes) {
    if (!process.in_tree) encode_process(snapshot, process, *out.add_listed());
  }
  for (const waits::Cycle& cycle : analysis.deadlocks)
    copy_to(cycle.pids, out.add_deadlocks()->mutable_pids());
  for (const waits::Cycle& cycle : analysis.suspected)
    copy_to(cycle.pids, out.add_suspected()->mutable_pids());
  for (const waits::LeftOpen& pipe : analysis.left_open) {
    v1::Waits::LeftOpen& listed = *out.add_left_open();
    listed.set_pid(pipe.reader);
    listed.set_channel(pipe.channel);
    copy_to(pipe.holders, listed.mutable_peers());
  }
  copy_to(findings, out.mutable_findings());
  copy_to(snapshot.unseen, out.mutable_warnings());
  return out;
}

waits::Picture from_message(const v1::Waits& message) {
  waits::Picture picture{.time_ns = message.time_ns(),
                         .processes = message.processes(),
                         .snapshot = {.unseen = list_of(message.warnings())},
                         .findings = list_of(message.findings())};
  waits::Snapshot& snapshot = picture.snapshot;
  for (const v1::Waits::Process& process : message.listed()) {
    if (!snapshot.processes.emplace(process.pid(), decode_process(process)).second || !process.in_tree())
      continue;
    snapshot.tree.push_back(process.pid());
    snapshot.parents.emplace(process.pid(), process.parent());
  }
  for (const auto& cycle : message.deadlocks()) picture.analysis.deadlocks.push_back({list_of(cycle.pids())});
  for (const auto& cycle : message.suspected()) picture.analysis.suspected.push_back({list_of(cycle.pids())});
  for (const auto& pipe : message.left_open())
    picture.analysis.left_open.push_back({pipe.pid(), pipe.channel(), list_of(pipe.peers())});
  return picture;
}

}  // namespace riarc::protobuf
