// `mesh SEED MESSAGES` passes at least that many messages through pipelines and meshes of sockets, and prints
// how many it did.
//
// A message repeats its number and its sender's pid from start to end, and no read spans two messages. So
// each receive shows which send it really came from.
#include <netinet/in.h>
#include <sched.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <functional>
#include <random>
#include <vector>

namespace {

struct Stamp {
  std::uint32_t number;
  std::int32_t pid;
};

enum class Medium : std::uint8_t { kPipe, kStream, kPackets, kDatagrams, kTcp };

// All but a pipe can also be used the other way.
struct Link {
  Medium medium;
  int from;
  int to;
};

void require(bool holds, const char* what) {
  if (holds) return;
  std::perror(what);
  _exit(1);
}

Link make_link(Medium medium) {
  std::array<int, 2> ends{};
  if (medium == Medium::kPipe) {
    require(pipe(ends.data()) == 0, "pipe");
  } else if (medium != Medium::kTcp) {
    const int type = medium == Medium::kStream    ? SOCK_STREAM
                     : medium == Medium::kPackets ? SOCK_SEQPACKET
                                                  : SOCK_DGRAM;
    require(socketpair(AF_UNIX, type, 0, ends.data()) == 0, "socketpair");
  } else {
    sockaddr_in address{.sin_family = AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
    auto* name = reinterpret_cast<sockaddr*>(&address);
    socklen_t size = sizeof address;
    const int listener = socket(AF_INET, SOCK_STREAM, 0);
    require(bind(listener, name, size) == 0 && listen(listener, 1) == 0 &&
                getsockname(listener, name, &size) == 0,
            "listen");
    ends[1] = socket(AF_INET, SOCK_STREAM, 0);
    const pid_t client = fork();
    if (client == 0) _exit(connect(ends[1], name, size));
    ends[0] = accept(listener, nullptr, nullptr);
    require(ends[0] >= 0 && waitpid(client, nullptr, 0) == client, "accept");
    close(listener);
  }
  return {medium, ends[1], ends[0]};
}

void send_message(int fd, std::uint32_t number, std::size_t stamps) {
  const std::vector<Stamp> message(stamps, {number, getpid()});
  const auto bytes = static_cast<ssize_t>(stamps * sizeof(Stamp));
  require(write(fd, message.data(), bytes) == bytes, "write");
}

// A reader that polls is the one most likely to return before the send does.
void receive_message(const Link& link, int fd, std::size_t stamps, bool polls) {
  std::vector<Stamp> buffer(std::min<std::size_t>(stamps, 2048));
  for (std::size_t left = stamps * sizeof(Stamp); left > 0;) {
    const std::size_t room = std::min(left, buffer.size() * sizeof(Stamp));
    const int flags = polls && link.medium != Medium::kTcp ? MSG_DONTWAIT : MSG_WAITALL;
    const ssize_t got =
        link.medium == Medium::kPipe ? read(fd, buffer.data(), room) : recv(fd, buffer.data(), room, flags);
    require(got > 0 || errno == EAGAIN, "read");
    if (got > 0) left -= got;
    if (got < 0) sched_yield();
  }
}

class Mesh {
 public:
  explicit Mesh(std::uint64_t seed) : random_(seed) {}

  std::uint32_t messages() const { return next_number_; }

  void run_round(std::uint32_t count) {
    const std::uint32_t shape = rounds_++ % 4;
    if (shape == 0) pipeline(count);
    if (shape == 1) shared_channel(count);
    if (shape == 2) conversations(count);
    if (shape == 3) long_messages(count / 100 + 1);
    for (int status = 0; wait(&status) > 0;) require(status == 0, "a child failed");
    for (const Link& link : links_) {
      close(link.from);
      close(link.to);
    }
    links_.clear();
  }

 private:
  std::uint32_t between(std::uint32_t least, std::uint32_t most) {
    return least + static_cast<std::uint32_t>(random_() % (most - least + 1));
  }

  Link link(Medium first, Medium last) {
    const auto medium = between(static_cast<std::uint32_t>(first), static_cast<std::uint32_t>(last));
    return links_.emplace_back(make_link(static_cast<Medium>(medium)));
  }

  // Runs `step` in a new process `count` times, with the number that a message of that step is to have.
  void spawn(std::uint32_t count, bool sends, const std::function<void(std::uint32_t)>& step) {
    const pid_t child = fork();
    require(child >= 0, "fork");
    if (child == 0) {
      for (std::uint32_t i = 0; i < count; ++i) step(next_number_ + i);
      _exit(0);
    }
    if (sends) next_number_ += count;
  }

  void pipeline(std::uint32_t count) {
    const std::size_t stamps = between(1, 32);
    Link in = link(Medium::kPipe, Medium::kTcp);
    spawn(count, true, [&](std::uint32_t number) { send_message(in.from, number, stamps); });
    for (std::uint32_t stage = between(1, 3); stage > 0; --stage) {
      const Link out = link(Medium::kPipe, Medium::kTcp);
      spawn(count, true, [&](std::uint32_t number) {
        receive_message(in, in.to, stamps, false);
        send_message(out.from, number, stamps);
      });
      in = out;
    }
    spawn(count, false, [&](std::uint32_t /*number*/) { receive_message(in, in.to, stamps, false); });
  }

  void shared_channel(std::uint32_t count) {
    const std::size_t stamps = between(1, 32);
    const std::uint32_t writers = between(1, 3);
    const std::uint32_t readers = between(1, 3);
    const std::uint32_t share = count / 3 + 1;
    const Link shared = link(Medium::kPipe, Medium::kDatagrams);
    for (std::uint32_t i = 0; i < writers; ++i)
      spawn(share * readers, true, [&](std::uint32_t number) { send_message(shared.from, number, stamps); });
    for (std::uint32_t i = 0; i < readers; ++i)
      spawn(share * writers, false,
            [&](std::uint32_t /*number*/) { receive_message(shared, shared.to, stamps, false); });
  }

  void conversations(std::uint32_t count) {
    for (std::uint32_t pairs = between(1, 2); pairs > 0; --pairs) {
      const Link both = link(Medium::kStream, Medium::kTcp);
      const bool polls = between(0, 1) == 1;
      spawn(count / 4 + 1, true, [&](std::uint32_t number) {
        send_message(both.from, number, 1);
        receive_message(both, both.from, 1, polls);
      });
      spawn(count / 4 + 1, true, [&](std::uint32_t number) {
        receive_message(both, both.to, 1, polls);
        send_message(both.to, number, 1);
      });
    }
  }

  // Each is larger than a pipe, so its write is still blocked when its first bytes are read.
  void long_messages(std::uint32_t count) {
    const std::size_t stamps = between(10'000, 50'000);
    const Link one = link(Medium::kPipe, Medium::kStream);
    spawn(count, true, [&](std::uint32_t number) { send_message(one.from, number, stamps); });
    spawn(count, false, [&](std::uint32_t /*number*/) { receive_message(one, one.to, stamps, false); });
  }

  std::mt19937 random_;
  std::vector<Link> links_;
  std::uint32_t next_number_ = 0;
  std::uint32_t rounds_ = 0;
};

}  // namespace

int main(int count, char** arguments) {
  require(count == 3, "usage: mesh SEED MESSAGES");
  Mesh mesh(std::strtoull(arguments[1], nullptr, 10));
  const auto wanted = static_cast<std::uint32_t>(std::strtoul(arguments[2], nullptr, 10));
  while (mesh.messages() < wanted) mesh.run_round(std::min(wanted / 20, 3000U) + 1);
  std::printf("%u\n", mesh.messages());
}
