#include "source/recording/trace_reader.h"

#include "source/recording/format.h"
#include "source/recording/input.h"

namespace riarc::source {

std::unique_ptr<TraceReader> open_trace(Input input) {
  const std::string_view start = input.peek(format::kMagic.size());
  if (start.empty())
    throw EmptyTrace(input.name() + " is empty", "Give a recording, or JSON Lines of events.");
  return format::kMagic.starts_with(start) ? open_recording(std::move(input))
                                           : open_json_lines(std::move(input));
}

}  // namespace riarc::source
