// The calls that move bytes, and the ways in which they move fewer than asked.
#include <linux/aio_abi.h>
#include <linux/io_uring.h>
#include <sys/sendfile.h>
#include <sys/socket.h>
#include <sys/stat.h>

#include <sys/syscall.h>
#include <sys/time.h>
#include <sys/uio.h>
#include <csignal>

#include <csignal>
#include <cstring>

#include "tests/live/subject/subject.h"

namespace subject {
namespace {

iovec piece(const char* text) {
  return {const_cast<char*>(text), std::strlen(text)};
}

// Room for a message, cut in two after its second byte.
struct ReceiveBuffers {
  std::array<char, 2> head{};
  std::array<char, 64> rest{};
  std::array<iovec, 2> vector{{{head.data(), head.size()}, {rest.data(), rest.size()}}};
  msghdr message{.msg_iov = vector.data(), .msg_iovlen = vector.size()};
};

Ends interrupted_pipe;

}  // namespace

SCENARIO(vectors) {
  const Ends pipe = make_pipe();
  ReceiveBuffers target;
  const std::array pieces{piece("sca"), piece(""), piece("ttered")};
  must(writev(pipe.out, pieces.data(), pieces.size()));
  must(readv(pipe.in, target.vector.data(), 2));
  must(pwritev2(pipe.out, pieces.data(), 1, -1, 0));
  must(preadv2(pipe.in, target.vector.data(), 2, -1, 0));

  const Ends pair = make_pair(SOCK_DGRAM);
  must(send(pair.out, "plain", 5, 0));
  must(recv(pair.in, target.rest.data(), 64, 0));
  std::array first{piece("fir"), piece("st")};
  std::array second{piece("second")};
  std::array<mmsghdr, 2> many{
      {{{.msg_iov = first.data(), .msg_iovlen = 2}}, {{.msg_iov = second.data(), .msg_iovlen = 1}}}};
  must(sendmsg(pair.out, &many[0].msg_hdr, 0));
  must(recvmsg(pair.in, &target.message, 0));
  check(sendmmsg(pair.out, many.data(), 2, 0) == 2);
  std::array<ReceiveBuffers, 3> targets;
  std::array<mmsghdr, 3> headers{{{targets[0].message}, {targets[1].message}, {targets[2].message}}};
  check(recvmmsg(pair.in, headers.data(), 3, MSG_DONTWAIT, nullptr) == 2);

  put(pipe.out, "a payload that is longer than the 32 bytes kept");
}

SCENARIO(splices) {
  const Ends first = make_pipe();
  const Ends second = make_pipe();
  const Ends pair = make_pair(SOCK_STREAM);
  const int file = must(open("file", O_RDWR | O_CREAT, 0600));
  const iovec text = piece("spliced");
  must(vmsplice(first.out, &text, 1, 0));
  must(tee(first.in, second.out, 7, 0));
  must(splice(first.in, nullptr, pair.out, nullptr, 4, 0));
  must(splice(first.in, nullptr, file, nullptr, 64, 0));
  ReceiveBuffers target;
  must(vmsplice(second.in, target.vector.data(), 2, 0));
  off_t start = 0;
  must(sendfile(pair.out, file, &start, 64));
  close(first.out);
  check(splice(first.in, nullptr, file, nullptr, 64, 0) == 0);
}

SCENARIO(short_transfers) {
  std::array<char, 64> room{};
  const Ends pipe = make_pipe(O_NONBLOCK);
  check(read(pipe.in, room.data(), 8) < 0 && errno == EAGAIN);
  check(read(pipe.in, room.data(), 0) == 0 && write(pipe.out, "", 0) == 0);
  must(fcntl(pipe.out, F_SETPIPE_SZ, 4096));
  check(write(pipe.out, std::string(10000, 'x').data(), 10000) == 4096);
  check(write(pipe.out, "x", 1) < 0 && errno == EAGAIN);
  const int file = must(open("file", O_RDWR | O_CREAT, 0600));
  put(file, "not a channel");

  const Ends pair = make_pair(SOCK_DGRAM);
  put(pair.out, "peeked");
  must(recv(pair.in, room.data(), room.size(), MSG_PEEK));
  check(recv(pair.in, room.data(), 4, MSG_TRUNC) == 6);
  put(pair.out, "");
  check(get(pair.in).empty());

  // The handler feeds the read that it has interrupted, which the kernel then restarts.
  interrupted_pipe = make_pipe();
  struct sigaction action {};
  action.sa_handler = [](int) { put(interrupted_pipe.out, "restarted"); };
  action.sa_flags = SA_RESTART;
  must(sigaction(SIGALRM, &action, nullptr));
  const itimerval soon{.it_value = {.tv_usec = 5000}};
  must(setitimer(ITIMER_REAL, &soon, nullptr));
  get(interrupted_pipe.in);
  close(interrupted_pipe.out);
  get(interrupted_pipe.in);
}

SCENARIO(descriptors) {
  const Ends first = make_pipe();
  const Ends second = make_pipe();
  put(first.out, "first");
  must(dup2(second.out, first.out));
  put(first.out, "replaced");
  close(second.out);
  const Ends third = make_pipe();
  check(third.in == second.out);
  put(third.out, "reused");
  get(third.in);

  const Ends pair = make_pair(SOCK_STREAM);
  alignas(cmsghdr) std::array<char, CMSG_SPACE(sizeof(int))> control{};
  iovec text = piece("fd");
  msghdr message{
      .msg_iov = &text, .msg_iovlen = 1, .msg_control = control.data(), .msg_controllen = control.size()};
  *CMSG_FIRSTHDR(&message) = {
      .cmsg_len = CMSG_LEN(sizeof(int)), .cmsg_level = SOL_SOCKET, .cmsg_type = SCM_RIGHTS};
  std::memcpy(CMSG_DATA(CMSG_FIRSTHDR(&message)), &third.out, sizeof(int));
  must(sendmsg(pair.out, &message, 0));
  std::array<char, 2> room{};
  text.iov_base = room.data();
  must(recvmsg(pair.in, &message, 0));
  int passed = -1;
  std::memcpy(&passed, CMSG_DATA(CMSG_FIRSTHDR(&message)), sizeof passed);
  put(passed, "passed");

  must(close_range(pair.in, ~0U, 0));
  must(close_range(first.in, first.in, CLOSE_RANGE_CLOEXEC));
  execl("./missing", "missing", nullptr);
  put(third.out, "exec failed");
  execl("/bin/true", "true", nullptr);
}

SCENARIO(io_uring) {
  io_uring_params parameters{};
  must(syscall(SYS_io_uring_setup, 4, &parameters));
}

void write_through_aio() {
  aio_context_t context = 0;
  must(syscall(SYS_io_setup, 4, &context));
  const Ends pair = make_pair(SOCK_STREAM);
  iocb request{.aio_lio_opcode = IOCB_CMD_PWRITE,
               .aio_fildes = static_cast<__u32>(pair.out),
               .aio_buf = reinterpret_cast<__u64>("unseen"),
               .aio_nbytes = 6};
  iocb* list = &request;
  check(syscall(SYS_io_submit, context, 1, &list) == 1);
  get(pair.in);
}

SCENARIO(aio) {
  write_through_aio();
}

SCENARIO(aio_then_io_uring) {
  write_through_aio();
  scenario_io_uring();
}

SCENARIO(final_closes) {
  const Ends pipe = make_pipe();
  close(dup(pipe.out));
  reap(spawn([&] { close(pipe.in); }));
  close(pipe.in);
  const pid_t holder = spawn([&] { pause(); });
  close(pipe.out);
  must(kill(holder, SIGKILL));
  reap(holder);
}

SCENARIO(missing_files) {
  must(mkdir("folder", 0700));
  const int folder = must(open("folder", O_RDONLY));
  check(open("./absent", O_RDONLY) < 0 && openat(folder, "../folder//absent", O_RDONLY) < 0);
  check(execl("folder", "folder", nullptr) < 0 && execl("/no/such", "such", nullptr) < 0);
}

}  // namespace subject
