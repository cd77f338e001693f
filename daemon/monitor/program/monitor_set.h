// The compiled form of some monitor files. A set never changes, so all threads share one.
#pragma once

#include <string>
#include <vector>

#include "event/event.h"

namespace riarc::monitor {

// What a monitor sees of each payload if its rules set no bound, and it has no `payload` statement.
inline constexpr std::uint32_t kDefaultPayloadBytes = 1024;

struct MonitorInfo {
  std::string name;
  std::string file;
  std::string scope;  // `process under name "nginx"`
  std::vector<std::string> rules;
  std::string definition;  // all of it, without comments and layout
  bool scope_reads_private = false;
  std::vector<std::pair<std::string, std::string>>
      parameters;  // names, with values as the language writes them
};

struct CompiledMonitor;
struct Selector;

class MonitorSet {
 public:
  MonitorSet();
  ~MonitorSet();

  const std::vector<MonitorInfo>& monitors() const { return info_; }
  // The kinds and payload bytes that the rules read.
  Capture capture() const { return capture_; }
  // Those of the kinds that the monitors cannot do without.
  KindSet required_kinds() const { return required_kinds_; }
  // Faults that do not stop the set from loading, laid out like errors.
  const std::string& warnings() const { return warnings_; }

  // A warning for each rule that seems to expect an `exec` event for a command that riarc launches.
  std::vector<std::string> launch_warnings(const Program& command) const;
  // A warning for each rule that can only be violated by a deadline, and has none that fits in this time.
  std::vector<std::string> window_warnings(std::uint64_t window_ns) const;

  // What Partition runs, in the order of monitors().
  const std::vector<CompiledMonitor>& compiled() const { return compiled_; }
  const std::vector<Selector>& unders() const { return unders_; }

 private:
  friend class MonitorSetBuilder;

  std::vector<CompiledMonitor> compiled_;
  std::vector<Selector> unders_;  // the operand of every `under`
  std::vector<MonitorInfo> info_;
  Capture capture_;
  KindSet required_kinds_;
  std::string warnings_;
};

}  // namespace riarc::monitor
