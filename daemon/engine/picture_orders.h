// Says which processes a picture is to show. Only the source's thread may call these.
#pragma once

#include <cstddef>

#include "engine/picture_taker.h"
#include "source/kernel/kernel_source.h"
#include "source/sequencer.h"

namespace riarc::engine {

inline constexpr std::size_t kMaxPictureRoots = 256;

// Each has no roots if those processes have ended, and neither has `patience` or `done` yet.
PictureOrder order_for_process(ProcessId process, const source::Sequencer& sequencer,
                               source::LiveSource& source);
PictureOrder order_for_watch(WatchId watch, const source::Sequencer& sequencer, source::LiveSource& source);

}  // namespace riarc::engine
