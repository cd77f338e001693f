// Writes each stored verdict to the log, as a client that is not root would see it. Any thread may use it.
//
// Each rule and outcome has a rate limit of its own, so that a flood from one hides no other. The verdicts
// of a stop or a reload are gathered for a moment, and get one line for each cause.
#pragma once

#include <map>
#include <mutex>

#include "engine/stopped_rules.h"
#include "server/log.h"
#include "store/records.h"

namespace riarc::server {

class VerdictJournal {
 public:
  ~VerdictJournal();

  void write(const store::Row& row);
  // Logs how many verdicts were held back, for each rate limit whose window is over, and the stops
  // that no verdict has been added to for a moment.
  void report_held_if_due();
  bool gathering() const;

 private:
  struct Stop {
    store::Row first;
    StoppedRules rules;
    std::uint64_t last_id = 0;
    LimitedLog::Clock::time_point added_at;
  };

  void write_entry(const store::Row& row);
  void write_stop(const std::string& cause, const Stop& stop);

  mutable std::mutex mutex_;
  std::map<std::string, Stop> stops_;  // by cause
  std::map<std::string, LimitedLog> logs_;
};

}  // namespace riarc::server
