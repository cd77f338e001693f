// Fields that hold one of a fixed set of values. Events and recordings keep a value's number, which never
// changes. JSON, the socket and the monitor language use its name.
#pragma once

#include <concepts>
#include <cstdint>
#include <optional>
#include <span>
#include <string_view>

namespace riarc {

enum class Transport : std::uint8_t { kNone, kPipe, kUnix, kTcp, kUdp };
// What a failed call was trying to do.
enum class Call : std::uint8_t { kNone, kConnect, kSend, kRecv, kAccept, kExec, kOpen };
// Any of the kernel's error numbers.
enum class Errno : std::uint16_t { kNone };
enum class Protocol : std::uint8_t { kNone, kHttp1, kHttp2, kRedis, kPostgres, kDns };
// An end of a conversation: the client asks, and the server answers.
enum class Role : std::uint8_t { kNone, kServer, kClient };
// What a stall is about.
enum class Stalled : std::uint8_t { kNone, kUnread, kBlocked };
// Where TLS is being read: whether the clear text of encrypted bytes is in the trace too. kBuffered is for
// clear text that its library has not sent yet, and kClear for a send or a receive that stands for clear
// text.
// kRedundant is kRead for a call that tells the decoders nothing, and is captured only if something else
// wants it.
enum class TlsText : std::uint8_t { kNone, kUnread, kRead, kBuffered, kClear, kRedundant };

template <typename Type>
concept NamedValue = std::same_as<Type, Transport> || std::same_as<Type, Call> || std::same_as<Type, Errno> ||
    std::same_as<Type, Protocol> || std::same_as<Type, Role> || std::same_as<Type, Stalled> ||
    std::same_as<Type, TlsText>;

// In these and the next, the argument only chooses the type.
constexpr Transport last_value(Transport /*type*/) {
  return Transport::kUdp;
}
constexpr Call last_value(Call /*type*/) {
  return Call::kOpen;
}
constexpr Errno last_value(Errno /*type*/) {
  return Errno{4095};
}
constexpr Protocol last_value(Protocol /*type*/) {
  return Protocol::kDns;
}
constexpr Role last_value(Role /*type*/) {
  return Role::kClient;
}
constexpr Stalled last_value(Stalled /*type*/) {
  return Stalled::kBlocked;
}
constexpr TlsText last_value(TlsText /*type*/) {
  return TlsText::kRedundant;
}

constexpr Role opposite(Role role) {
  return role == Role::kNone ? role : role == Role::kServer ? Role::kClient : Role::kServer;
}

// The names of a type's values, for the numbers from 1 on.
std::span<const std::string_view> value_names(Transport type);
std::span<const std::string_view> value_names(Call type);
std::span<const std::string_view> value_names(Errno type);
std::span<const std::string_view> value_names(Protocol type);
std::span<const std::string_view> value_names(Role type);
std::span<const std::string_view> value_names(Stalled type);
std::span<const std::string_view> value_names(TlsText type);

// "" for kNone.
template <NamedValue Type>
std::string_view to_string(Type value) {
  const std::span<const std::string_view> names = value_names(value);
  const std::size_t index = static_cast<std::size_t>(value) - 1;
  return index < names.size() ? names[index] : "";
}

template <NamedValue Type>
std::optional<Type> parse_value(std::string_view name) {
  const std::span<const std::string_view> names = value_names(Type{});
  for (std::size_t index = 0; index < names.size(); ++index) {
    if (names[index] == name) return static_cast<Type>(index + 1);
  }
  return std::nullopt;
}

}  // namespace riarc
