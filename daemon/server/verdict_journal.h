// Writes each stored verdict to the log, as a client that is not root would see it. Any thread may use it.
//
// Each rule and outcome has a rate limit of its own, so that a flood from one hides no other.
#pragma once

#include <map>
#include <mutex>

#include "server/log.h"
#include "store/records.h"

namespace riarc::server {

class VerdictJournal {
 public:
  void write(const store::Row& row);
  // Logs how many verdicts were held back, for each rate limit whose window is over.
  void report_held_if_due();

 private:
  std::mutex mutex_;
  std::map<std::string, LimitedLog> logs_;
};

}  // namespace riarc::server
