// Short ways to write traces for the views.
#pragma once

#include <algorithm>
#include <nlohmann/json.hpp>
#include <sstream>
#include <string>

#include "base/text.h"

namespace riarc::test {

// Markup, quotes, terminal escapes, a direction mark, a non-character and invalid UTF-8.
inline const std::string kHostile =
    "</script><img/src=x>]]><!--\"'&amp;\\N{0}\x1b]0;x\x07\x1b[2J\r\xe2\x80\xae\xef\xbf\xbf\xff";

// JSON Lines, from lines such as "2 send transport=pipe channel=5 bytes=10". The value HOSTILE is kHostile.
inline std::string typed(const std::string& lines) {
  const nlohmann::json hostile{
      {"base64", "PC9zY3JpcHQ+PGltZy9zcmM9eD5dXT48IS0tIicmYW1wO1xOezB9G10wO3gHG1sySg3igK7vv7//"}};
  std::string out;
  std::istringstream all(lines);
  for (std::string line; std::getline(all, line);) {
    std::istringstream words(line);
    int pid = 0;
    std::string kind;
    if (!(words >> pid >> kind)) continue;
    nlohmann::json event{{"pid", pid}, {"kind", kind}};
    for (std::string word; words >> word;) {
      const std::string name = word.substr(0, word.find('='));
      const std::string value = word.substr(name.size() + 1);
      event[name] =
          std::ranges::all_of(value, isdigit) ? nlohmann::json(std::stoull(value)) : nlohmann::json(value);
      if (value == "HOSTILE") event[name] = hostile;
      if (name == "argv") event[name] = nlohmann::json::array({event[name]});
    }
    out += event.dump() + '\n';
  }
  return out;
}

// Its text is in every place that a traced program controls, and violates kHostileMonitor.
inline const std::string kHostileTrace = R"(
  1 exec path=HOSTILE file=HOSTILE name=HOSTILE argv=HOSTILE
  1 fork child_pid=2
  2 gap reason=HOSTILE
  2 send transport=unix channel=5 data=HOSTILE remote=HOSTILE
  2 exit
  1 exit)";
inline const std::string kHostileMonitor = R"(monitor m for process any {
  rule quiet: machine { always { send(data: d) -> fail "sent {d}" } }
})";

inline bool is_inert(std::string text) {
  std::erase(text, '\n');
  return printable(text) == text;
}

}  // namespace riarc::test
