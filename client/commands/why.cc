#include "client/commands/why.h"

#include <unistd.h>

#include "client/view/output.h"
#include "client/view/report.h"
#include "client/view/waits.h"
#include "waits/gather.h"

namespace riarc::cli {

int why_command(Pid pid, bool json) {
  waits::KernelFacts kernel;
  const waits::Picture picture = waits::make_picture(waits::gather({.roots = {pid}}, kernel));
  const waits::Snapshot& snapshot = picture.snapshot;
  const waits::Analysis& analysis = picture.analysis;
  print(json ? waits_json(picture) : waits_text(picture, Style::of(STDOUT_FILENO)));
  if (!snapshot.unseen.empty() && geteuid() != 0) print_warning("riarc sees more as root");
  if (!analysis.deadlocks.empty()) return kExitViolated;
  return analysis.suspected.empty() && snapshot.unseen.empty() ? 0 : kExitInconclusive;
}

}  // namespace riarc::cli
