// A 32-bit parent that waits for its child, which waits to hear from the parent. It needs no C library.

enum { FORK = 2, CLOSE = 6, WAITPID = 7, SOCKETCALL = 102, SOCKETPAIR = 8, RECV = 10 };

static long call(long number, long first, long second) {
  __asm__ volatile("int $0x80" : "+a"(number) : "b"(first), "c"(second), "d"(0) : "memory");
  return number;
}

void _start(void) {
  static long ends[2];
  const long pair[] = {1, 1, 0, (long)ends};
  call(SOCKETCALL, SOCKETPAIR, (long)pair);
  const long child = call(FORK, 0, 0);
  call(CLOSE, ends[child == 0], 0);
  const long receive[] = {ends[0], (long)ends, 1, 0};
  child == 0 ? call(SOCKETCALL, RECV, (long)receive) : call(WAITPID, child, 0);
  __builtin_trap();
}
