// `check` and `doctor`: whether the monitors, and the machine, are fit for a run.
#include <algorithm>

#include "base/text.h"
#include "client/commands/commands.h"
#include "engine/doctor.h"
#include "engine/monitor_files.h"
#include "monitor/program/monitor_set.h"

namespace riarc::cli {

int check_command(const std::vector<std::string>& files) {
  const auto set = load_monitors(files);
  print_to_stderr(set->warnings());
  Table table({"", "", ">", ""});
  for (const monitor::MonitorInfo& info : set->monitors()) {
    table.add({{"ok", Colour::kGreen},
               {printable(info.name)},
               {counted(info.rules.size(), "rule", "rules")},
               {"for " + printable(info.scope)}});
  }
  if (set->monitors().empty()) print_warning("there is no monitor in these files");
  print(table.render(Style::of(STDOUT_FILENO)));
  return 0;
}

int doctor_command(bool json) {
  const std::vector<Finding> findings = diagnose();
  std::string lines;
  Json object;
  Table table({"", "", ""});
  for (const auto& [name, ok, detail, remedy] : findings) {
    object.open('{').field("name", name).field("ok", ok).field("detail", detail);
    lines += object.field("remedy", remedy).close('}').line();
    table.add({ok ? Cell{"ok", Colour::kGreen} : Cell{"FAIL", Colour::kRed}, {name}, {printable(detail)}});
    if (!remedy.empty()) table.add({{}, {}, {printable(remedy), ok ? Colour::kDim : Colour::kBold}});
  }
  print(json ? lines : table.render(Style::of(STDOUT_FILENO)));
  return std::ranges::all_of(findings, &Finding::ok) ? 0 : 1;
}

}  // namespace riarc::cli
