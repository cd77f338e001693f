#include "client/top/poller.h"

#include <algorithm>
#include <cmath>

#include "base/error.h"
#include "base/text.h"
#include "client/lib/client.h"
#include "client/view/decode.h"
#include "monitor/run/verdict.h"

namespace riarc::cli {

Snapshot Poller::poll() {
  try {
    Snapshot snapshot = ask();
    compare(snapshot);
    snapshot.rows = as_tree(std::move(snapshot.rows));
    snapshot.verdicts = run_.verdicts;
    return snapshot;
  } catch (const client::Failure& failure) {
    throw Error(printable(failure.what()), printable(failure.remedy()));
  }
}

Snapshot Poller::ask() {
  client::Client daemon(socket_, timeout_);
  v1::Request request;
  request.mutable_status();
  const v1::Status status = daemon.call(request).status();
  if (status.started_unix_ns() != run_.started_unix_ns) run_ = {status.started_unix_ns()};
  Snapshot snapshot{.counters = decode(status.counters()), .watches = status.watches()};

  // Verdicts are read before processes, so that a process that has a verdict and is not listed has surely
  // ended.
  const std::uint64_t last = status.store().last_id();
  request.mutable_verdicts()->set_after(std::max(run_.cursor, last - std::min(last, kMaxCounted)));
  daemon.call(request, [&](const v1::Reply& reply) {
    if (reply.has_verdict()) remember(decode(reply.verdict()));
  });
  run_.cursor = std::max(run_.cursor, last);
  request.mutable_processes();
  daemon.call(request, [&](const v1::Reply& reply) {
    if (reply.has_process()) snapshot.rows.push_back({decode(reply.process())});
  });
  request.mutable_tracers();
  daemon.call(request, [&](const v1::Reply& reply) {
    if (reply.has_tracer()) snapshot.tracers.push_back(decode(reply.tracer()));
  });
  return snapshot;
}

void Poller::remember(VerdictRecord record) {
  run_.cursor = record.id;
  History& history = run_.processes[record.verdict.process];
  ++(record.verdict.outcome == Outcome::kViolated ? history.violated : history.inconclusive);
  history.violations += record.verdict.violations();
  run_.verdicts.push_front(std::make_shared<VerdictRecord>(std::move(record)));
  if (run_.verdicts.size() > kMaxVerdicts) run_.verdicts.pop_back();
}

void Poller::compare(Snapshot& snapshot) {
  const auto now = std::chrono::steady_clock::now();
  const bool first = run_.polled_at == decltype(now){};
  const std::chrono::duration<double> elapsed = now - std::exchange(run_.polled_at, now);
  const auto rate = [&](std::uint64_t& before, std::uint64_t events) -> std::uint64_t {
    const std::uint64_t added = events - std::min(events, std::exchange(before, events));
    return first ? 0 : std::llround(static_cast<double>(added) / elapsed.count());
  };
  snapshot.rate = rate(run_.events, snapshot.counters.events);
  std::unordered_map<ProcessId, History> alive;
  for (ProcessRow& row : snapshot.rows) {
    History& history = alive[row.status.process] = run_.processes[row.status.process];
    row.rate = rate(history.events, row.status.events);
    row.violated = history.violated;
    row.violations = history.violations;
    row.inconclusive = history.inconclusive;
  }
  run_.processes = std::move(alive);
}

}  // namespace riarc::cli
