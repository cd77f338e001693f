#include "tests/live/differential/generator/network.h"

#include <arpa/inet.h>
#include <fcntl.h>
#include <net/if.h>
#include <poll.h>
#include <sched.h>
#include <sys/ioctl.h>
#include <sys/un.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <cstring>
#include <fstream>

#include "tests/live/differential/generator/journal.h"

namespace generator {
namespace {

constexpr std::array kOwnIpv4 = {"127.0.0.1", "127.0.0.2", "127.0.0.3", "192.0.2.1", "192.0.2.2"};
constexpr std::array kOwnIpv6 = {"::1", "2001:db8::1", "2001:db8::2"};
constexpr std::size_t kUnixPathOffset = offsetof(sockaddr_un, sun_path);

bool ipv6_works;

template <class Form>
Form as(const Address& address) {
  Form form;
  std::memcpy(&form, &address.storage, sizeof form);
  return form;
}

template <class Form>
Address from(const Form& form, std::size_t size = sizeof(Form)) {
  Address address{.size = static_cast<socklen_t>(size)};
  std::memcpy(&address.storage, &form, sizeof form);
  return address;
}

std::string ip_text(int family, const void* ip) {
  std::array<char, INET6_ADDRSTRLEN> text{};
  return inet_ntop(family, ip, text.data(), text.size());
}

void add_ipv4(int fd, const std::string& label, const char* ip) {
  ifreq request{};
  label.copy(request.ifr_name, IFNAMSIZ - 1);
  request.ifr_addr = *inet_address(AF_INET, ip, 0).get();
  must(ioctl(fd, SIOCSIFADDR, &request), "add an address");
  request.ifr_netmask = *inet_address(AF_INET, "255.255.255.255", 0).get();
  must(ioctl(fd, SIOCSIFNETMASK, &request), "set a mask");
}

// The kernel finishes adding an IPv6 address in the background. It is done when a datagram gets through.
void await_ipv6(const char* ip) {
  const int fd = static_cast<int>(must(socket(AF_INET6, SOCK_DGRAM, 0), "socket"));
  const Address address = inet_address(AF_INET6, ip, 9);
  while (bind(fd, address.get(), address.size) != 0) {
    must(errno == EADDRNOTAVAIL ? 0 : -1, "bind");
    poll(nullptr, 0, 1);
  }
  pollfd arrival{fd, POLLIN};
  do {
    sendto(fd, "", 0, 0, address.get(), address.size);
  } while (poll(&arrival, 1, 1) != 1);
  close(fd);
}

bool add_ipv6() {
  const int fd = socket(AF_INET6, SOCK_DGRAM, 0);
  bool added = fd >= 0;
  for (std::size_t index = 1; added && index < kOwnIpv6.size(); ++index) {
    const struct {
      in6_addr ip;
      std::uint32_t prefix_bits;
      unsigned interface;
    } request{as<sockaddr_in6>(inet_address(AF_INET6, kOwnIpv6[index], 0)).sin6_addr, 128,
              if_nametoindex("lo")};
    added = ioctl(fd, SIOCSIFADDR, &request) == 0;
  }
  close(fd);
  if (!added) return false;
  for (const char* ip : kOwnIpv6) await_ipv6(ip);
  return true;
}

}  // namespace

int Address::port() const {
  return ntohs(as<sockaddr_in>(*this).sin_port);
}

std::string Address::text() const {
  if (size <= kUnixPathOffset) return "";
  if (family() == AF_UNIX) {
    const auto form = as<sockaddr_un>(*this);
    if (form.sun_path[0] != '\0') return form.sun_path;
    return '@' + std::string(form.sun_path + 1, size - kUnixPathOffset - 1);
  }
  const std::string suffix = ':' + std::to_string(port());
  const auto v4 = as<sockaddr_in>(*this);
  const auto v6 = as<sockaddr_in6>(*this);
  if (family() == AF_INET) return ip_text(AF_INET, &v4.sin_addr) + suffix;
  if (IN6_IS_ADDR_V4MAPPED(&v6.sin6_addr)) return ip_text(AF_INET, &v6.sin6_addr.s6_addr[12]) + suffix;
  return '[' + ip_text(AF_INET6, &v6.sin6_addr) + ']' + suffix;
}

Address inet_address(int family, const std::string& ip, int port) {
  if (family == AF_INET) {
    sockaddr_in form{AF_INET, htons(static_cast<std::uint16_t>(port))};
    must(inet_pton(AF_INET, ip.c_str(), &form.sin_addr) - 1, "inet_pton");
    return from(form);
  }
  sockaddr_in6 form{AF_INET6, htons(static_cast<std::uint16_t>(port))};
  const std::string text = ip.find(':') == std::string::npos ? "::ffff:" + ip : ip;
  must(inet_pton(AF_INET6, text.c_str(), &form.sin6_addr) - 1, "inet_pton");
  return from(form);
}

Address name_of(int fd) {
  Address address;
  must(getsockname(fd, address.get(), &address.size), "getsockname");
  return address;
}

// These lie below the ports that the kernel picks, so a socket never connects to itself.
int new_port() {
  return 2000 + episode().number * 500 + next_serial();
}

std::string new_name() {
  return "name-" + std::to_string(episode().seed) + '-' + std::to_string(new_port());
}

Address new_unix_address() {
  sockaddr_un form{AF_UNIX};
  const std::string name = new_name();
  name.copy(form.sun_path + (choose({"path", "abstract"}) == "abstract" ? 1 : 0), name.size());
  return from(form, kUnixPathOffset + name.size() + 1);
}

std::string own_ip(bool v6) {
  return v6 ? kOwnIpv6[between(0, kOwnIpv6.size() - 1)] : kOwnIpv4[between(0, kOwnIpv4.size() - 1)];
}

std::string unreachable_ip(bool v6) {
  return v6 ? "2001:db8:1::1" : "198.51.100.1";
}

void enter_private_network(bool fast_open_cookies) {
  must(unshare(CLONE_NEWNET), "unshare");
  const int fd = static_cast<int>(must(socket(AF_INET, SOCK_DGRAM, 0), "socket"));
  ifreq request{};
  std::strcpy(request.ifr_name, "lo");
  request.ifr_flags = IFF_UP;
  must(ioctl(fd, SIOCSIFFLAGS, &request), "bring loopback up");
  add_ipv4(fd, "lo:1", kOwnIpv4[3]);
  add_ipv4(fd, "lo:2", kOwnIpv4[4]);
  close(fd);
  ipv6_works = add_ipv6();
  // This setting is the namespace's own: fast open for clients and for every listener.
  std::ofstream("/proc/sys/net/ipv4/tcp_fastopen") << (fast_open_cookies ? 0x403 : 0x607);
}

bool has_ipv6() {
  if (!ipv6_works) lacks("IPv6");
  return ipv6_works;
}

void set_option(int fd, int level, int name, int value) {
  must(setsockopt(fd, level, name, &value, sizeof value), "setsockopt");
}

void set_blocking(int fd, bool blocking) {
  must(fcntl(fd, F_SETFL, blocking ? 0 : O_NONBLOCK), "fcntl");
}

void await(int fd, short events) {
  pollfd wanted{fd, events};
  while (poll(&wanted, 1, -1) != 1) must(errno == EINTR ? 0 : -1, "poll");
}

}  // namespace generator
