// `graph`, `report` and `export`: pictures of a trace.
#include "client/commands/views.h"
#include "client/export/chrome.h"
#include "client/graph/graph.h"
#include "client/report/page.h"
#include "engine/monitor_files.h"

namespace riarc::cli {
namespace {

// The output is opened only once the monitors and the trace have loaded, so a mistake overwrites nothing.
int make_picture(const PictureOptions& options, const std::function<void(TraceSummary&, Output&)>& write) {
  refuse_overwriting("-o", options.output, "the trace",
                     {options.trace == "-" ? "/dev/stdin" : options.trace});
  refuse_overwriting("-o", options.output, "the monitor file", monitor_file_names(options.monitors));
  TraceSummary summary(options.trace, options.monitors);
  Output output(options.output, STDOUT_FILENO);
  write(summary, output);
  output.close();
  summary.conclude();
  return 0;
}

}  // namespace

int graph_command(const PictureOptions& options) {
  return make_picture(options, [&](TraceSummary& summary, Output& output) {
    summary.run();
    const Graph graph = build_graph(summary.tree(), summary.traffic(), summary.messages(), options.fold);
    if (options.format == "dot") return output.write(graph_dot(graph));
    output.write(options.format == "json" ? graph_json(graph, summary.tree())
                                          : graph_text(graph, output.style()));
  });
}

int report_command(const PictureOptions& options) {
  return make_picture(options, [&](TraceSummary& summary, Output& output) {
    output.write(report_page(summary, options.trace == "-" ? "standard input" : options.trace));
  });
}

int export_command(const PictureOptions& options) {
  return make_picture(options, export_chrome);
}

}  // namespace riarc::cli
