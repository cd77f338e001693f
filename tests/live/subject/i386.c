// A 32-bit program. It needs no C library, so building it needs no 32-bit packages.

enum {
  EXIT = 1,
  FORK = 2,
  READ = 3,
  WRITE = 4,
  CLOSE = 6,
  WAITPID = 7,
  PIPE = 42,
  SOCKETCALL = 102,
  WRITEV = 146
};
enum { SOCKETPAIR = 8, SEND = 9, RECV = 10, SENDMSG = 16, RECVMSG = 372 };

static long call(long number, long first, long second, long third) {
  long result = number;
  __asm__ volatile("int $0x80" : "+a"(result) : "b"(first), "c"(second), "d"(third) : "memory");
  if (result < 0) __asm__ volatile("int $0x80" : : "a"(EXIT), "b"(99));
  return result;
}

void _start(void) {
  static char room[32];
  static long ends[2];
  const long pieces[] = {(long)"thirty", 6, (long)"-two", 4};
  const long landing[] = {(long)room, 3, (long)(room + 3), 20};

  call(PIPE, (long)ends, 0, 0);
  call(WRITE, ends[1], (long)"pipe", 4);
  call(WRITEV, ends[1], (long)pieces, 2);
  call(READ, ends[0], (long)room, sizeof room);
  call(CLOSE, ends[1], 0, 0);

  const long pair[] = {1, 2, 0, (long)ends};
  call(SOCKETCALL, SOCKETPAIR, (long)pair, 0);
  const long send[] = {ends[0], (long)"socketcall", 10, 0};
  const long receive[] = {ends[1], (long)room, sizeof room, 0};
  call(SOCKETCALL, SEND, (long)send, 0);
  call(SOCKETCALL, RECV, (long)receive, 0);
  const long outgoing[] = {0, 0, (long)pieces, 2, 0, 0, 0};
  long incoming[] = {0, 0, (long)landing, 2, 0, 0, 0};
  const long send_message[] = {ends[0], (long)outgoing, 0};
  call(SOCKETCALL, SENDMSG, (long)send_message, 0);
  call(RECVMSG, ends[1], (long)incoming, 0);

  const long child = call(FORK, 0, 0, 0);
  if (child != 0) call(WAITPID, child, (long)ends, 0);
  call(EXIT, child == 0 ? 32 : 0, 0, 0);
}
