"""Programs that wait in known ways. The first argument names one, and the second is a folder for its files.

The first process is called a, and the others b and c. No timeout in here is meant to expire.
"""

import ctypes
import fcntl
import mmap
import os
import select
import signal
import socket
import struct
import subprocess
import sys
import threading
import time

HOUR = 3600
PLENTY = 32 << 20  # more than any buffer takes


def name(text):
    with open("/proc/thread-self/comm", "w") as comm:
        comm.write(text)


def fork(text, body, *closed):
    pid = os.fork()
    if pid == 0:
        name(text)
        for fd in closed:
            os.close(fd)
        body()
        os._exit(0)
    return pid


def flood(fd):
    while True:
        os.write(fd, bytes(PLENTY))


def sleep():
    time.sleep(HOUR)


def full_pipe():
    """Starts b, which fills a pipe. Returns its pid and the read end."""
    read, write = os.pipe()
    child = fork("b", lambda: flood(write), read)
    os.close(write)
    return child, read


def unread_child():
    os.waitpid(full_pipe()[0], 0)


def unread_subprocess():
    subprocess.Popen(["yes"], stdout=subprocess.PIPE).wait()


def unread_child_by_pidfd():
    select.select([os.pidfd_open(full_pipe()[0])], [], [])


def unread_child_beside_others():
    fork("c", sleep)
    fork("zombie", lambda: None)
    unread_child()


def any_child():
    fork("c", sleep)
    full_pipe()
    os.wait()


def joined_thread():
    child, _ = full_pipe()
    thread = threading.Thread(target=os.waitpid, args=(child, 0))
    thread.start()
    thread.join()


def first_thread_gone():
    threading.Thread(target=os.waitpid, args=(full_pipe()[0], 0)).start()
    ctypes.CDLL(None).pthread_exit(None)


def sleeping_thread():
    child, _ = full_pipe()
    threading.Thread(target=sleep).start()
    os.waitpid(child, 0)


def timed_futex():
    child, _ = full_pipe()
    threading.Thread(target=os.waitpid, args=(child, 0)).start()
    threading.Event().wait(HOUR)


def shared_futex():
    child, _ = full_pipe()
    threading.Thread(target=os.waitpid, args=(child, 0)).start()
    semaphore = (ctypes.c_char * 32).from_buffer(mmap.mmap(-1, 32))
    ctypes.CDLL(None).sem_init(semaphore, 1, 0)
    ctypes.CDLL(None).sem_wait(semaphore)


def alarm():
    signal.alarm(HOUR)
    unread_child()


def posix_timer():
    timer = ctypes.c_void_p()
    ctypes.CDLL(None).timer_create(time.CLOCK_MONOTONIC, None, ctypes.byref(timer))
    ctypes.CDLL(None).timer_settime(timer, 0, struct.pack("4l", 0, 0, HOUR, 0), None)
    unread_child()


def stopped_child():
    child, read = full_pipe()
    os.read(read, 1)  # it has its name by then
    os.kill(child, signal.SIGSTOP)
    os.waitpid(child, 0)


def reader_outside():
    read, write = os.pipe()
    os.waitpid(fork("starter", lambda: fork("c", sleep, write)), 0)
    child = fork("b", lambda: flood(write), read)
    os.close(write)
    os.waitpid(child, 0)


def read_end_in_flight():
    child, read = full_pipe()
    sender, _receiver = socket.socketpair()
    socket.send_fds(sender, [b"x"], [read])
    os.waitpid(child, 0)


def crossed_threads():
    def in_thread(fd):
        threading.Thread(target=receive, args=(fd,)).start()
        select.select([fd], [], [])

    both(socket.socketpair(), in_thread, in_thread)


def own_write_end():
    read, _ = os.pipe()
    os.read(read, 1)


def signal_pipe():
    signal.signal(signal.SIGTERM, lambda *_: None)
    own_write_end()


def vfork():
    os.mkfifo("fifo")
    os.posix_spawn("/bin/true", ["true"], {}, file_actions=[(os.POSIX_SPAWN_OPEN, 0, "fifo", os.O_RDONLY, 0)])


def fifo_server():
    os.mkfifo("fifo")
    os.read(os.open("fifo", os.O_RDWR), 1)


def crossed_pipes():
    (from_a, to_b), (from_b, to_a) = os.pipe(), os.pipe()
    fork("b", lambda: flood(to_a), to_b, from_b)
    os.close(from_a)
    os.close(to_a)
    flood(to_b)


