"""An HTTP server on port 8000 that reads each request itself, keeps the connection, and lets a child answer."""
import os
import select
import socket
import sys

listener = socket.create_server(("127.0.0.1", 8000))
connections = []
while sys.stdin not in select.select([listener, sys.stdin], [], [])[0]:
    connection = listener.accept()[0]
    connections.append(connection)
    target = connection.recv(4096).split()[1]
    if target != b"/slow" and os.fork() == 0:
        body = b"x" * (32 << 20) if target == b"/large" else b"hello\n"
        try:
            connection.sendall(b"HTTP/1.1 200 OK\r\nContent-Length: %d\r\n\r\n%b" % (len(body), body))
        finally:
            os._exit(0)
