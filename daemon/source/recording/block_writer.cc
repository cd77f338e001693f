#include "source/recording/block_writer.h"

#include <zstd.h>
#include <utility>

#include "event/stored_fields.h"

namespace riarc::source {
namespace {

void put_number(std::string& out, std::uint8_t key, std::uint64_t value) {
  if (value == 0) return;
  format::put_varint(out, key);
  format::put_varint(out, value);
}

void put_item(std::string& out, std::uint8_t key, std::string_view bytes) {
  format::put_varint(out, key);
  format::put_varint(out, bytes.size());
  out += bytes;
}

void put_bytes(std::string& out, std::uint8_t key, std::string_view bytes) {
  if (!bytes.empty()) put_item(out, key, bytes);
}

void put_difference(std::string& out, std::uint64_t value, std::uint64_t& previous) {
  format::put_varint(out, format::zigzag(value - std::exchange(previous, value)));
}

std::string encode(const Address& address) {
  std::string out;
  put_number(out, format::kFamily, static_cast<std::uint64_t>(address.family));
  if (address.ip != Ip{}) put_bytes(out, format::kIp, std::string(address.ip.begin(), address.ip.end()));
  put_number(out, format::kPort, address.port);
  put_bytes(out, format::kPath, address.path);
  return out;
}

// A number is written less its default, so that one which was never set is left out.
template <typename Stored, typename Owner>
void put_member(std::string& out, const Owner& owner) {
  constexpr FieldNumbers kNumbers = Stored::kRow.numbers;
  const auto& value = owner.*Stored::kMember;
  if constexpr (Stored::kRow.is_held_in(&Event::tid)) {
    put_number(out, kNumbers.key, format::zigzag(std::uint64_t{value} - owner.pid));
  } else if constexpr (Stored::template kIs<std::string>) {
    put_bytes(out, kNumbers.key, value);
  } else if constexpr (Stored::template kIs<std::vector<std::string>>) {
    for (const std::string& item : value) put_item(out, kNumbers.key, item);
  } else if constexpr (Stored::template kIs<Address>) {
    put_bytes(out, kNumbers.key, encode(value));
  } else if constexpr (Stored::template kIs<KindSet>) {
    put_number(out, kNumbers.key, value.bits());
  } else if constexpr (Stored::template kIs<std::optional<bool>>) {
    if (value) put_number(out, kNumbers.key, *value ? format::kTrue : format::kFalse);
  } else if constexpr (Stored::template kIs<int>) {
    put_number(out, kNumbers.key, static_cast<std::uint32_t>(value) - default_value<Stored::kMember>());
  } else {
    put_number(out, kNumbers.key, static_cast<std::uint64_t>(value));
  }
}

template <typename Owner>
void put_members(std::string& out, const Owner& owner) {
  std::uint64_t flags = 0;
  for_each_stored<Owner>([&]<typename Stored>(Stored) {
    if constexpr (Stored::template kIs<bool>) {
      static_assert(Stored::kRow.numbers.key == format::kFlags, "all flags share one key");
      flags |= std::uint64_t{owner.*Stored::kMember} << Stored::kRow.numbers.bit;
    } else if constexpr (Stored::kFirstOfMember && Stored::kRow.numbers.key != FieldNumbers::kNoKey) {
      put_member<Stored>(out, owner);
    }
  });
  put_number(out, format::kFlags, flags);
}

}  // namespace

void BlockWriter::header(const TraceInfo& info) {
  constexpr std::size_t kMaxLabelBytes = 4096;
  put_number(body_, format::kEpoch, format::zigzag(info.epoch_ns));
  put_number(body_, format::kCapturedKinds, info.capture.kinds.bits());
  put_number(body_, format::kPayloadBytes, info.capture.payload_bytes);
  put_bytes(body_, format::kLabel, std::string_view(info.label).substr(0, kMaxLabelBytes));
  add(format::kHeader);
}

void BlockWriter::root(ProcessId process, Pid pid) {
  format::put_varint(body_, process);
  format::put_varint(body_, pid);
  add(format::kRoot);
}

// `image` is left out: the sequencer counts it again.
void BlockWriter::event(const Event& event) {
  put_difference(body_, event.process, previous_.process);
  put_difference(body_, event.seq, previous_.seq);
  put_difference(body_, event.time_ns, previous_.time_ns);
  put_difference(body_, event.pid, previous_.pid);
  put_members(body_, event);
  if (event.addresses) {
    if (event.addresses != addresses_) {
      addresses_ = event.addresses;
      encoded_addresses_.clear();
      put_members(encoded_addresses_, *addresses_);
    }
    put_item(body_, format::kAddresses, encoded_addresses_);
  }
  if (event.program) {
    std::string program;
    put_members(program, *event.program);
    put_item(body_, format::kProgram, program);
  }
  add(static_cast<std::uint8_t>(event.kind));
}

void BlockWriter::settled(std::uint64_t time_ns) {
  put_difference(body_, time_ns, previous_.time_ns);
  add(format::kSettled);
}

void BlockWriter::finish() {
  add(format::kFinish);
}

void BlockWriter::add(std::uint8_t type) {
  put_item(records_, type, body_);
  body_.clear();
}

std::string BlockWriter::take() {
  previous_ = {};
  return std::exchange(records_, {});
}

BlockPacker::BlockPacker() : context_(ZSTD_createCCtx(), ZSTD_freeCCtx) {
  if (!context_) throw std::bad_alloc();
  ZSTD_CCtx_setParameter(context_.get(), ZSTD_c_compressionLevel, 1);
  ZSTD_CCtx_setParameter(context_.get(), ZSTD_c_checksumFlag, 1);
}

std::string BlockPacker::preamble() {
  std::string out(format::kMagic);
  format::put_u32(out, format::kVersion);
  return out;
}

// The length is there twice, so that a damaged one is not taken for a file that was cut short.
std::string BlockPacker::pack(std::string_view records) {
  std::string plain;
  format::put_varint(plain, next_number_++);
  plain += records;
  std::string frame(ZSTD_compressBound(plain.size()), '\0');
  if (frame.size() > format::kMaxBlockBytes) throw Error("an event is too large for a block");
  const std::size_t length =
      ZSTD_compress2(context_.get(), frame.data(), frame.size(), plain.data(), plain.size());
  if (ZSTD_isError(length) != 0) throw Error(std::string("cannot compress: ") + ZSTD_getErrorName(length));
  std::string out;
  format::put_u32(out, static_cast<std::uint32_t>(length));
  format::put_u32(out, ~static_cast<std::uint32_t>(length));
  return out.append(frame, 0, length);
}

}  // namespace riarc::source
