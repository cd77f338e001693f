// Turns a trace into the events that `--with` has asked to see: adds the requests, and leaves out the other
// kinds that came after the first release.
#pragma once

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "client/view/kind_filter.h"
#include "engine/request_finder.h"

namespace riarc::cli {

class ShownEvents {
 public:
  using Show = std::function<void(const Event&)>;

  // Payloads are cut to `payload_bytes` once the requests have been found in them.
  ShownEvents(KindSet with, std::uint32_t payload_bytes);

  // Each process's events must come in order, and a fork before its child's.
  void add(const Event& event, const Show& show);

  // The kinds of which an event has been left out.
  KindSet left_out() const { return filter_.met(); }
  std::vector<std::string> warnings() const;

 private:
  KindFilter filter_;
  std::uint32_t payload_bytes_;
  bool shows_clear_text_;
  std::optional<RequestFinder> finder_;
};

}  // namespace riarc::cli