def both(ends, first, second):
    """Gives one end to a and the other to b."""
    mine, theirs = ends
    fork("b", lambda: second(theirs.fileno()), mine.fileno())
    theirs.close()
    first(mine.fileno())


def blocked_splice():
    """The splice holds its pipe's lock while it waits for the socket."""

    def forward(fd):
        read, write = os.pipe()
        while True:
            os.splice(read, fd, os.write(write, bytes(4096)))

    both(socket.socketpair(), forward, flood)


def tcp_pair():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return socket.create_connection(listener.getsockname()), listener.accept()[0]


def receive(fd):
    os.read(fd, 1)


def crossed_unix():
    both(socket.socketpair(), flood, flood)


def crossed_tcp():
    both(tcp_pair(), flood, flood)


def own_network():
    """Runs in a new network namespace, whose loopback device is still down."""
    set_flags, up = 0x8914, 1
    fcntl.ioctl(socket.socket(), set_flags, struct.pack("16sh22x", b"lo", up))
    both(tcp_pair(), receive, receive)


def unaccepted():
    listener = socket.socket(socket.AF_UNIX)
    listener.bind("socket")
    listener.listen()

    def client():
        with socket.socket(socket.AF_UNIX) as end:
            end.connect("socket")
            end.recv(1)

    os.waitpid(fork("b", client, listener.fileno()), 0)


def receive_timeout():
    ends = socket.socketpair()
    ends[0].setsockopt(socket.SOL_SOCKET, socket.SO_RCVTIMEO, struct.pack("2l", HOUR, 0))
    both(ends, receive, receive)


def poller(make, timeout):
    def wait(fd):
        polled = make()
        polled.register(fd, select.POLLIN)
        polled.poll(timeout)

    return wait


def endless_polls():
    both(socket.socketpair(), poller(select.poll, None), poller(select.epoll, None))


def timed_poll():
    both(socket.socketpair(), poller(select.poll, HOUR * 1000), receive)


def timed_epoll():
    both(socket.socketpair(), poller(select.epoll, HOUR), receive)


def timed_select():
    both(socket.socketpair(), lambda fd: select.select([fd], [], [], HOUR), receive)


def idle_server():
    listener = socket.create_server(("127.0.0.1", 0))
    both(socket.socketpair(), lambda fd: select.select([fd, listener], [], []), receive)


def busy_pair():
    def echo(fd):
        while True:
            os.write(fd, b"x")
            os.read(fd, 1)

    both(socket.socketpair(), echo, echo)


def flock(path, _):
    fcntl.flock(os.open(path, os.O_RDWR | os.O_CREAT), fcntl.LOCK_EX)


def byte_lock(command):
    def lock(_, byte):
        request = struct.pack("hhqqi4x", fcntl.F_WRLCK, os.SEEK_SET, byte, 1, 0)
        fcntl.fcntl(os.open("bytes", os.O_RDWR | os.O_CREAT), command, request)

    return lock


def opposite_order(first, second):
    def take(own, other):
        def body(fd):
            own()
            os.write(fd, b"x")
            os.read(fd, 1)
            other()

        return body

    one, two = (lambda: first("one", 1)), (lambda: second("two", 2))
    both(socket.socketpair(), take(one, two), take(two, one))


def flocks():
    opposite_order(flock, flock)


def open_file_locks():
    # c locks another byte of the same file, which is in nobody's way.
    fork("c", lambda: (byte_lock(fcntl.F_OFD_SETLKW)("", 3), sleep()))
    opposite_order(byte_lock(fcntl.F_OFD_SETLKW), byte_lock(fcntl.F_OFD_SETLKW))


def posix_lock_and_flock():
    # The kernel itself refuses a cycle that has only POSIX locks.
    opposite_order(byte_lock(fcntl.F_SETLKW), flock)


def channels():
    """Makes one event on a pipe, a Unix connection and a TCP connection, and then polls all three."""
    listener = socket.socket(socket.AF_UNIX)
    listener.bind("socket")
    listener.listen()
    client = socket.socket(socket.AF_UNIX)
    client.connect("socket")
    sockets = [(client, listener.accept()[0]), tcp_pair()]
    pairs = [os.pipe()] + [(server.fileno(), client.fileno()) for client, server in sockets]
    for read, write in pairs:
        os.write(write, b"x")
        os.read(read, 1)
    select.select([0] + [read for read, _ in pairs], [], [])


def hostile_name():
    name("\x1b[2J\n\\")
    os.mkfifo(b"\x1b[2J\xff")
    os.open(b"\x1b[2J\xff", os.O_WRONLY)


os.chdir(sys.argv[2])
name("a")
globals()[sys.argv[1]]()
