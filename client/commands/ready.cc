// `monitors --ready`, which needs no daemon.
#include "engine/ready.h"

#include <fmt/core.h>

#include "base/error.h"
#include "base/text.h"
#include "client/commands/commands.h"
#include "client/view/json.h"
#include "client/view/listings.h"
#include "engine/monitor_files.h"

namespace riarc::cli {

int ready_command(const std::string& name, bool as_json) {
  const ReadyMonitor* wanted = find_ready_monitor(name);
  if (!name.empty() && wanted == nullptr) {
    throw Error("there is no ready monitor " + quote(name), "`riarc monitors --ready` lists them.");
  }
  if (wanted != nullptr && !as_json) {
    print(wanted->text);
    return 0;
  }
  std::string lines;
  Json json;
  Table table({"NAME", "CHECKS THAT, AND ITS PARAMETERS"});
  for (const ReadyMonitor& ready : ready_monitors()) {
    if (wanted != nullptr && wanted != &ready) continue;
    json.open('{').field("name", ready.name).field("summary", ready.summary());
    json.field("text", ready.text).key("parameters").open('[');
    table.add({{std::string(ready.name)}, {std::string(ready.summary())}});
    const auto set = load_ready_monitor(ready);
    for (const auto& [key, value] : set->monitors().front().parameters) {
      json.open('{').field("name", key).field("default", value).close('}');
      table.add({{}, {fmt::format("  {} = {}", key, value), Colour::kDim}});
    }
    lines += json.close(']').close('}').line();
  }
  print(as_json ? lines : table.render(Style::of(STDOUT_FILENO)));
  return 0;
}

}  // namespace riarc::cli
