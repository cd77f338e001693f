// Monitor files, parsed, checked as a whole and compiled. A set never changes, so all threads share one.
#pragma once

#include <functional>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include "event/event.h"

namespace riarc::monitor {

inline constexpr std::size_t kMaxFileBytes = std::size_t{1} << 20U;
inline constexpr std::size_t kMaxRules = 4096;  // in all the monitors of a set
// What a monitor sees of each payload if its rules set no bound, and it has no `payload` statement.
inline constexpr std::uint32_t kDefaultPayloadBytes = 1024;

struct SourceFile {
  std::string name;
  std::string bytes;  // as they are on disk
};

struct MonitorInfo {
  std::string name;
  std::string file;
  std::string scope;  // `process under name "nginx"`
  std::vector<std::string> rules;
  std::string definition;  // all of it, without comments and layout
};

// Resolves the links in an absolute path, or returns it as it is. This layer does no I/O of its own.
using PathResolver = std::function<std::string(const std::string&)>;

struct CompiledMonitor;
struct Selector;

class MonitorSet {
 public:
  MonitorSet();
  ~MonitorSet();

  // Throws Error, whose text holds every fault with its file, line, column and underlined span.
  static std::shared_ptr<const MonitorSet> compile(std::span<const SourceFile> files,
                                                   const PathResolver& resolve);

  const std::vector<MonitorInfo>& monitors() const { return info_; }
  // The kinds and payload bytes that the rules read.
  Capture capture() const { return capture_; }
  // Faults that do not stop the set from loading, laid out like errors.
  const std::string& warnings() const { return warnings_; }

  // For Partition.
  const std::vector<CompiledMonitor>& compiled() const { return compiled_; }
  const std::vector<Selector>& unders() const { return unders_; }

 private:
  class Loader;

  std::vector<CompiledMonitor> compiled_;
  std::vector<Selector> unders_;  // the operand of every `under`
  std::vector<MonitorInfo> info_;
  Capture capture_;
  std::string warnings_;
};

}  // namespace riarc::monitor
