// Builds the blocks of a recording. Each can be decoded with no other at hand.
#pragma once

#include <memory>
#include <string>

#include "source/recording/format.h"

struct ZSTD_CCtx_s;

namespace riarc::source {

class BlockWriter {
 public:
  void header(const TraceInfo& info);
  void root(ProcessId process, Pid pid);
  void event(const Event& event);
  void settled(std::uint64_t time_ns);
  void finish();

  std::size_t size() const { return records_.size(); }
  // Gives out the records so far, and begins the next block.
  std::string take();

 private:
  void add(std::uint8_t type);

  std::string records_;
  std::string body_;
  format::Previous previous_;
  // A channel's events share their addresses, so the last ones are kept encoded.
  std::shared_ptr<const Addresses> addresses_;
  std::string encoded_addresses_;
};

// Numbers, compresses and frames blocks for the file.
class BlockPacker {
 public:
  BlockPacker();

  // What the file starts with.
  static std::string preamble();
  // Throws Error.
  std::string pack(std::string_view records);

 private:
  std::unique_ptr<ZSTD_CCtx_s, std::size_t (*)(ZSTD_CCtx_s*)> context_;
  std::uint64_t next_number_ = 0;
};

}  // namespace riarc::source
