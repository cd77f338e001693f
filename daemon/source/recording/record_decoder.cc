#include "source/recording/record_decoder.h"

#include <algorithm>
#include <limits>

namespace riarc::source {
namespace {

[[noreturn, gnu::cold, gnu::noinline]] void malformed(const char* cause) {
  throw Malformed(cause);
}

template <typename Type>
Type at_most(std::uint64_t value, Type most = std::numeric_limits<Type>::max()) {
  if (value > static_cast<std::uint64_t>(most)) malformed("a value is out of range");
  return static_cast<Type>(value);
}

std::uint64_t bounded(std::uint64_t value) {
  return at_most(value, kTraceNumberLimit - 1);
}

[[gnu::always_inline]] inline std::uint64_t take_difference(format::Cursor& cursor, std::uint64_t& previous) {
  return previous += format::unzigzag(cursor.varint());
}

template <typename OnNumber, typename OnBytes>
void for_members(format::Cursor cursor, OnNumber on_number, OnBytes on_bytes) {
  while (!cursor.done()) {
    const std::uint64_t key = cursor.varint();
    if (key % 2 == 0) {
      on_number(key, cursor.varint());
    } else {
      on_bytes(key, cursor.bytes());
    }
  }
}

Address decode_address(std::string_view body) {
  Address address;
  for_members(
      format::Cursor(body),
      [&](std::uint64_t key, std::uint64_t value) {
        if (key == format::kFamily) address.family = at_most(value, Address::Family::kUnix);
        if (key == format::kPort) address.port = at_most<std::uint16_t>(value);
      },
      [&](std::uint64_t key, std::string_view bytes) {
        if (key == format::kPath) address.path = bytes;
        if (key == format::kIp) std::ranges::copy(bytes.substr(0, address.ip.size()), address.ip.begin());
      });
  return address;
}

Addresses decode_addresses(std::string_view body) {
  Addresses both;
  for_members(
      format::Cursor(body), [](std::uint64_t, std::uint64_t) {},
      [&](std::uint64_t key, std::string_view bytes) {
        if (key == format::kLocal) both.local = decode_address(bytes);
        if (key == format::kRemote) both.remote = decode_address(bytes);
      });
  return both;
}

Program decode_program(std::string_view body) {
  Program program;
  for_members(
      format::Cursor(body),
      [&](std::uint64_t key, std::uint64_t value) {
        if (key == format::kUid) program.uid = at_most<std::uint32_t>(value);
        if (key != format::kFlags) return;
        program.path_truncated = (value & format::kPathCut) != 0;
        program.argv_truncated = (value & format::kArgvCut) != 0;
      },
      [&](std::uint64_t key, std::string_view bytes) {
        if (key == format::kPath) program.path = bytes;
        if (key == format::kFile) program.file = bytes;
        if (key == format::kName) program.name = bytes;
        if (key == format::kArgument) program.argv.emplace_back(bytes);
      });
  return program;
}

// A later release may know of more kinds than this one.
KindSet known_kinds(std::uint64_t bits) {
  return KindSet::from_bits(static_cast<std::uint32_t>(bits) & ((1U << kKindCount) - 1));
}

[[gnu::always_inline]] inline void set_number(Event& event, std::uint64_t key, std::uint64_t value) {
  switch (key) {
    case format::kTid: event.tid = at_most<Pid>(event.pid + format::unzigzag(value)); break;
    case format::kTransport: event.transport = at_most(value, Transport::kUdp); break;
    case format::kFlags:
      event.core = (value & format::kCore) != 0;
      event.discarded = (value & format::kDiscarded) != 0;
      event.ongoing = (value & format::kOngoing) != 0;
      break;
    case format::kLostKinds: event.lost_kinds = known_kinds(value); break;
    case format::kLost: event.lost = bounded(value); break;
    case format::kChild: event.child = value; break;
    case format::kOtherPid: event.other_pid = at_most<Pid>(value); break;
    case format::kCode: event.code = static_cast<int>(at_most<std::uint32_t>(value)); break;
    case format::kSignal: event.signal = static_cast<int>(at_most<std::uint32_t>(value)); break;
    case format::kFd: event.fd = static_cast<int>(at_most<std::uint32_t>(value) - 1); break;
    case format::kChannel: event.channel = value; break;
    case format::kBytes: event.bytes = bounded(value); break;
    default: break;
  }
}

}  // namespace

TraceInfo decode_header(std::string_view body) {
  TraceInfo info{.recording = true, .capture = {}};
  for_members(
      format::Cursor(body),
      [&](std::uint64_t key, std::uint64_t value) {
        if (key == format::kEpoch)
          info.epoch_ns =
              static_cast<std::int64_t>(format::unzigzag(at_most(value, 2 * kTraceNumberLimit - 2)));
        if (key == format::kCapturedKinds) info.capture.kinds = known_kinds(value);
        if (key == format::kPayloadBytes) info.capture.payload_bytes = at_most<std::uint32_t>(value);
      },
      [&](std::uint64_t key, std::string_view bytes) {
        if (key == format::kLabel) info.label = bytes;
      });
  return info;
}

void decode_root(std::string_view body, TraceSink& sink) {
  format::Cursor cursor(body);
  const ProcessId process = cursor.varint();
  sink.root(process, at_most<Pid>(cursor.varint()));
}

Event RecordDecoder::event(Kind kind, std::string_view body) {
  format::Cursor cursor(body);
  Event event;  // with braces, GCC would first clear it with a slow string instruction
  event.kind = kind;
  event.process = take_difference(cursor, previous_.process);
  event.seq = bounded(take_difference(cursor, previous_.seq));
  event.time_ns = bounded(take_difference(cursor, previous_.time_ns));
  event.tid = event.pid = at_most<Pid>(take_difference(cursor, previous_.pid));
  std::string_view data;
  for_members(
      cursor, [&](std::uint64_t key, std::uint64_t value) { set_number(event, key, value); },
      [&](std::uint64_t key, std::string_view bytes) {
        if (key == format::kData) {
          data = bytes;
        } else {
          set_shared(event, key, bytes);
        }
      });
  if (event.starts_image() && !event.program) malformed("an exec has no program");
  if (kTransferKinds.contains(kind)) {
    if (data.size() > event.bytes) malformed("a payload is longer than the bytes moved");
    data = data.substr(0, payload_bytes_);
  }
  if (!data.empty()) event.data.append(data);
  return event;
}

void RecordDecoder::set_shared(Event& event, std::uint64_t key, std::string_view bytes) {
  if (key == format::kAddresses) {
    std::shared_ptr<const Addresses>& shared = addresses_[bytes];
    if (!shared) shared = std::make_shared<const Addresses>(decode_addresses(bytes));
    event.addresses = shared;
  } else if (key == format::kProgram) {
    event.program = std::make_shared<const Program>(decode_program(bytes));
  }
}

std::uint64_t RecordDecoder::settled(std::string_view body) {
  format::Cursor cursor(body);
  return bounded(take_difference(cursor, previous_.time_ns));
}

}  // namespace riarc::source
