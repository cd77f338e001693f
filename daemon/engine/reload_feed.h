// Supplies events to a generation of monitors that a reload has added to a running watch.
//
// A new `tree` monitor needs its processes in one tracer, but they are spread over the tracers that the old
// monitors called for. So the new generation gets its own network of tracers. The feed shows that network the
// live processes as an attach would, and then a copy of every event. Only the source's thread uses it.
#pragma once

#include <memory>

#include "engine/mailbox_writer.h"

namespace riarc::engine {

class ReloadFeed final : private source::Delivery {
 public:
  // `live` is the watch's own sequencer, and `now_ns` its settled time.
  ReloadFeed(std::shared_ptr<MonitorGeneration> generation, TracerPool& pool, MailboxWriter& writer,
             const source::Sequencer& live, std::uint64_t now_ns);

  void add_root(ProcessId root, Pid pid);
  void copy(Event event);
  void preempt(const Detach& request, TracerId dispatcher);

  MonitorGeneration& generation() const { return *generation_; }
  source::Sequencer& sequencer() { return sequencer_; }

 private:
  void deliver(TracerId to, Event&& event) override { writer_.add(to, {std::move(event)}); }
  void deliver(TracerId to, const Detach& request) override { writer_.add(to, {request}); }
  bool has_room(TracerId to) override { return writer_.has_room(to); }
  void add_running_process(const source::Sequencer::Process& process, std::uint64_t now_ns);

  std::shared_ptr<MonitorGeneration> generation_;
  TracerPool& pool_;
  MailboxWriter& writer_;
  source::Sequencer sequencer_{*this};
};

}  // namespace riarc::engine
