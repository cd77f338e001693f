// Reads the records of one block of a recording. The bytes are not trusted: every value is checked, and
// what is wrong throws Malformed.
#pragma once

#include <boost/unordered/unordered_flat_map.hpp>
#include <memory>
#include <string_view>

#include "source/recording/format.h"

namespace riarc::source {

TraceInfo decode_header(std::string_view body);
void decode_root(std::string_view body, TraceSink& sink);

// The block's bytes must outlive it.
class RecordDecoder {
 public:
  // Keeps no more of a payload than this.
  explicit RecordDecoder(std::uint32_t payload_bytes) : payload_bytes_(payload_bytes) {}

  Event event(Kind kind, std::string_view body);
  std::uint64_t settled(std::string_view body);

 private:
  void set_bytes(Event& event, std::uint64_t key, std::string_view bytes);

  std::uint32_t payload_bytes_;
  format::Previous previous_;
  // By their bytes, so that a channel's events share one allocation.
  boost::unordered_flat_map<std::string_view, std::shared_ptr<const Addresses>, std::hash<std::string_view>>
      addresses_;
};

}  // namespace riarc::source
