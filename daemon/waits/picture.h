// A snapshot with its findings, as it is shown. The one that goes with a verdict is cut to a bounded size.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <vector>

#include "waits/analysis.h"
#include "waits/snapshot.h"

namespace riarc::waits {

struct Picture {
  std::uint64_t time_ns = 0;  // when riarc began to look, on the events' clock
  std::size_t processes = 0;  // how many the tree had
  Snapshot snapshot;
  Analysis analysis;
  std::vector<std::string> findings;  // from describe_findings()
};

inline constexpr std::size_t kMaxPictureBytes = std::size_t{64} << 10U;

Picture make_picture(Snapshot snapshot);
// Cuts it to about kMaxPictureBytes. The first root and the members of cycles are kept before the others, and
// `unseen` says what is left out.
void abridge(Picture& picture);

}  // namespace riarc::waits
