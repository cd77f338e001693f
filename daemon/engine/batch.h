// Messages on their way to one tracer, all routed or all direct.
#pragma once

#include <cstddef>
#include <utility>
#include <vector>

#include "tracer/message.h"

namespace riarc::engine {

struct Batch {
  std::vector<tracer::Message> messages;
  std::size_t weight = 0;  // about how many bytes the messages hold

  void add(tracer::Message&& message) { emplace(std::move(message)); }
  // Every member is given, or GCC would first clear the whole message with a slow string instruction.
  void add(Event&& event) { emplace(std::move(event), TracerId{0}, false, 0U); }

 private:
  template <typename... Parts>
  void emplace(Parts&&... parts) {
    if (messages.size() == messages.capacity()) grow();
    tracer::Message& added = messages.emplace_back(std::forward<Parts>(parts)...);
    added.weight = sizeof added;
    if (const auto* event = std::get_if<Event>(&added.body)) {
      added.weight += static_cast<std::uint32_t>(event->data.size());
      if (event->program) added.weight += weight_of(*event->program);
    }
    weight += added.weight;
  }

  [[gnu::noinline]] void grow();
  [[gnu::noinline]] static std::uint32_t weight_of(const Program& program);
};

}  // namespace riarc::engine
