#include "decode/redis_opening.h"

#include <algorithm>
#include <string_view>

#include "decode/redis_reader.h"

namespace riarc::decode::redis {
namespace {

// An opening is judged on this much, so that one that comes in many calls is not read again and again.
constexpr std::size_t kMaxJudgedBytes = 4096;

// Commands with a key that could as well begin a log line, or a command of FTP or the like.
constexpr std::string_view kOrdinaryWords[] = {"APPEND", "COPY",    "DEL",    "DUMP",    "EXISTS", "EXPIRE",
                                               "MOVE",   "PERSIST", "RENAME", "RESTORE", "SORT",   "TOUCH",
                                               "TTL",    "TYPE",    "UNLINK", "WATCH"};
constexpr std::string_view kLoneCommands[] = {"DBSIZE", "FLUSHALL", "FLUSHDB", "INFO"};

// Whether the bytes could go on to be a line of `type` and digits. If they hold all of it, it is removed.
Match take_length_line(std::string_view& bytes, char type) {
  constexpr std::size_t kMaxDigits = 10;
  if (bytes.empty()) return Match::kMaybe;
  const std::size_t end = std::min(bytes.find_first_not_of("0123456789", 1), bytes.size());
  if (bytes[0] != type || end > kMaxDigits + 1) return Match::kNo;
  if (end == bytes.size()) return Match::kMaybe;
  if (end == 1 || !std::string_view("\r\n").starts_with(bytes.substr(end, 2))) return Match::kNo;
  if (bytes.size() < end + 2) return Match::kMaybe;
  bytes.remove_prefix(end + 2);
  return Match::kYes;
}

Match recognise_array(const Opening& opening) {
  std::string_view rest = opening.bytes;
  for (const char type : {'*', '$'}) {
    if (const Match match = take_length_line(rest, type); match != Match::kYes) return match;
  }
  CommandReader reader;
  Bytes bytes{opening.bytes.substr(0, kMaxJudgedBytes)};
  // From the start the name is enough, and what follows it is the conversation's concern.
  const std::size_t name_end = rest.substr(0, kMaxNameBytes + 2).find('\n');
  if (name_end == std::string_view::npos) return rest.size() < kMaxNameBytes + 2 ? Match::kMaybe : Match::kNo;
  if (opening.from_start)
    bytes.seen = opening.bytes.substr(0, opening.bytes.size() - rest.size() + name_end + 1);
  const Read result = reader.read(bytes);
  const Command& command = reader.command();
  if (opening.from_start) return command.name().empty() ? Match::kNo : Match::kYes;

  // An array of strings may also be a reply, so the name has to be a command's. Those of modules have a dot.
  const bool named =
      command.known() || (opening.expected && command.name().find('.') != std::string_view::npos);
  if (!named || result == Read::kMalformed) return Match::kUnreadable;
  // The server's confirmation begins like the command, but ends in an integer.
  const bool ambiguous = command.effect() == Effect::kSubscribe || command.effect() == Effect::kUnsubscribe;
  if (result == Read::kDone || !ambiguous) return Match::kYes;
  return opening.bytes.size() < kMaxJudgedBytes ? Match::kMaybe : Match::kUnreadable;
}

// Whether this inline command is unlike the first line of any other protocol.
bool is_distinctive(const Command& command, std::string_view line) {
  if (command.effect() == Effect::kPing) return command.words() == 1;
  if (!line.starts_with(command.name())) {
    // memcached has these too, in lower case. Its `set` has more words.
    if (command.words() == 1 || command.name() == "GET" || command.name() == "INCR" ||
        command.name() == "DECR")
      return false;
    if (command.name() == "SET") return command.words() == 3;
  }
  if (command.words() == 1) return std::ranges::count(kLoneCommands, command.name()) > 0;
  if (command.name() == "GET")
    return command.words() == 2 && command.key().find('/') == std::string_view::npos;
  if (command.name() == "SET") return command.words() >= 3;
  return find_command(command.name())->position == 1 &&
         std::ranges::count(kOrdinaryWords, command.name()) == 0;
}

Match recognise_inline(const Opening& opening) {
  if (!opening.from_start && !opening.expected) return Match::kNo;
  const std::string_view bytes = opening.bytes.substr(0, kMaxJudgedBytes);
  const std::string_view name = bytes.substr(0, bytes.find_first_of(" \r\n"));
  if (name.size() == bytes.size()) {
    const auto is_letter = [](char letter) {
      return letter == '_' || (upper_case(letter) >= 'A' && upper_case(letter) <= 'Z');
    };
    return name.size() <= kMaxNameBytes && std::ranges::all_of(name, is_letter) ? Match::kMaybe : Match::kNo;
  }
  if (find_command(name) == nullptr) return Match::kNo;
  const std::size_t end = bytes.find('\n');
  if (end == std::string_view::npos) return bytes.size() < kMaxJudgedBytes ? Match::kMaybe : Match::kNo;
  const std::string_view line = bytes.substr(0, end + 1);
  CommandReader reader;
  Bytes input{line};
  if (reader.read(input) != Read::kDone || !reader.command().known()) return Match::kNo;
  if (line.find(" HTTP/") != std::string_view::npos) return Match::kNo;
  return opening.expected || is_distinctive(reader.command(), line) ? Match::kYes : Match::kIfAnswered;
}

}  // namespace

bool stops_midway(std::string_view ends) {
  return !ends.ends_with('\n');
}

Match begins_reply(std::string_view bytes) {
  for (const std::string_view usual :
       {"+OK\r\n", "+PONG\r\n", "$-1\r\n", "-ERR ", "-NOAUTH ", "-WRONGTYPE "}) {
    if (bytes.starts_with(usual)) return Match::kYes;
    if (usual.starts_with(bytes)) return Match::kMaybe;
  }
  const char type = bytes.front();
  return type == ':' || type == '$' || type == '*' || type == '%' ? take_length_line(bytes, type)
                                                                  : Match::kNo;
}

Match recognise(const Opening& opening) {
  if (opening.bytes.empty()) return Match::kMaybe;
  return opening.bytes.front() == '*' ? recognise_array(opening) : recognise_inline(opening);
}

}  // namespace riarc::decode::redis
