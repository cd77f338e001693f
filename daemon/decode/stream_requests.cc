// The decoder for requests on TCP and Unix sockets. It follows each connection from process to process, and
// remembers what each server address has spoken, so that it can judge bytes that nobody has read.
#include <boost/container_hash/hash.hpp>
#include <cerrno>

#include "decode/connection_table.h"
#include "decode/tls_layer.h"
#include "event/schema.h"

namespace riarc::decode {
namespace {

class StreamRequests final : public Decoder {
 public:
  explicit StreamRequests(bool sees_children) : sees_children_(sees_children) {}

  bool feed(const Event& event, Output& output) override;
  void lose(ProcessId process, KindSet kinds, bool ongoing, const UncertaintyPtr& why,
            Output& output) override;
  void leave(const Event& last, Output& output) override;

 private:
  using Entry = ConnectionTable::Entry;
  using State = Connection::State;
  // Past this, all are forgotten. That can only make a stall inconclusive.
  static constexpr std::size_t kMaxServers = 4096;

  // An address that connections have been accepted on.
  struct Server {
    Protocol protocol = Protocol::kNone;
    bool foreign = false;  // it has had connections that were no protocol's
    bool encrypted = false;
    UnreadBytes queue;
  };
  struct Gap {
    UncertaintyPtr why;
    std::uint64_t time_ns = 0;
    bool ongoing = false;
  };

  static std::size_t server_key(const Addresses* ends);
  Server* find_server(const Event& event);
  Server& server_of(const Addresses* ends);
  Role role_of(const Event& event);
  Entry& open(const Event& event, Role role, bool from_start);
  void begin(const Event& event);
  bool use(Entry& entry, const Event& event);
  void transfer(const Event& event);
  std::optional<Event> stall(const Event& event);
  void close(Entry& entry, const Event& event);
  void tell_other_end(const Entry& closed);
  // These are kept out of line, as nearly all events are sends and receives.
  [[gnu::noinline]] bool take_other(const Event& event, Output& output);
  [[gnu::noinline]] void fork(const Event& event);
  [[gnu::noinline]] void keep_limits();

