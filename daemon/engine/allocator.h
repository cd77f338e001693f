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

// Says when it is worth returning memory: a second after the engine's needs have changed much, or its events
// have thinned out. Events stand in for what monitors hold, which nobody adds up.
class TrimPolicy {
 public:
  // True if that time has come. `events` is the total so far.
  bool should_trim(std::uint64_t now_ns, std::size_t needed_bytes, std::uint64_t events);
  std::optional<std::uint64_t> due_ns() const { return due_ns_; }

 private:
  std::size_t trimmed_at_bytes_ = 0;
  bool need_changed_ = false;
  std::uint64_t events_ = 0;       // at the last due time
  std::uint64_t peak_events_ = 0;  // events between two due times, since they last thinned out
  std::optional<std::uint64_t> due_ns_;
};

}  // namespace riarc::engine
