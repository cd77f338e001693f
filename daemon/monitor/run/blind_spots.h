// The kinds of event that an instance may be missing at this moment.
//
// The events of a gap lie between its time and that of its process's next event. Other processes of a tree
// act meanwhile, so the gap stays open until then.
#pragma once

#include <map>

#include "event/doubt.h"
#include "monitor/program/machine.h"

namespace riarc::monitor {

class BlindSpots {
 public:
  void open(ProcessId process, KindSet kinds, bool ongoing, const DoubtPtr& why);
  void open_for_good(const DoubtPtr& why);
  // The process had an event. `last`: the instance sees no more of it.
  void close(ProcessId process, bool last);

  // Null if none of these kinds can be missing.
  DoubtPtr hides(KindSet kinds) const;

 private:
  struct Spot {
    KindSet kinds;
    KindSet ongoing;
  };

  void change(Spot& spot, KindSet kinds, const DoubtPtr& why);

  std::map<ProcessId, Spot> spots_;
  Spot for_good_;
  KindSet all_;
  PerKind<std::size_t> counts_;
  PerKind<DoubtPtr> reasons_;
};

}  // namespace riarc::monitor
