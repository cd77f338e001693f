// The C library keeps freed memory, so without help a daemon would stay as large as its worst burst.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>

namespace riarc::engine {

// For the whole process. Batches are made on one thread and freed on another, and by default each of those
// frees hands pages back that the next batch has to fault in again.
void keep_free_memory(std::size_t bytes);
void return_free_memory();

// Says when it is worth returning memory: a second after the engine's needs have changed much.
class Tide {
 public:
  // True if that time has come.
  bool turned(std::uint64_t now_ns, std::size_t needed_bytes);
  std::optional<std::uint64_t> due_ns() const { return due_ns_; }

 private:
  std::size_t level_bytes_ = 0;
  std::optional<std::uint64_t> due_ns_;
};

}  // namespace riarc::engine
