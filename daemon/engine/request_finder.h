// Finds the requests in a whole trace, for the views. Monitors have decoders of their own.
#pragma once

#include <functional>
#include <map>
#include <memory>
#include <set>
#include <string>

#include "event/event.h"

namespace riarc {

namespace decode {
class Decoders;
}

class RequestFinder {
 public:
  using Found = std::function<void(const Event&)>;

  RequestFinder();
  ~RequestFinder();

  // Takes each process's events in order, and a fork before its child's. Gives each request, response and
  // cancel that the event completes. A stall is given too if it may be about a request, and then the result
  // is true. If the decoder loses track of a request, `lost` gets a response to it that is marked `ongoing`.
  bool add(const Event& event, const Found& found, const Found& lost = {});

  // Sentences that say why requests may have been missed so far. There are at most 16.
  const std::set<std::string>& doubts() const { return doubts_; }

 private:
  class Results;
  using Programs = std::map<ProcessId, std::shared_ptr<const Program>>;

  std::unique_ptr<decode::Decoders> decoders_;
  std::set<std::string> doubts_;
  Programs programs_;  // of the live processes
};

}  // namespace riarc
