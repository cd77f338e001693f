// Protocol messages as the engine's types, so that one set of views serves both.
#pragma once

#include "client/view/verdicts.h"
#include "engine/status.h"
#include "proto/riarc.pb.h"

namespace riarc::cli {

// Evidence of a kind that only a newer daemon knows is left out, and the verdict marked as abridged.
VerdictRecord decode(const v1::Verdict& message);
ProcessStatus decode(const v1::Process& message);
TracerStatus decode(const v1::Tracer& message);
Counters decode(const v1::Counters& message);

}  // namespace riarc::cli
