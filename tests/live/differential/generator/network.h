// Addresses, and the private network that each program runs in.
#pragma once

#include <sys/socket.h>

#include <string>

namespace generator {

struct Address {
  sockaddr_storage storage{};
  socklen_t size = sizeof storage;

  sockaddr* get() { return reinterpret_cast<sockaddr*>(&storage); }
  const sockaddr* get() const { return reinterpret_cast<const sockaddr*>(&storage); }
  int family() const { return storage.ss_family; }
  int port() const;
  // As riarc writes it. A Unix socket with no name gives "".
  std::string text() const;
};

// An IPv4 address is mapped if the family is AF_INET6.
Address inet_address(int family, const std::string& ip, int port);
Address name_of(int fd);

// Each of these is new in the program.
int new_port();
std::string new_name();
Address new_unix_address();

// One of the network's own addresses.
std::string own_ip(bool v6);
// An address that the network has no route to.
std::string unreachable_ip(bool v6);

// Moves the caller to a new network namespace, which has only loopback.
void enter_private_network(bool fast_open_cookies);
bool has_ipv6();

void set_option(int fd, int level, int name, int value);
void set_blocking(int fd, bool blocking);
// Returns once one of the poll events, or an error, is there.
void await(int fd, short events);

}  // namespace generator
