// Reads a recording block by block. No record of a block is used before its checksum is found right.
#include <fmt/core.h>
#include <zstd.h>

#include "event/schema.h"
#include "source/recording/input.h"
#include "source/recording/record_decoder.h"

namespace riarc::source {
namespace {

constexpr const char* kUpgradeRemedy = "Read it with the riarc that made it, or a later one.";

class RecordingReader final : public TraceReader {
 public:
  explicit RecordingReader(Input input) : input_(std::move(input)) {
    if (!context_) throw std::bad_alloc();
    check_version();
    located([&] {
      if (!next_block()) refuse_stub();
      if (records_.varint() != format::kHeader) throw Malformed("the header is missing");
      info_ = decode_header(records_.bytes());
    });
  }

  bool read(TraceSink& sink) override {
    located([&] {
      if (records_.done() && !next_block()) {
        if (!has_events_) refuse_stub();
        cut_ = fmt::format("{} was cut short: it has no end mark, and can be read up to byte {}",
                           input_.name(), block_offset_);
        done_ = true;
      }
      RecordDecoder decoder(payload_bytes_);
      while (!done_ && !records_.done()) take_record(decoder, sink);
    });
    return !done_;
  }

 private:
  template <typename Work>
  void located(Work work) {
    try {
      work();
    } catch (const Malformed& fault) {
      throw Error(fmt::format("{} is damaged in the block at byte {}: {}", input_.name(), block_offset_,
                              fault.what()),
                  "Nothing from there on can be read. If this is a copy, copy it again.");
    }
  }

  [[noreturn]] void refuse_stub() {
    info_.eventless = true;
    throw EmptyTrace(input_.name() + " is a recording that was cut short before its first event");
  }

  void check_version() {
    const std::size_t size = format::kMagic.size() + 4;
    const std::string_view start = input_.read(size);
    if (start.size() < size) refuse_stub();
    const std::uint32_t version = format::get_u32(start.substr(format::kMagic.size()));
    if (version == format::kVersion) return;
    throw Error(fmt::format("{} is a recording of format version {}, and riarc {} reads version {}",
                            input_.name(), version, RIARC_VERSION, format::kVersion),
                kUpgradeRemedy);
  }

  // False if the file ends first.
  bool next_block() {
    block_offset_ = input_.offset();
    const std::string_view lengths = input_.read(8);
    if (lengths.size() < 8) return false;
    const std::uint32_t length = format::get_u32(lengths);
    if (length != ~format::get_u32(lengths.substr(4)) || length > format::kMaxBlockBytes)
      throw Malformed("its length does not match its checksum");
    const std::string_view frame = input_.read(length);
    if (frame.size() < length) return false;

    const std::size_t size =
        ZSTD_decompressDCtx(context_.get(), plain_.get(), format::kMaxBlockBytes, frame.data(), frame.size());
    if (ZSTD_isError(size) != 0) throw Malformed("its content does not match its checksum");
    records_ = format::Cursor({plain_.get(), size});
    if (records_.varint() != next_number_++) throw Malformed("a block is missing or out of place");
    return true;
  }

  void take_record(RecordDecoder& decoder, TraceSink& sink) {
    const std::uint64_t type = records_.varint();
    const std::string_view body = records_.bytes();
    if (type < kKindCount && !kDecodedKinds.contains(static_cast<Kind>(type))) {
      sink.event(decoder.event(static_cast<Kind>(type), body));
      has_events_ = true;
    } else if (type == format::kSettled) {
      sink.settled(decoder.settled(body));
    } else if (type == format::kRoot) {
      decode_root(body, sink);
    } else if (type == format::kFinish) {
      if (!records_.done() || !input_.read(1).empty()) throw Malformed("more follows the end mark");
      done_ = true;
    } else if (type < format::kFirstOptional) {
      throw Error(
          fmt::format("{} holds a record of type {} in the block at byte {}, which riarc {} does not know",
                      input_.name(), type, block_offset_, RIARC_VERSION),
          kUpgradeRemedy);
    }
  }

  Input input_;
  std::unique_ptr<ZSTD_DCtx, std::size_t (*)(ZSTD_DCtx*)> context_{ZSTD_createDCtx(), ZSTD_freeDCtx};
  std::unique_ptr<char[]> plain_ = std::make_unique_for_overwrite<char[]>(format::kMaxBlockBytes);
  format::Cursor records_{{}};
  std::uint64_t block_offset_ = 0;
  std::uint64_t next_number_ = 0;
  bool has_events_ = false;
  bool done_ = false;
};

}  // namespace

std::unique_ptr<TraceReader> open_recording(Input input) {
  return std::make_unique<RecordingReader>(std::move(input));
}

}  // namespace riarc::source