  bool sees_children_;
  RequestEvents events_;
  ConnectionTable table_;
  boost::unordered_flat_map<std::size_t, Server> servers_;
  boost::unordered_flat_map<ProcessId, Gap> gaps_;  // the latest of each process
  std::uint64_t now_ns_ = 0;
};

// The IP address is left out, as a listener's may be a wildcard.
std::size_t StreamRequests::server_key(const Addresses* ends) {
  return ends != nullptr ? boost::hash_value(std::tie(ends->local.port, ends->local.path)) : 0;
}

StreamRequests::Server* StreamRequests::find_server(const Event& event) {
  const auto found = servers_.find(server_key(event.addresses.get()));
  return found != servers_.end() ? &found->second : nullptr;
}

StreamRequests::Server& StreamRequests::server_of(const Addresses* ends) {
  if (servers_.size() == kMaxServers) servers_.clear();
  return servers_[server_key(ends)];
}

// Of a connection whose accept or connect was not seen.
Role StreamRequests::role_of(const Event& event) {
  if (event.side != Role::kNone || !event.addresses) return event.side;
  if (find_server(event) != nullptr) return Role::kServer;
  const bool named = !event.addresses->local.path.empty();
  const bool peer_named = !event.addresses->remote.path.empty();
  return named == peer_named ? Role::kNone : named ? Role::kServer : Role::kClient;
}

StreamRequests::Entry& StreamRequests::open(const Event& event, Role role, bool from_start) {
  const Server* server = role == Role::kServer ? find_server(event) : nullptr;
  Protocol expected = server != nullptr && !server->encrypted ? server->protocol : Protocol::kNone;
  // A hung server never shows that lines of ordinary words were Redis commands.
  constexpr std::uint16_t kRedisPort = 6379;
  if (role == Role::kClient && event.addresses && event.addresses->remote.port == kRedisPort)
    expected = Protocol::kRedis;
  Entry& entry = table_.add(std::make_unique<Entry>(events_, event, role, from_start, expected));
  if (from_start) table_.touch(entry, event);
  table_.count_memory(entry);
  return entry;
}

void StreamRequests::begin(const Event& event) {
  const Role role = event.kind == Kind::kAccept ? Role::kServer : Role::kClient;
  if (Entry* earlier = table_.find(event);
      earlier != nullptr && earlier->connection.role() != opposite(role)) {
    // A view of a trace may get the events of the process that it was passed to first.
    if (earlier->used_ns > event.time_ns) return table_.hold(*earlier, event.process);
    earlier->connection.end(false);
    table_.erase(*earlier);
  }
  if (event.error != Errno::kNone && event.error != static_cast<Errno>(EINTR)) return;
  Connection& connection = open(event, role, true).connection;
  if (role == Role::kClient) return;
  // A stall of the listener was about the connection at the head of its queue.
  UnreadBytes& queue = server_of(event.addresses.get()).queue;
  if (queue.reported_ns() != 0) connection.take_over(queue);
  queue.note_progress(event.time_ns);
}

// A process's gap may hide its first use of a connection that it had been given. False if the gap goes on.
bool StreamRequests::use(Entry& entry, const Event& event) {
  bool ongoing = false;
  if (const auto gap = gaps_.empty() ? gaps_.end() : gaps_.find(event.process); gap != gaps_.end()) {
    const bool handed_over =
        entry.used_ns != 0 && entry.user != event.process && gap->second.time_ns > entry.used_ns;
    ongoing = gap->second.ongoing;
    if (ongoing || handed_over) entry.connection.lose(gap->second.why);
  }
  table_.touch(entry, event);
  return !ongoing;
}

void StreamRequests::transfer(const Event& event) {
  Entry* found = table_.find(event);
  Entry& entry = found != nullptr ? *found : open(event, role_of(event), false);
  if (!use(entry, event)) return;
  Connection& connection = entry.connection;
  const State before = connection.state();
  connection.transfer();
  // A few short calls cannot add much.
  constexpr std::uint64_t kUncountedBytes = 2048;
  entry.uncounted_bytes += event.data.size();
  if (entry.uncounted_bytes > kUncountedBytes || before != State::kFollowed) table_.count_memory(entry);
  if (before != State::kUndecided || connection.state() == before || connection.role() != Role::kServer)
    return;
  Server& server = server_of(connection.channel_end().addresses.get());
  if (connection.state() == State::kFollowed) server.protocol = connection.protocol();
  server.foreign |= connection.state() == State::kForeign;
  server.encrypted = connection.state() == State::kEncrypted && server.protocol == Protocol::kNone;
}

std::optional<Event> StreamRequests::stall(const Event& event) {
  if (Entry* entry = table_.find(event)) {
    std::optional<Event> described = entry->connection.stall(table_.other_end(*entry));
    const Server* server =
        described && described->request->protocol == Protocol::kNone ? find_server(event) : nullptr;
    const bool foreign = server != nullptr && server->foreign && server->protocol == Protocol::kNone;
    return foreign || entry->connection.role() == Role::kNone ? std::nullopt : described;
  }
  if (event.what != Stalled::kUnread) return std::nullopt;
  if (event.call == Call::kRecv) {
    if (role_of(event) != Role::kServer) return std::nullopt;
    table_.touch(open(event, Role::kServer, false), event);
    return stall(event);
  }
  // A connection that has sent nothing has asked for nothing.
  if (event.call == Call::kAccept && event.bytes == 0) return std::nullopt;
  Server& server = server_of(event.addresses.get());
  if (server.foreign && server.protocol == Protocol::kNone) return std::nullopt;
  return server.queue.describe_opening(event, server.protocol);
}

void StreamRequests::close(Entry& entry, const Event& event) {
  table_.release(entry, event.process);
  if (event.is_final.value_or(entry.holders.empty())) {
    if (event.is_final) tell_other_end(entry);
    entry.connection.end(event.peer_closed);
    table_.erase(entry);
  } else if (entry.holders.empty()) {
    entry.connection.doubt_unanswered(
        "its connection was passed on, and may have been answered by another process");
  }
}

void StreamRequests::tell_other_end(const Entry& closed) {
  if (closed.connection.role() != Role::kClient) return;
  if (Connection* server = table_.other_end(closed)) server->note_peer_closed();
}

void StreamRequests::fork(const Event& event) {
  for (Entry* entry : table_.held_by(event.process)) {
    if (sees_children_) {
      table_.hold(*entry, event.child);
      table_.count_memory(*entry);
    } else {
      entry->connection.doubt_unanswered(
          "a child has its connection too. A `tree` monitor would see what the child sends");
    }
  }
}

void StreamRequests::keep_limits() {
  while (Entry* entry = table_.surplus()) {
    const Connection& connection = entry->connection;
    if (connection.has_unanswered() || (!entry->holders.empty() && connection.state() == State::kFollowed))
      entry->connection.lose(
          events_.why_missed("the connections reached the limit of what riarc keeps of them"));
    table_.erase(*entry);
  }
}

bool StreamRequests::feed(const Event& event, Output& output) {
  events_.begin(event, output);
  now_ns_ = event.time_ns;
  if (event.kind == Kind::kFork) fork(event);
  if (event.transport == Transport::kPipe || event.transport == Transport::kUdp ||
      !kChannelKinds.contains(event.kind))
    return false;

  if (!kTransferKinds.contains(event.kind)) return take_other(event, output);
  if (event.bytes != 0 || !event.data.empty()) transfer(event);
  if (table_.surplus() != nullptr) keep_limits();
  return false;
}

bool StreamRequests::take_other(const Event& event, Output& output) {
  std::optional<Event> described;
  if (event.kind == Kind::kAccept || event.kind == Kind::kConnect) {
    begin(event);
  } else if (event.kind == Kind::kStall) {
    described = stall(event);
  } else if (Entry* entry = table_.find(event)) {
    if (event.kind == Kind::kEof) entry->connection.eof();
    if (event.kind == Kind::kBacklog) entry->connection.backlog();
    if (event.kind == Kind::kFailure) entry->connection.failure();
    if (event.kind == Kind::kClose) close(*entry, event);
  }
  keep_limits();
  if (described) output.decoded(*described);
  return described.has_value();
}

void StreamRequests::lose(ProcessId process, KindSet kinds, bool ongoing, const UncertaintyPtr& why,
                          Output& output) {
  if (!kinds.intersects(kTransferKinds | KindSet{Kind::kClose})) return;
  const Event gap = why->evidence.value_or(Event{.process = process, .time_ns = now_ns_});
  // An attach hides no bytes of a connection that has been seen.
  if (gap.kind == Kind::kAttach) return;
  events_.begin(gap, output);
  Gap& known = gaps_[process];
  if (!known.ongoing) known = {why, std::max(gap.time_ns, now_ns_) + 1, ongoing};
  for (Entry* entry : table_.held_by(process)) {
    if (entry->user != process && entry->user != 0) {
      entry->connection.note_gap_of_holder(why);
      continue;
    }
    entry->connection.lose(why, kinds);
    table_.count_memory(*entry);
  }
}

void StreamRequests::leave(const Event& last, Output& output) {
  events_.begin(last, output);
  gaps_.erase(last.process);
  for (Entry* entry : table_.held_by(last.process)) {
    table_.release(*entry, last.process);
    if (last.kind != Kind::kExit) {
      entry->connection.doubt_unanswered("a process that has its connection was not traced to its end");
    } else if (entry->holders.empty()) {
      tell_other_end(*entry);
      entry->connection.end(false);
    }
    if (entry->holders.empty()) table_.erase(*entry);
  }
}

}  // namespace

std::unique_ptr<Decoder> make_stream_requests(const Options& options) {
  if (!options.kinds.intersects(kRequestKinds)) return nullptr;
  return behind_tls_layer(std::make_unique<StreamRequests>(options.sees_children), false);
}

}  // namespace riarc::decode
