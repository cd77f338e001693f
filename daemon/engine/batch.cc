#include "engine/batch.h"

#include <algorithm>

namespace riarc::engine {

// Grows in larger steps than a vector would, because each step moves every event.
void Batch::grow() {
  messages.reserve(std::max<std::size_t>(2, 4 * messages.size()));
}

std::uint32_t Batch::weight_of(const Program& program) {
  std::size_t bytes = sizeof program + program.path.size() + program.file.size();
  for (const std::string& argument : program.argv) bytes += sizeof(std::string) + argument.size();
  return static_cast<std::uint32_t>(bytes);
}

}  // namespace riarc::engine
