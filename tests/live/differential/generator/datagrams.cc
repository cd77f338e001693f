// A few UDP or Unix datagram sockets that send to each other. All that is sent is read before the next send.
#include <netinet/in.h>
#include <netinet/udp.h>
#include <poll.h>

#include <algorithm>
#include <array>
#include <cstring>
#include <vector>

#include "tests/live/differential/generator/stories.h"
#include "tests/live/differential/generator/transfers.h"

namespace generator {
namespace {

struct Station {
  End end;
  int family = AF_UNIX;
  std::string id;  // its half of a channel's name
  std::string ip;  // empty if it is bound to no address in particular
  const Station* peer = nullptr;

  bool has_name() const { return family == AF_UNIX ? id != "unnamed" : name_of(end.fd).port() != 0; }

  End facing(const Station& other, const std::string& remote) const {
    End view = end;
    view.channel = std::min(id, other.id) + '+' + std::max(id, other.id);
    if (family != AF_UNIX && (ip.empty() || other.ip.empty())) *view.channel += '|' + id + '>' + remote;
    view.local = name_of(end.fd).text();
    view.remote = remote;
    return view;
  }
};

// A send gives an unbound UDP socket its port.
void learn_local(End& end, int /*error*/) {
  end.local = name_of(end.fd).text();
}

// One buffer, an address, and room for one control message.
struct Envelope {
  std::string buffer;
  Address address;
  iovec piece{buffer.data(), buffer.size()};
  alignas(cmsghdr) std::array<char, CMSG_SPACE(sizeof(int))> control{};
  msghdr header{address.get(), address.size, &piece, 1, control.data(), control.size()};

  cmsghdr* option() { return reinterpret_cast<cmsghdr*>(control.data()); }
};

// Returns how many datagrams there were.
int log_segments(const End& end, const std::string& kind, std::string_view data, std::size_t segment) {
  int count = 0;
  for (std::size_t start = 0; start < data.size(); start += segment, ++count) {
    const std::string_view datagram = data.substr(start, segment);
    log_transfer(end, kind, std::ssize(datagram), datagram);
  }
  return count;
}

int send_segments(End& end, const Address& to) {
  const auto segment = static_cast<std::uint16_t>(between(1, 100));
  Envelope envelope{std::string(letters(between(1, 5 * segment))), to};
  if (choose({"UDP_SEGMENT option", "UDP_SEGMENT message"}) == "UDP_SEGMENT option") {
    set_option(end.fd, SOL_UDP, UDP_SEGMENT, segment);
    envelope.header.msg_controllen = 0;
  } else {
    *envelope.option() = {CMSG_LEN(sizeof segment), SOL_UDP, UDP_SEGMENT};
    std::memcpy(CMSG_DATA(envelope.option()), &segment, sizeof segment);
  }
  must(sendmsg(end.fd, &envelope.header, 0), "sendmsg");
  set_option(end.fd, SOL_UDP, UDP_SEGMENT, 0);
  learn_local(end, 0);
  return log_segments(end, "send", envelope.buffer, segment);
}

int receive_segments(End end) {
  Envelope envelope{std::string(4096, '#')};
  envelope.buffer.resize(must(recvmsg(end.fd, &envelope.header, 0), "recvmsg"));
  int segment = static_cast<int>(envelope.buffer.size());
  if (envelope.header.msg_controllen != 0)
    std::memcpy(&segment, CMSG_DATA(envelope.option()), sizeof segment);
  end.remote = envelope.address.text();
  return log_segments(end, "recv", envelope.buffer, segment);
}

// The first piece decides where the datagram goes, whatever address the others have.
void send_corked(End& end, const Address* to, const Address& decoy) {
  const bool option = choose({"UDP_CORK", "corked by MSG_MORE"}) == "UDP_CORK";
  const int more = option ? 0 : MSG_MORE;
  if (option) set_option(end.fd, SOL_UDP, UDP_CORK, 1);
  transmit(end, {.to = to, .flags = more, .bytes = between(1, 60), .after_call = learn_local});
  for (int left = between(1, 2); left > 0; --left)
    transmit(end,
             {.to = one_in(3) ? &decoy : nullptr, .flags = left > 1 ? more : 0, .bytes = between(1, 60)});
  if (option) set_option(end.fd, SOL_UDP, UDP_CORK, 0);
}

class Exchange {
 public:
  explicit Exchange(bool udp) : udp_(udp), v6_(udp && has_ipv6() && one_in(3)), stations_(between(2, 4)) {}

  void run() {
    for (Station& station : stations_) {
      // The first is the server, which others can reach from the start.
      const bool first = &station == stations_.data();
      udp_ ? open_udp(station, first) : open_unix(station, first);
      set_blocking(station.end.fd, false);
      if (!first && one_in(3)) connect_to_server(station);
    }
    for (int steps = between(4, 16); steps > 0; --steps) {
      const Station& from = any_station();
      const Station& to = any_station();
      // A connected socket takes only what comes from the very address that it named.
      const bool refuses = to.peer != nullptr && (to.peer != &from || (udp_ && from.ip.empty()));
      if (&from != &to && to.has_name() && !refuses) deliver(from, to);
    }
    for (Station& station : stations_) {
      learn_local(station.end, 0);
      if (!station.has_name()) station.end.local.reset();
      station.end.close();
    }
  }

