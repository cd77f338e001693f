// The kinds of event that an instance may be missing at this moment.
//
// The events of a gap lie between its time and that of its process's next event. Other processes of a tree
// act meanwhile, so the gap stays open until then.
#pragma once

#include <map>

#include "event/uncertainty.h"
#include "monitor/program/machine.h"

namespace riarc::monitor {

class OpenGaps {
 public:
  void open(ProcessId process, KindSet kinds, bool ongoing, const UncertaintyPtr& why);
  void open_permanently(const UncertaintyPtr& why);
  // The process had an event. `last`: the instance sees no more of it.
  void close(ProcessId process, bool last);

  // Null if none of these kinds can be missing.
  UncertaintyPtr hides(KindSet kinds) const;

 private:
  struct MissingKinds {
    KindSet kinds;
    KindSet ongoing;
  };

  void change(MissingKinds& missing, KindSet kinds, const UncertaintyPtr& why);

  std::map<ProcessId, MissingKinds> by_process_;
  MissingKinds permanent_;
  KindSet all_;
  PerKind<std::size_t> counts_;
  PerKind<UncertaintyPtr> reasons_;
};

}  // namespace riarc::monitor
