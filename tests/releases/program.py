"""Causes every kind of event that riarc has. It waits for a line of input first, so that riarc can attach."""
import ctypes
import os
import signal
import socket
import subprocess
import sys

SYS_IO_URING_SETUP = 425

sleeper = subprocess.Popen(["sleep", "600"])
print("ready", flush=True)
sys.stdin.readline()

subprocess.run(["sh", "-c", "echo token | cat >/dev/null; exit 3", b"caf\xe9"])
for family, name in [(socket.AF_INET, ("127.0.0.1", 0)), (socket.AF_INET6, ("::1", 0)), (socket.AF_UNIX, "s")]:
    with socket.socket(family) as listener, socket.socket(family) as client:
        listener.bind(name)
        listener.listen()
        client.connect(listener.getsockname())
        with listener.accept()[0] as server:
            client.send(b"\xff\x00" if family == socket.AF_INET6 else b"GET /a/long/path/that/is/cut/short\n")
            client.shutdown(socket.SHUT_WR)
            while server.recv(100):
                pass
with socket.socket(type=socket.SOCK_DGRAM) as server, socket.socket(type=socket.SOCK_DGRAM) as client:
    server.bind(("127.0.0.1", 0))
    client.sendto(b"ping", server.getsockname())
    server.recvfrom(100)

sleeper.terminate()
sleeper.wait()
signal.signal(signal.SIGCHLD, signal.SIG_IGN)
if os.fork() == 0:
    # This gives a gap.
    ctypes.CDLL(None).syscall(SYS_IO_URING_SETUP, 1, ctypes.create_string_buffer(256))
    os._exit(0)
try:
    os.wait()
except ChildProcessError:
    print("done", flush=True)
sys.stdin.readline()
