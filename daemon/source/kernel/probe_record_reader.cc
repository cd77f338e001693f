#include "source/kernel/probe_record_reader.h"

#include <netinet/in.h>
#include <sys/wait.h>

#include <algorithm>
#include <array>
#include <cstring>
#include <ranges>
#include <utility>

#include "event/payload_parts.h"
#include "event/schema.h"

namespace riarc::source {
namespace {

// The probes have their own names for the kinds, and must give them the same numbers.
constexpr auto kProbeNumbers = std::to_array<std::pair<riarc_kind, Kind>>(
    {{RIARC_FORK, Kind::kFork},       {RIARC_EXEC, Kind::kExec},        {RIARC_EXIT, Kind::kExit},
     {RIARC_REAP, Kind::kReap},       {RIARC_KILL, Kind::kKill},        {RIARC_SIGNAL, Kind::kSignal},
     {RIARC_SEND, Kind::kSend},       {RIARC_RECV, Kind::kRecv},        {RIARC_EOF, Kind::kEof},
     {RIARC_LISTEN, Kind::kListen},   {RIARC_CONNECT, Kind::kConnect},  {RIARC_ACCEPT, Kind::kAccept},
     {RIARC_CLOSE, Kind::kClose},     {RIARC_GAP, Kind::kGap},          {RIARC_ADOPT, Kind::kAdopt},
     {RIARC_ATTACH, Kind::kAttach},   {RIARC_FAILURE, Kind::kFailure},  {RIARC_STALL, Kind::kStall},
     {RIARC_BACKLOG, Kind::kBacklog}, {RIARC_TLS_SEND, Kind::kTlsSend}, {RIARC_TLS_RECV, Kind::kTlsRecv}});
static_assert(
    [] {
      KindSet agreed;
      for (const auto& [number, kind] : kProbeNumbers) {
        if (number == static_cast<int>(kind)) agreed |= {kind};
      }
      return (kProbeKinds - agreed).empty() &&
             std::cmp_equal(std::popcount(agreed.bits()), kProbeNumbers.size());
    }(),
    "each kind that comes from a probe needs the same number in bpf/records.h");
static_assert(!kEveryKind.intersects(KindSet::from_bits(RIARC_LOST_TABLE_FULL | RIARC_LONG_PAYLOADS |
                                                        RIARC_ORDER)));
static_assert(RIARC_ENDINGS == static_cast<int>(Flow::kEndings));
static_assert(RIARC_UDP == static_cast<int>(Transport::kUdp));
static_assert(RIARC_TLS_REDUNDANT == static_cast<int>(TlsText::kRedundant));
static_assert(RIARC_TLS_BUFFERED == static_cast<int>(TlsText::kBuffered));
static_assert(RIARC_CALL_OPEN == static_cast<int>(Call::kOpen));
static_assert(RIARC_MAX_PAYLOAD == kMaxPayloadBytes && RIARC_MAX_LONG_PAYLOAD == kMaxDecodedBytes);

std::string_view take(std::string_view& bytes, std::size_t count) {
  const std::string_view front = bytes.substr(0, count);
  bytes.remove_prefix(front.size());
  return front;
}

std::vector<std::string> split_at_nul(std::string_view bytes) {
  std::vector<std::string> pieces;
  while (!bytes.empty()) {
    pieces.emplace_back(take(bytes, bytes.find('\0')));
    take(bytes, 1);
  }
  return pieces;
}

// The probes give a path's names from the last to the first.
std::string join_reversed(std::string_view bytes) {
  std::string path;
  const std::vector<std::string> names = split_at_nul(bytes);
  for (const std::string& name : std::views::reverse(names)) {
    if (name != "/") path += '/' + name;
  }
  return path;
}

// Empty if it is not known. A ".." stays, because the name before it may be a link.
std::string decode_failed_path(const riarc_record& record, std::string_view tail) {
  if ((record.flags & RIARC_PATH_CUT) != 0 || tail.empty()) return "";
  std::string path = join_reversed(take(tail, record.part_bytes[0]));
  for (; !tail.empty(); take(tail, 1)) {
    const std::string_view name = take(tail, tail.find('/'));
    if (!name.empty() && name != ".") path.append("/").append(name);
  }
  return path.empty() ? "/" : path;
}

std::shared_ptr<const Program> decode_program(const riarc_record& record, std::string_view tail) {
  auto program = std::make_shared<Program>();
  program->path = join_reversed(take(tail, record.part_bytes[0]));
  const std::string_view file = take(tail, record.part_bytes[1]);
  program->file = file.substr(0, file.find('\0'));
  program->name = base_name(program->file);
  const bool title = (record.flags & RIARC_TITLE) != 0;
  program->argv = split_at_nul(title ? tail.substr(0, tail.find('\0')) : tail);
  // A server that rewrites its title blanks the rest of its arguments.
  while (record.kind == RIARC_ATTACH && !program->argv.empty() && program->argv.back().empty())
    program->argv.pop_back();
  program->uid = record.amount;
  program->path_truncated = (record.flags & RIARC_PATH_CUT) != 0;
  const bool whole_title = title && tail.find('\0') != std::string_view::npos;
  program->argv_truncated = (record.flags & RIARC_ARGV_CUT) != 0 && !whole_title;
  return program;
}

void decode_exit(int status, Event& event) {
  if (WIFEXITED(status)) {
    event.code = WEXITSTATUS(status);
  } else {
    event.signal = WTERMSIG(status);
    event.core = WCOREDUMP(status) != 0;
  }
}

void decode_blind_spot(const riarc_record& record, Event& event) {
  event.lost = 1;
  event.lost_kinds = KindSet::from_bits(record.object) & kProbeKinds;
  switch (static_cast<riarc_blind_spot>(record.amount)) {
    case RIARC_IO_URING:
      event.data = "the process uses io_uring, whose operations are not seen";
      event.lost_kinds = (kChannelKinds & kProbeKinds) | KindSet{Kind::kReap};
      event.ongoing = true;
      break;
    case RIARC_AIO:
      event.data = "the process uses native AIO, whose reads and writes are not seen";
      event.lost_kinds = {Kind::kSend, Kind::kRecv, Kind::kEof, Kind::kFailure};
      event.ongoing = true;
      break;
    case RIARC_DESCRIPTOR_GONE: event.data = "another thread closed the descriptor during the call"; break;
    case RIARC_CLOSED_ON_EXEC: event.data = "not all channels that an exec closed could be noted"; break;
    case RIARC_EMPTY_MESSAGE:
      event.data = "an empty last message cannot be told from the end of its stream";
      break;
    case RIARC_TLS_CALL_UNNOTED: event.data = "a TLS call returned whose start had not been seen"; break;
    case RIARC_UNNAMED_CHILD: event.data = "waitid did not say which child it collected"; break;
    case RIARC_FORGOTTEN_CHILD:
      event.data = "more children were waiting to be collected than riarc remembers";
      break;
  }
}

Role side_of(const riarc_record& record) {
  if ((record.flags & RIARC_ACCEPTED) != 0) return Role::kServer;
  return (record.flags & RIARC_CONNECTED) != 0 ? Role::kClient : Role::kNone;
}

// Takes it from the end of the record.
void decode_order(std::string_view& tail, Event& event) {
  riarc_order order{};
  if (tail.size() < sizeof order) return;
  std::memcpy(&order, &tail[tail.size() - sizeof order], sizeof order);
  tail.remove_suffix(sizeof order);
  event.flow_number = order.flow;
  event.began_ns = order.began_ns;
  event.callers = order.callers;
  event.caller_sum = order.caller_sum;
  event.contended = order.contended != 0;
  event.drained = order.drained != 0;
}

// Datagrams have no connection, so the channel stands for the two names.
std::uint64_t unix_flow_channel(const Addresses& ends) {
  const auto& [first, second] = std::minmax(ends.local.path, ends.remote.path);
  return std::hash<std::string>{}(first + '\0' + second) >> 11U | 1U;
}

}  // namespace

Address decode_sockaddr(std::string_view bytes) {
  sockaddr_in6 in6{};
  std::memcpy(&in6, bytes.data(), std::min(bytes.size(), sizeof in6));
  Address address;
  if (in6.sin6_family == AF_UNIX && bytes.size() > sizeof(sa_family_t)) {
    bytes.remove_prefix(sizeof(sa_family_t));
    address.family = Address::Family::kUnix;
    address.path = bytes.front() == '\0' ? '@' + std::string(bytes.substr(1)) : take(bytes, bytes.find('\0'));
    return address;
  }
  if (in6.sin6_family == AF_INET && bytes.size() >= offsetof(sockaddr_in, sin_zero)) {
    address.ip[10] = address.ip[11] = 0xff;
    std::memcpy(&address.ip[12], &bytes[offsetof(sockaddr_in, sin_addr)], sizeof(in_addr));
  } else if (in6.sin6_family == AF_INET6 && bytes.size() >= offsetof(sockaddr_in6, sin6_scope_id)) {
    std::memcpy(address.ip.data(), &in6.sin6_addr, address.ip.size());
  } else {
    return address;
  }
  address.family = Address::Family::kInet;
  address.port = ntohs(in6.sin6_port);
  return address;
}

void ProbeRecordReader::decode_channel(const riarc_record& record, std::string_view tail, Event& event) {
  event.transport = static_cast<Transport>(record.transport);
  event.fd = record.other;
  if (kPayloadKinds.contains(event.kind)) event.bytes = record.amount;
  event.same_host = (record.flags & RIARC_SAME_HOST) != 0 && kSameHostKinds.contains(event.kind);
  event.channel = record.object;
  if (record.ordered != 0) decode_order(tail, event);
  if ((record.flags & RIARC_WAITED) != 0 && tail.size() >= sizeof event.waited_ns) {
    std::memcpy(&event.waited_ns, &tail[tail.size() - sizeof event.waited_ns], sizeof event.waited_ns);
    tail.remove_suffix(sizeof event.waited_ns);
  }
  const std::size_t local_bytes = record.part_bytes[0];
  std::string_view names = take(tail, local_bytes + record.part_bytes[1]);
  if (!tail.empty()) event.data.append(tail);
  if (names.empty()) return;

  // The two ends of a connection have one channel, and seldom one descriptor.
  Names& known = remembered_[(record.object + 31 * static_cast<std::uint64_t>(record.other)) % kRemembered];
  if (names != known.bytes || local_bytes != known.local_bytes) {
    known.bytes = names;
    known.local_bytes = local_bytes;
    const Address local = decode_sockaddr(take(names, local_bytes));
    known.addresses = std::make_shared<Addresses>(local, decode_sockaddr(names));
  }
  event.addresses = known.addresses;
  if (event.channel == 0 && (record.flags & RIARC_PEER_UNSEEN) == 0)
    event.channel = unix_flow_channel(*event.addresses);
}

void ProbeRecordReader::add_piece(const riarc_record& record, std::string_view tail) {
  take(tail, record.part_bytes[0] + record.part_bytes[1]);
  if ((record.flags & RIARC_CONTINUED) == 0) {
    if (pieces_.size() == kMaxThreadsWithPieces) pieces_.clear();
    pieces_[record.tid] = {};
  }
  const auto found = pieces_.find(record.tid);
  if (found == pieces_.end() || record.amount < found->second.end) return;
  auto& [bytes, end, sparse] = found->second;
  const std::uint32_t left_out = record.amount - end;
  if (left_out > 0 && !std::exchange(sparse, true) && !bytes.empty())
    append_payload_part(bytes, 0, std::exchange(bytes, {}));
  sparse ? append_payload_part(bytes, left_out, tail) : void(bytes += tail);
  end = record.amount + static_cast<std::uint32_t>(tail.size());
}

void ProbeRecordReader::append_pieces(Event& event) {
  const auto found = pieces_.extract(event.tid);
  if (!found || event.data.size() != kMaxPayloadBytes) return;
  const Pieces& pieces = found.mapped();
  // The parts' own headers could make it too long.
  if (kMaxPayloadBytes + pieces.bytes.size() > std::min<std::uint64_t>(event.bytes, kMaxDecodedBytes)) return;
  event.data += pieces.bytes;
  event.sparse = pieces.sparse;
}

Event ProbeRecordReader::decode(const riarc_record& record, std::string_view tail) {
  Event event;  // with braces, GCC would first clear it with a slow string instruction
  event.process = record.process;
  event.time_ns = record.time_ns;
  event.tid = record.tid;
  event.kind = static_cast<Kind>(record.kind);
  switch (static_cast<riarc_kind>(record.kind)) {
    case RIARC_FORK:
    case RIARC_ADOPT:
    case RIARC_REAP:
      event.child = record.object;
      event.other_pid = static_cast<Pid>(record.other);
      event.discarded = (record.flags & RIARC_DISCARDED) != 0;
      event.sibling = (record.flags & RIARC_SIBLING) != 0;
      break;
    case RIARC_ATTACH:
    case RIARC_EXEC: event.program = decode_program(record, tail); break;
    case RIARC_EXIT: decode_exit(static_cast<int>(record.amount), event); break;
    case RIARC_KILL:
    case RIARC_SIGNAL:
      event.signal = static_cast<int>(record.amount);
      event.other_pid = static_cast<Pid>(record.other);
      break;
    case RIARC_GAP: decode_blind_spot(record, event); break;
    case RIARC_FAILURE:
      event.call = static_cast<Call>(record.call);
      if (!event.is_about_path()) decode_channel(record, tail, event);
      if (event.is_about_path()) event.data = decode_failed_path(record, tail);
      event.error = static_cast<Errno>(record.amount);
      break;
    case RIARC_CONNECT:
      decode_channel(record, tail, event);
      event.error = static_cast<Errno>(record.amount);
      break;
    case RIARC_CLOSE:
      decode_channel(record, tail, event);
      if ((record.flags & RIARC_FINAL_UNKNOWN) == 0) event.is_final = (record.flags & RIARC_FINAL) != 0;
      event.peer_closed = (record.flags & RIARC_PEER_CLOSED) != 0;
      break;
    case RIARC_STALL:
      decode_channel(record, tail, event);
      event.side = side_of(record);
      event.call = static_cast<Call>(record.call);
      event.what = (record.flags & RIARC_BLOCKED) != 0 ? Stalled::kBlocked : Stalled::kUnread;
      event.bytes = record.amount;
      break;
    case RIARC_BACKLOG:
    case RIARC_SEND:
    case RIARC_RECV:
    case RIARC_TLS_SEND:
    case RIARC_TLS_RECV:
      decode_channel(record, tail, event);
      event.tls = static_cast<TlsText>(record.tls);
      event.side = side_of(record);
      event.full = (record.flags & RIARC_FULL) != 0;
      if (record.kind != RIARC_BACKLOG) event.other_pid = record.call;
      if ((record.flags & RIARC_CONTINUED) != 0) append_pieces(event);
      break;
    case RIARC_EOF:
    case RIARC_LISTEN:
    case RIARC_ACCEPT: decode_channel(record, tail, event); break;
    case RIARC_PIECE:
    case RIARC_OBSTACLE: break;  // these are no events
  }
  return event;
}

}  // namespace riarc::source
