// `replay`, `events` and `requests`: read a trace from a file.
#include <fmt/core.h>
#include <sys/stat.h>

#include <future>

#include "client/commands/commands.h"
#include "client/requests/listing.h"
#include "client/view/progress.h"
#include "client/view/shown_events.h"
#include "engine/monitor_files.h"
#include "engine/trace.h"
#include "event/schema.h"
#include "monitor/run/verdict.h"

namespace riarc::cli {
namespace {

constexpr std::size_t kBatchBytes = 65536;

class ReplayObserver final : public WatchObserver {
 public:
  ReplayObserver(const ReportOptions& options, std::int64_t epoch_ns) : report(options, epoch_ns) {}

  void on_verdict(WatchId /*watch*/, Verdict verdict) override { report.verdict(std::move(verdict)); }
  void on_activity(WatchId /*watch*/, const std::string& monitor, const std::string& rule,
                   const RuleActivity& added) override {
    report.activity(monitor, rule, added);
  }
  void on_finished(WatchId /*watch*/, const std::vector<std::string>& monitors) override {
    unused.set_value(monitors);
  }

  Report report;
  std::promise<std::vector<std::string>> unused;
};

// A bar would get in the way of the events themselves, or of a pager.
bool output_goes_to_a_file() {
  struct stat status {};
  return fstat(STDOUT_FILENO, &status) == 0 && !S_ISFIFO(status.st_mode) && isatty(STDOUT_FILENO) == 0;
}

}  // namespace

int replay_command(const std::string& path, const std::vector<std::string>& monitor_files,
                   const EngineOptions& engine_options, ReportOptions options) {
  const std::vector<std::string> files = monitor_file_names(monitor_files);
  refuse_overwriting("-o", options.output, "the trace", {path == "-" ? "/dev/stdin" : path});
  refuse_overwriting("-o", options.output, "the monitor file", files);
  refuse_overwriting("--junit", options.junit, "the trace", {path == "-" ? "/dev/stdin" : path});
  refuse_overwriting("--junit", options.junit, "the monitor file", files);
  refuse_overwriting("--junit", options.junit, "the output", {options.output});
  const auto monitors = load_monitors(monitor_files);
  ProgressBar bar(true);
  const auto trace = std::make_shared<Trace>(path, [&bar](double share) { bar.show(share); });
  bar.erase();

  options.standard_stream = STDOUT_FILENO;
  if (bar.enabled() && options.output.empty() && isatty(STDOUT_FILENO) != 0)
    options.verdict_prefix = kEraseLine;
  const auto observer = std::make_shared<ReplayObserver>(options, trace->info().epoch_ns);
  Report& report = observer->report;
  report.begin(*monitors);
  for (const std::string& warning : shortfall_warnings(trace->info().capture, *monitors))
    report.warn(warning);

  auto finished = observer->unused.get_future();
  Engine engine(engine_options, trace);
  engine.replay({.label = path, .observer = observer, .monitors = monitors});
  report.replace_output();
  const std::vector<std::string> unused = finished.get();
  bar.erase();
  report.warn_unused(unused);
  for (const std::string& warning : trace->warnings()) report.warn(warning);
  report.finish(engine.counters(), std::nullopt);
  trace->check();
  return report.exit_status(0);
}

int events_command(const std::string& path, bool json, KindSet with) {
  ProgressBar bar(output_goes_to_a_file());
  Trace trace(path, [&bar](double share) { bar.show(share); });
  EventLines lines(Style::of(STDOUT_FILENO));
  const KindSet available = trace.info().capture.kinds | kDecodedKinds;
  JsonTrace json_lines(trace.info().epoch_ns, with & available);
  ShownEvents shown(with & available, kMaxPayloadBytes);
  std::string batch;
  const ShownEvents::Show show = [&](const Event& event) {
    batch += json ? json_lines.line(event, 0) : lines.line(event, 0);
  };
  trace.read([&](const Event& event) {
    shown.add(event, show);
    if (batch.size() < kBatchBytes) return;
    print(batch);
    batch.clear();
  });
  print(batch);
  bar.erase();
  for (const std::string_view word : with_words(with - available))
    print_warning(fmt::format("the trace was made without `--with {}`, so it has none", word));
  for (const std::string_view word : with_words(json ? KindSet{} : shown.left_out() & available))
    print_warning(fmt::format("the trace also has {0}; `--with {0}` shows them", word));
  for (const std::string& warning : shown.warnings()) print_warning(warning);
  for (const std::string& warning : trace.warnings()) print_warning(warning);
  trace.check();
  return 0;
}

int requests_command(const std::string& path, const ReportOptions& options) {
  refuse_overwriting("-o", options.output, "the trace", {path == "-" ? "/dev/stdin" : path});
  ProgressBar bar(!options.output.empty() || output_goes_to_a_file());
  Trace trace(path, [&bar](double share) { bar.show(share); });
  // Standard output is written directly, so that riarc ends quietly when a pager does.
  std::optional<Output> file;
  if (!options.output.empty()) file.emplace(options.output);
  std::string batch;
  const auto flush = [&] {
    file ? file->write(batch) : print(batch);
    batch.clear();
  };
  RequestListing listing(options.json, file ? file->style() : Style::of(STDOUT_FILENO),
                         [&](std::string_view lines) {
                           batch += lines;
                           if (batch.size() >= kBatchBytes) flush();
                         });
  trace.read([&](const Event& event) { listing.add(event); });
  bar.erase();
  listing.finish();

  std::vector<std::string> warnings = listing.warnings();
  std::ranges::move(trace.warnings(), std::back_inserter(warnings));
  if (options.json) {
    Json json;
    json.open('{').key("summary").open('{').field("warnings", warnings);
    listing.write_summary(json);
    batch += json.close('}').close('}').line();
  }
  flush();
  if (file) file->close();
  for (const std::string& warning : warnings) print_warning(warning);
  trace.check();
  return 0;
}

}  // namespace riarc::cli
