// Controls when freed memory goes back to the system. The C library keeps most of it, so without help a
// daemon would stay as large as it was at its busiest.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>

namespace riarc::engine {

// Has the C library keep up to `bytes` of free memory for reuse, in the whole process. Batches are allocated
// on one thread and freed on another. By default each such free returns pages to the system, and the next
// batch has to fault them in again.
void keep_free_memory(std::size_t bytes);
// Returns all the free memory that it can to the system.
void return_free_memory();

// Decides when to call return_free_memory(), which is too slow to call often. It says so a second after the
// memory that the engine needs has changed much, or when the rate of events has fallen to under a quarter of
// its peak. The rate is used because the memory that monitors hold is not measured, and tends to follow it.
class TrimPolicy {
 public:
  // True if memory should be returned now. `events` is the total so far.
  bool should_trim(std::uint64_t now_ns, std::size_t needed_bytes, std::uint64_t events);
  // When should_trim() has to be called again, even if nothing else happens.
  std::optional<std::uint64_t> due_ns() const { return due_ns_; }

 private:
  std::size_t trimmed_at_bytes_ = 0;
  bool need_changed_ = false;
  std::uint64_t events_ = 0;       // at the last due time
  std::uint64_t peak_events_ = 0;  // the most between two due times, since the rate last fell
  std::optional<std::uint64_t> due_ns_;
};

}  // namespace riarc::engine
