#include <string_view>
#include <vector>

#include "client/view/json.h"
#include "client/view/waits.h"
#include "waits/dependencies.h"
#include "waits/describe.h"

namespace riarc::cli {
namespace {

void write_pids(Json& json, const std::vector<Pid>& pids) {
  json.open('[');
  for (const Pid pid : pids) json.value(pid);
  json.close(']');
}

void write_cycles(Json& json, const std::vector<waits::Cycle>& cycles) {
  json.open('[');
  for (const waits::Cycle& cycle : cycles) write_pids(json, cycle.pids);
  json.close(']');
}

void write_source(Json& json, const waits::Source& source) {
  json.open('{').field("object", to_string(source.object)).field("waits_for", to_string(source.waits_for));
  if (source.fd >= 0) json.field("fd", source.fd);
  if (source.channel) json.field("channel", *source.channel);
  if (!source.name.empty()) json.field("name", std::string_view(source.name));
  if (source.queued_bytes) json.field("queued", *source.queued_bytes);
  if (source.capacity_bytes) json.field("capacity", *source.capacity_bytes);
  write_pids(json.key("peers"), source.peers);
  json.close('}');
}

void write_thread(Json& json, const waits::Process& process, const waits::Thread& thread) {
  const auto text_or_null = [&](std::string_view key, std::string_view text) {
    text.empty() ? json.key(key).null() : json.field(key, text);
  };
  const waits::Wait& wait = *thread.wait;
  json.open('{').field("pid", process.pid).field("tid", thread.tid);
  text_or_null("exe", process.exe);
  json.field("name", std::string_view(thread.name)).field("waits_for", to_string(wait.waits_for));
  text_or_null("call", wait.call);
  json.key("channel");
  wait.sources.size() == 1 && wait.sources.front().channel ? json.value(*wait.sources.front().channel)
                                                           : json.null();
  write_pids(json.key("peers"), peers_of(wait));
  json.field("timeout", wait.timed).field("timer", process.timer == waits::Timer::kSet);
  json.field("in_tree", process.in_tree).key("on").open('[');
  for (const waits::Source& source : wait.sources) write_source(json, source);
  json.close(']');
  if (wait.sources_left_out > 0) json.field("left_out", wait.sources_left_out);
  json.close('}');
}

void write_waits_summary(Json& json, const waits::Picture& picture) {
  const waits::Analysis& analysis = picture.analysis;
  json.field("processes", picture.processes);
  write_cycles(json.key("deadlocks"), analysis.deadlocks);
  write_cycles(json.key("suspected"), analysis.suspected);
  json.key("left_open").open('[');
  for (const waits::LeftOpen& pipe : analysis.left_open) {
    write_pids(json.open('{').field("pid", pipe.reader).field("channel", pipe.channel).key("peers"),
               pipe.holders);
    json.close('}');
  }
  json.close(']').field("findings", picture.findings).field("warnings", picture.snapshot.unseen);
}

template <typename Visit>
void for_each_waiting_thread(const waits::Picture& picture, Visit visit) {
  const auto& processes = picture.snapshot.processes;
  std::vector<Pid> pids = picture.snapshot.tree;
  for (const auto* cycles : {&picture.analysis.deadlocks, &picture.analysis.suspected}) {
    for (const waits::Cycle& cycle : *cycles) {
      for (const Pid pid : cycle.pids) {
        if (processes.contains(pid) && !processes.at(pid).in_tree) pids.push_back(pid);
      }
    }
  }
  for (const Pid pid : pids) {
    const waits::Process& process = processes.at(pid);
    for (const waits::Thread& thread : process.threads) {
      if (thread.wait) visit(process, thread);
    }
  }
}

}  // namespace

std::string waits_json(const waits::Picture& picture) {
  std::string lines;
  Json json;
  for_each_waiting_thread(picture, [&](const waits::Process& process, const waits::Thread& thread) {
    write_thread(json, process, thread);
    lines += json.line();
  });
  write_waits_summary(json.open('{').key("summary").open('{'), picture);
  return lines += json.close('}').close('}').line();
}

void write_waits(Json& json, const waits::Picture& picture) {
  json.key("waits").open('{').field("time_ns", picture.time_ns).key("threads").open('[');
  for_each_waiting_thread(picture, [&](const waits::Process& process, const waits::Thread& thread) {
    write_thread(json, process, thread);
  });
  write_waits_summary(json.close(']'), picture);
  json.close('}');
}

}  // namespace riarc::cli
