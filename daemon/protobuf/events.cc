// The lite runtime of protobuf cannot set a field by its number. So these functions write and read the wire
// format, where the numbers are, and let the generated classes parse and serialise that.
#include "protobuf/events.h"

#include <google/protobuf/io/coded_stream.h>
#include <google/protobuf/io/zero_copy_stream_impl_lite.h>

#include "base/error.h"
#include "event/stored_fields.h"

namespace riarc::protobuf {
namespace {

using google::protobuf::io::CodedInputStream;
using google::protobuf::io::CodedOutputStream;

enum WireType : std::uint8_t { kVarint = 0, kLengthAndBytes = 2 };
constexpr unsigned kWireTypeBits = 3;

void write_number(CodedOutputStream& out, int number, std::uint64_t value) {
  out.WriteTag(number << kWireTypeBits | kVarint);
  out.WriteVarint64(value);
}

void write_bytes(CodedOutputStream& out, int number, std::string_view bytes) {
  out.WriteTag(number << kWireTypeBits | kLengthAndBytes);
  out.WriteVarint64(bytes.size());
  out.WriteRaw(bytes.data(), static_cast<int>(bytes.size()));
}

std::string serialised(const Address& address) {
  v1::Address message;
  if (address.family == Address::Family::kInet) message.set_ip(address.ip.data(), address.ip.size());
  message.set_port(address.port);
  message.set_path(address.path);
  return message.SerializeAsString();
}

Address parsed_address(const std::string& bytes) {
  v1::Address message;
  if (!message.ParseFromString(bytes)) return {};
  Address address{.port = static_cast<std::uint16_t>(message.port()), .path = message.path()};
  if (message.ip().size() == address.ip.size()) {
    address.family = Address::Family::kInet;
    std::ranges::copy(message.ip(), address.ip.begin());
  } else if (!address.path.empty()) {
    address.family = Address::Family::kUnix;
  }
  return address;
}

template <typename Stored>
void write_value(CodedOutputStream& out, const typename Stored::Type& value) {
  constexpr int kNumber = Stored::kRow.numbers.protobuf;
  if constexpr (Stored::template kIs<std::string>) {
    write_bytes(out, kNumber, value);
  } else if constexpr (Stored::template kIs<std::vector<std::string>>) {
    for (const std::string& item : value) write_bytes(out, kNumber, item);
  } else if constexpr (NamedValue<typename Stored::Type>) {
    write_bytes(out, kNumber, to_string(value));
  } else if constexpr (Stored::template kIs<std::optional<bool>>) {
    if (value) write_number(out, kNumber, *value ? 1 : 0);
  } else if constexpr (Stored::template kIs<Address>) {
    if (value.family != Address::Family::kNone) write_bytes(out, kNumber, serialised(value));
  } else if (value != static_cast<typename Stored::Type>(default_value<Stored::kMember>())) {
    write_number(out, kNumber, static_cast<std::uint64_t>(value));
  }
}

template <typename Message, typename Owner>
void merge_fields(Message& message, const Owner& owner, KindSet kinds) {
  std::string wire;
  {
    google::protobuf::io::StringOutputStream stream(&wire);
    CodedOutputStream out(&stream);
    for_each_stored<Owner>([&]<typename Stored>(Stored) {
      if constexpr (Stored::kRow.numbers.protobuf != 0) {
        if (Stored::kRow.kinds.intersects(kinds)) write_value<Stored>(out, owner.*Stored::kMember);
      }
    });
  }
  if (!message.MergeFromString(wire)) throw Error("an event does not fit the protocol's message");
}

// One field of a message, as it is on the wire.
struct WireField {
  int number = 0;
  std::uint64_t varint = 0;
  std::string bytes;
};

std::vector<WireField> wire_fields(const google::protobuf::MessageLite& message) {
  const std::string wire = message.SerializeAsString();
  CodedInputStream in(reinterpret_cast<const std::uint8_t*>(wire.data()), static_cast<int>(wire.size()));
  std::vector<WireField> fields;
  while (const std::uint32_t tag = in.ReadTag()) {
    WireField field{static_cast<int>(tag >> kWireTypeBits)};
    const unsigned type = tag & ((1U << kWireTypeBits) - 1);
    // Fields of other types can only be a later release's, and those come after all that we know.
    if ((type != kVarint && type != kLengthAndBytes) || !in.ReadVarint64(&field.varint)) break;
    if (type == kLengthAndBytes && !in.ReadString(&field.bytes, static_cast<int>(field.varint))) break;
    fields.push_back(std::move(field));
  }
  return fields;
}

template <typename Stored>
void read_value(const WireField& field, typename Stored::Type& value) {
  if constexpr (Stored::template kIs<std::string>) {
    value = field.bytes;
  } else if constexpr (Stored::template kIs<std::vector<std::string>>) {
    value.push_back(field.bytes);
  } else if constexpr (NamedValue<typename Stored::Type>) {
    value = parse_value<typename Stored::Type>(field.bytes).value_or(Stored::Type::kNone);
  } else if constexpr (Stored::template kIs<Address>) {
    value = parsed_address(field.bytes);
  } else {
    value = static_cast<typename Stored::Type>(field.varint);
  }
}

template <typename Owner>
Owner read_fields(std::span<const WireField> fields, KindSet kinds) {
  Owner owner;
  for (const WireField& field : fields) {
    for_each_stored<Owner>([&]<typename Stored>(Stored) {
      if constexpr (Stored::kRow.numbers.protobuf != 0) {
        if (field.number == Stored::kRow.numbers.protobuf && Stored::kRow.kinds.intersects(kinds))
          read_value<Stored>(field, owner.*Stored::kMember);
      }
    });
  }
  return owner;
}

}  // namespace

v1::Program to_message(const Program& program) {
  v1::Program message;
  merge_fields(message, program, kProgramKinds);
  return message;
}

v1::Event to_message(const Event& event) {
  v1::Event message;
  message.set_kind(std::string(to_string(event.kind)));
  merge_fields(message, event, {event.kind});
  if (event.addresses) merge_fields(message, *event.addresses, {event.kind});
  if (event.request) merge_fields(message, *event.request, {event.kind});
  if (event.program) *message.mutable_program() = to_message(*event.program);
  return message;
}

Program from_message(const v1::Program& message) {
  return read_fields<Program>(wire_fields(message), kProgramKinds);
}

std::optional<Event> from_message(const v1::Event& message) {
  const std::optional<Kind> kind = parse_kind(message.kind());
  if (!kind) return std::nullopt;
  const std::vector<WireField> fields = wire_fields(message);
  auto event = read_fields<Event>(fields, {*kind});
  event.kind = *kind;
  if (auto addresses = read_fields<Addresses>(fields, {*kind}); addresses != Addresses{})
    event.addresses = std::make_shared<const Addresses>(std::move(addresses));
  if (auto request = read_fields<Request>(fields, {*kind});
      kRequestKinds.contains(*kind) || request.waited_ns != 0)
    event.request = std::make_shared<const Request>(std::move(request));
  if (kProgramKinds.contains(*kind))
    event.program = std::make_shared<const Program>(from_message(message.program()));
  return event;
}

}  // namespace riarc::protobuf
