// The engine's types as protocol messages. A verdict or a process always fits one frame.
#pragma once

#include "engine/status.h"
#include "monitor/run/verdict.h"
#include "proto/riarc.pb.h"
#include "server/verdict_log.h"

namespace riarc::server {

v1::Outcome encode(Outcome outcome);
v1::Verdict encode(const LoggedVerdict& logged);
v1::Process encode(const ProcessStatus& process);
v1::Tracer encode(const TracerStatus& tracer);
v1::Watch encode(const WatchStatus& watch, std::int64_t started_unix_ns);
v1::Counters encode(const Counters& counters);

}  // namespace riarc::server
