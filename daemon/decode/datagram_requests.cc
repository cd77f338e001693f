// The decoder for requests in UDP datagrams, which are DNS queries.
//
// A query that repeats an unanswered one, with the same id and to the same server, is a retry and no new
// request.
#include <boost/unordered/unordered_flat_set.hpp>
#include <map>
#include <tuple>

#include "base/durations.h"
#include "decode/dns_message.h"
#include "decode/request_events.h"
#include "event/schema.h"

namespace riarc::decode {
namespace {

class DatagramRequests final : public Decoder {
 public:
  bool feed(const Event& event, Output& output) override;
  void lose(ProcessId process, KindSet kinds, bool ongoing, const UncertaintyPtr& why,
            Output& output) override;
  void leave(const Event& last, Output& output) override;

 private:
  static constexpr std::size_t kMaxQueries = 65536;
  static constexpr std::uint64_t kRetryWindowNs = 30 * kSecondNs;
  // Nothing ends a query that a server ignores, so after this long its client is taken to have given up.
  static constexpr std::uint64_t kLongestWaitNs = 600 * kSecondNs;

  // The local port, the role, and the message's id.
  using Key = std::tuple<std::uint16_t, Role, std::uint16_t>;
  struct Query {
    OpenRequestPtr open;
    ChannelEnd end;
    ProcessId process = 0;
  };
  struct Gap {
    KindSet kinds;
    UncertaintyPtr why;
  };
  using Queries = std::multimap<Key, Query>;

  static std::uint16_t local_port(const Event& event) {
    return event.addresses ? event.addresses->local.port : 0;
  }
  static Kind answer_kind(Role role) { return role == Role::kServer ? Kind::kSend : Kind::kRecv; }
  static bool is_multicast(const Event& event);
  Queries::iterator find(const Key& key, const DnsMessage& message);
  void transfer(const Event& event);
  void ask(const Key& key, const DnsMessage& message);
  void doubt_unread(Output& output);
  template <typename Test>
  void cancel_where(Queries::iterator from, Queries::iterator to, Role by, Test test);

