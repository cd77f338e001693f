#include "source/recording/block_writer.h"

#include <zstd.h>

namespace riarc::source {
namespace {

void put_number(std::string& out, format::Key key, std::uint64_t value) {
  if (value == 0) return;
  format::put_varint(out, key);
  format::put_varint(out, value);
}

void put_item(std::string& out, std::uint8_t key, std::string_view bytes) {
  format::put_varint(out, key);
  format::put_varint(out, bytes.size());
  out += bytes;
}

void put_bytes(std::string& out, format::Key key, std::string_view bytes) {
  if (!bytes.empty()) put_item(out, key, bytes);
}

void put_difference(std::string& out, std::uint64_t value, std::uint64_t& previous) {
  format::put_varint(out, format::zigzag(value - std::exchange(previous, value)));
}

unsigned flag_if(bool set, format::Flag flag) {
  return set ? unsigned{flag} : 0U;
}

std::string encode(const Address& address) {
  std::string out;
  put_number(out, format::kFamily, static_cast<std::uint64_t>(address.family));
  if (address.ip != Ip{}) put_bytes(out, format::kIp, std::string(address.ip.begin(), address.ip.end()));
  put_number(out, format::kPort, address.port);
  put_bytes(out, format::kPath, address.path);
  return out;
}

std::string encode(const Program& program) {
  std::string out;
  put_bytes(out, format::kPath, program.path);
  put_bytes(out, format::kFile, program.file);
  put_bytes(out, format::kName, program.name);
  for (const std::string& argument : program.argv) put_item(out, format::kArgument, argument);
  put_number(out, format::kUid, program.uid);
  put_number(
      out, format::kFlags,
      flag_if(program.path_truncated, format::kPathCut) | flag_if(program.argv_truncated, format::kArgvCut));
  return out;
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
  put_number(body_, format::kTid, format::zigzag(std::uint64_t{event.tid} - event.pid));
  put_number(body_, format::kTransport, static_cast<std::uint64_t>(event.transport));
  put_number(body_, format::kFlags,
             flag_if(event.core, format::kCore) | flag_if(event.discarded, format::kDiscarded) |
                 flag_if(event.ongoing, format::kOngoing));
  put_number(body_, format::kLostKinds, event.lost_kinds.bits());
  put_number(body_, format::kLost, event.lost);
  put_number(body_, format::kChild, event.child);
  put_number(body_, format::kOtherPid, event.other_pid);
  put_number(body_, format::kCode, static_cast<std::uint32_t>(event.code));
  put_number(body_, format::kSignal, static_cast<std::uint32_t>(event.signal));
  put_number(body_, format::kFd, static_cast<std::uint32_t>(event.fd) + 1);
  put_number(body_, format::kChannel, event.channel);
  put_number(body_, format::kBytes, event.bytes);
  if (event.addresses) {
    if (event.addresses != addresses_) {
      addresses_ = event.addresses;
      encoded_addresses_.clear();
      put_bytes(encoded_addresses_, format::kLocal, encode(addresses_->local));
      put_bytes(encoded_addresses_, format::kRemote, encode(addresses_->remote));
    }
    put_item(body_, format::kAddresses, encoded_addresses_);
  }
  if (event.program) put_item(body_, format::kProgram, encode(*event.program));
  put_bytes(body_, format::kData, event.data);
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