 private:
  const Station& any_station() { return stations_[between(0, static_cast<int>(stations_.size()) - 1)]; }

  void open_unix(Station& station, bool named) {
    station.end = new_socket(AF_UNIX, SOCK_DGRAM);
    station.id = "unnamed";
    if (!named && choose({"named sender", "unnamed sender"}) == "unnamed sender") return;
    const Address address = new_unix_address();
    must(bind(station.end.fd, address.get(), address.size), "bind");
    station.id = address.text();
  }

  void open_udp(Station& station, bool bound) {
    const bool dual =
        !v6_ && has_ipv6() && choose({"UDP on IPv4", "UDP on IPv4", "dual-stack UDP"}) == "dual-stack UDP";
    station.family = v6_ || dual ? AF_INET6 : AF_INET;
    station.end = new_socket(station.family, SOCK_DGRAM);
    station.id = new_name();
    const std::string_view binding =
        bound ? choose({"wildcard", "bound"}) : choose({"wildcard", "bound", "unbound"});
    if (binding == "unbound") return;
    Address address = inet_address(station.family, station.family == AF_INET ? "0.0.0.0" : "::", new_port());
    if (binding == "bound") {
      // Sockets share one port where they can, so that only the IP address tells them apart.
      const std::string ip = own_ip(v6_);
      const bool taken = std::ranges::any_of(stations_, [&](const Station& other) { return other.ip == ip; });
      station.ip = ip;
      address = inet_address(station.family, ip, taken ? new_port() : shared_port_);
    }
    must(bind(station.end.fd, address.get(), address.size), "bind");
  }

  Address address_of(const Station& to, const Station& from) const {
    if (!udp_) return name_of(to.end.fd);
    const std::string ip = to.ip.empty() ? own_ip(v6_) : to.ip;
    return inet_address(from.family, ip, name_of(to.end.fd).port());
  }

  void connect_to_server(Station& station) {
    choose({"connected datagrams"});
    const Station& server = stations_.front();
    const Address address = address_of(server, station);
    must(connect(station.end.fd, address.get(), address.size), "connect");
    station.peer = &server;
    station.end = station.facing(server, address.text());
    station.end.event("connect").with("error", "").log();
    if (!udp_) return;
    // Connecting has bound it to one address.
    const std::string& local = *station.end.local;
    station.ip = local.substr(v6_ ? 1 : 0, local.rfind(':') - (v6_ ? 2 : 0));
  }

  void deliver(const Station& from, const Station& to) {
    Address address = address_of(to, from);
    const bool implied = from.peer == &to && one_in(2);
    End sender = from.facing(to, implied ? *from.end.remote : address.text());
    const std::string_view form =
        udp_ ? choose({"whole", "whole", "corked", "segmented", "UDP_GRO", "AF_UNSPEC"}) : "whole";
    if (form == "UDP_GRO") set_option(to.end.fd, SOL_UDP, UDP_GRO, 1);
    int unread = 1;
    // Linux sends a connected socket's later datagrams astray once it has corked one for another address.
    if (form == "corked" && (from.peer == nullptr || implied)) {
      send_corked(sender, implied ? nullptr : &address, inet_address(from.family, own_ip(v6_), 9));
    } else if (form == "segmented" || form == "UDP_GRO") {
      sender.remote = address.text();
      unread = send_segments(sender, address);
    } else {
      // IPv4 takes AF_UNSPEC for its own family here.
      if (form == "AF_UNSPEC" && from.family == AF_INET) address.storage.ss_family = AF_UNSPEC;
      unread = transmit(sender, {.to = implied ? nullptr : &address, .after_call = learn_local}).messages;
    }

    End receiver = to.facing(from, to.end.remote.value_or(""));
    receiver.channel = sender.channel;
    if (unread == 0) return;
    Address origin;
    await(receiver.fd, POLLIN);
    must(recvfrom(receiver.fd, nullptr, 0, MSG_PEEK, origin.get(), &origin.size), "recvfrom");
    while (unread > 0) {
      await(receiver.fd, POLLIN);
      unread -= form == "UDP_GRO" ? receive_segments(receiver)
                                  : receive(receiver, {.unconnected = to.peer == nullptr}).messages;
    }
    if (form == "UDP_GRO") set_option(to.end.fd, SOL_UDP, UDP_GRO, 0);
    if (udp_ && from.peer == nullptr && to.peer == nullptr && one_in(2)) answer(receiver, sender, origin);
  }

  // An answer to the address that a datagram came from is on that datagram's channel.
  static void answer(End server, const End& client, const Address& origin) {
    choose({"answer"});
    server.remote = origin.text();
    transmit(server, {.to = &origin, .bytes = between(1, 60)});
    await(client.fd, POLLIN);
    for (Moved moved; moved.messages == 0;) moved = receive(client, {.unconnected = true});
  }

  bool udp_;
  bool v6_;
  std::vector<Station> stations_;
  int shared_port_ = new_port();
};

}  // namespace

void use_udp() {
  Exchange(true).run();
}

void use_unix_datagrams() {
  Exchange(false).run();
}

}  // namespace generator