  RequestEvents events_;
  Queries queries_;
  std::map<std::uint16_t, UnreadBytes> servers_;         // by the ports that have had queries
  boost::unordered_flat_set<std::uint16_t> used_ports_;  // those that have sent or received anything
  std::optional<Event> overtaking_;  // an answer that was read before the send of its query had returned
  std::map<ProcessId, Gap> ongoing_gaps_;
  std::uint64_t requests_ = 0;
  std::uint64_t swept_ns_ = 0;
};

// Nobody in particular owes an answer to such a query.
bool DatagramRequests::is_multicast(const Event& event) {
  constexpr std::uint16_t kMdnsPort = 5353;
  constexpr std::uint16_t kLlmnrPort = 5355;
  if (!event.addresses) return false;
  const auto& [local, remote] = *event.addresses;
  const bool group = is_v4(remote.ip) ? remote.ip[12] >= 224 : remote.ip[0] == 0xff;
  const bool from_neighbour =
      event.kind == Kind::kRecv && !is_loopback_or_any(remote.ip) &&
      ((local.port == kMdnsPort && remote.port == kMdnsPort) || local.port == kLlmnrPort);
  return group || from_neighbour;
}

// The latest unanswered query that the message belongs to.
DatagramRequests::Queries::iterator DatagramRequests::find(const Key& key, const DnsMessage& message) {
  const Event& event = events_.cause();
  auto found = queries_.end();
  for (auto [at, end] = queries_.equal_range(key); at != end; ++at) {
    const Request& asked = at->second.open->fields;
    const bool same_question =
        message.type.empty() || (asked.method == message.type && asked.target == message.name);
    const Addresses* ends = at->second.end.addresses.get();
    const bool peers_known = ends != nullptr && event.addresses &&
                             ends->remote.family != Address::Family::kNone &&
                             event.addresses->remote.family != Address::Family::kNone;
    const bool same_peer = !peers_known || ends->remote == event.addresses->remote;
    if (same_question && same_peer) found = at;
  }
  return found;
}

void DatagramRequests::ask(const Key& key, const DnsMessage& message) {
  const Event& event = events_.cause();
  const auto [port, role, id] = key;
  const auto earlier = find(key, message);
  if (earlier != queries_.end() && event.time_ns < earlier->second.open->time_ns + kRetryWindowNs) return;
  ChannelEnd end = ChannelEnd::of(event);
  if (queries_.size() == kMaxQueries)
    return events_.missed(end, {Protocol::kDns, role},
                          events_.why_missed("more than 65,536 DNS queries are unanswered"));
  OpenRequestPtr open = events_.open(
      end, role, ++requests_, {.protocol = Protocol::kDns, .method = message.type, .target = message.name});
  if (role == Role::kServer) {
    open->waited_ns = event.waited_ns;
    open->fields.waited_before_ns = servers_[port].reported_ns();
  }
  if (const auto gap = ongoing_gaps_.find(event.process);
      gap != ongoing_gaps_.end() && gap->second.kinds.contains(answer_kind(role)))
    open->note_gap(gap->second.why);
  events_.request(end, open);
  queries_.emplace(key, Query{std::move(open), std::move(end), event.process});
  if (overtaking_ && overtaking_->send_number() == event.send_number() && local_port(*overtaking_) == port) {
    const Event answer = *std::exchange(overtaking_, std::nullopt);
    events_.with_cause(answer, [&] { transfer(answer); });
  }
}

void DatagramRequests::transfer(const Event& event) {
  const Bytes bytes{event.data, event.bytes - std::min<std::uint64_t>(event.bytes, event.data.size())};
  const std::optional<DnsMessage> message = read_dns_message(bytes);
  if (!message) {
    const bool usual_port =
        event.addresses && (event.addresses->local.port == 53 || event.addresses->remote.port == 53);
    if (bytes.unseen != 0 && event.bytes >= kShortestDnsQueryBytes &&
        (usual_port || servers_.contains(local_port(event)))) {
      events_.missed(ChannelEnd::of(event), {Protocol::kDns},
                     events_.why_missed("too little of a datagram was captured to tell whether it is DNS"));
    }
    return;
  }
  if (is_multicast(event)) return;
  const Role role = (event.kind == Kind::kSend) == message->is_response ? Role::kServer : Role::kClient;
  const Key key{local_port(event), role, message->id};
  if (!message->is_response) return ask(key, *message);
  const auto found = find(key, *message);
  if (found == queries_.end()) {
    if (role == Role::kClient && event.send_number() != 0) overtaking_ = event;
    return;
  }
  events_.response(found->second.end, std::move(found->second.open), message->response);
  queries_.erase(found);
}

// A server that was frozen before the trace began has never shown whether its datagrams are queries.
void DatagramRequests::doubt_unread(Output& output) {
  const Event& stall = events_.cause();
  const bool connected = stall.addresses && stall.addresses->remote.port != 0;
  if (connected || used_ports_.contains(local_port(stall))) return;
  output.missed_like(UnreadBytes().describe(stall, Protocol::kDns),
                     events_.why_missed("a datagram lies unread, and may be a DNS query"));
}

// With no `by`, it is the traced side that has ended them.
template <typename Test>
void DatagramRequests::cancel_where(Queries::iterator from, Queries::iterator to, Role by, Test test) {
  while (from != to) {
    const auto at = from++;
    if (!test(at->second)) continue;
    events_.cancel(at->second.end, std::move(at->second.open),
                   by != Role::kNone ? by : std::get<Role>(at->first));
    queries_.erase(at);
  }
}

bool DatagramRequests::feed(const Event& event, Output& output) {
  if (event.transport != Transport::kUdp) return false;
  events_.begin(event, output);
  if (event.time_ns > swept_ns_ + kLongestWaitNs) {
    swept_ns_ = event.time_ns;
    cancel_where(queries_.begin(), queries_.end(), Role::kClient,
                 [&](const Query& query) { return query.open->time_ns + kLongestWaitNs < event.time_ns; });
  }
  const std::uint16_t port = local_port(event);
  if (kTransferKinds.contains(event.kind)) {
    used_ports_.insert(port);
    transfer(event);
  }
  if (event.kind == Kind::kClose && event.is_final.value_or(true)) {
    cancel_where(queries_.lower_bound({port, Role::kNone, 0}),
                 queries_.upper_bound({port, Role::kClient, UINT16_MAX}), Role::kNone,
                 [&](const Query& query) { return query.end.fd == event.fd; });
  }

  const bool unread = event.kind == Kind::kStall && event.what == Stalled::kUnread;
  const auto server = servers_.find(port);
  if (server == servers_.end()) {
    if (unread) doubt_unread(output);
    return false;
  }
  if (event.kind == Kind::kRecv) server->second.note_progress(event.time_ns);
  if (!unread) return false;
  output.decoded(server->second.describe_by_count(event, Protocol::kDns, event.bytes));
  return true;
}

// A lost datagram says nothing about the next, so the queries are kept for an answer that may still come.
void DatagramRequests::lose(ProcessId process, KindSet kinds, bool ongoing, const UncertaintyPtr& why,
                            Output& /*output*/) {
  if (why->evidence && why->evidence->kind == Kind::kAttach) return;
  if (ongoing) ongoing_gaps_[process] = {ongoing_gaps_[process].kinds | kinds, why};
  for (const auto& [key, query] : queries_) {
    const Role role = std::get<Role>(key);
    // The workers of a server share its socket.
    if (kinds.contains(answer_kind(role)) && (query.process == process || role == Role::kServer))
      query.open->note_gap(why);
  }
}

void DatagramRequests::leave(const Event& last, Output& output) {
  ongoing_gaps_.erase(last.process);
  events_.begin(last, output);
  const auto is_its = [&](const Query& query) { return query.process == last.process; };
  if (last.kind == Kind::kExit) return cancel_where(queries_.begin(), queries_.end(), Role::kNone, is_its);
  std::erase_if(queries_, [&](const auto& entry) {
    if (!is_its(entry.second)) return false;
    entry.second.open->clock.doubt = events_.why_doubted("its process was not traced to its end");
    return true;
  });
}

}  // namespace

std::unique_ptr<Decoder> make_datagram_requests(const Options& options) {
  return options.kinds.intersects(kRequestKinds) ? std::make_unique<DatagramRequests>() : nullptr;
}

}  // namespace riarc::decode
