// Messages on their way to one tracer, all routed or all direct.
#pragma once

#include <cstddef>
#include <utility>
#include <vector>

#include "tracer/message.h"

namespace riarc::engine {

struct Batch {
  std::vector<tracer::Message> messages;
  std::size_t weight = 0;

  // Takes a message, or just its body.
  template <typename Content>
  void add(Content&& content) {
    if (messages.size() == messages.capacity()) grow();
    tracer::Message& added = messages.emplace_back(std::forward<Content>(content));
    added.weight = sizeof added;
    if (const auto* event = std::get_if<Event>(&added.body)) {
      added.weight += static_cast<std::uint32_t>(event->data.size());
      if (event->program) added.weight += weight_of(*event->program);
    }
    weight += added.weight;
  }

 private:
  [[gnu::noinline]] void grow();
  [[gnu::noinline]] static std::uint32_t weight_of(const Program& program);
};

}  // namespace riarc::engine
