// The bytes of a trace, from a file or a pipe, to be read once or twice.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "base/descriptor.h"
#include "source/recording/trace_reader.h"

namespace riarc::source {

// Returns 0, or the errno value.
int write_all(const Descriptor& file, std::string_view bytes);

class Input {
 public:
  // "-" is standard input. Throws Error, as do the methods.
  explicit Input(const std::string& path, Progress progress = {});

  // The file's name for messages, escaped so that it is safe on a terminal.
  const std::string& name() const { return name_; }
  std::uint64_t offset() const { return offset_; }

  // The first bytes, which read() will give too. Only before any read().
  std::string_view peek(std::size_t count);
  // Fewer than `count` only at the end. Valid until the next call.
  std::string_view read(std::size_t count);

  // Before any read(): makes rewind() possible. What a pipe gives is then copied to an unlinked file.
  void expect_rewind();
  // Starts again. The input now ends where the first reading did, even if the file grows.
  void rewind();

 private:
  void fill(std::size_t count);
  void spool(std::string_view bytes);

  std::string name_;
  Progress progress_;
  Descriptor file_;
  Descriptor spool_;
  std::optional<std::uint64_t> size_;
  off_t start_ = 0;  // standard input can be a file of which some has been read
  std::uint64_t offset_ = 0;
  std::string buffer_;
  bool peeked_ = false;
  bool twice_ = false;
  bool rewound_ = false;
};

}  // namespace riarc::source
