// Parses monitor files, checks them as a whole and compiles them.
#pragma once

#include <functional>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include "monitor/program/monitor_set.h"

namespace riarc::monitor {

inline constexpr std::size_t kMaxFileBytes = std::size_t{1} << 20U;
inline constexpr std::size_t kMaxRules = 4096;  // in all the monitors of a set

// `key=value` from the command line, for a parameter of the file's monitors.
struct Setting {
  std::string key;
  std::string value;  // `\,` stands for a comma
};

struct SourceFile {
  std::string name;
  std::string bytes;  // as they are on disk
  std::vector<Setting> settings;
};

// Resolves the links in an absolute path, or returns it as it is. The compiler does no I/O of its own.
using PathResolver = std::function<std::string(const std::string&)>;

// Throws Error, whose text holds every fault with its file, line, column and underlined span.
std::shared_ptr<const MonitorSet> compile_monitors(std::span<const SourceFile> files,
                                                   const PathResolver& resolve);

}  // namespace riarc::monitor
