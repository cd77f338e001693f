"""As own-server describes, with threads or with asyncio."""

import asyncio
import http.client
import http.server
import re
import ssl
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import urlsplit

ADDRESS = ("127.0.0.1", 8443)


def answer(path):
    body = bytes(1 << 20) if path == "/large" else b"hello\n"
    return b"HTTP/1.1 200 OK\r\nContent-Length: %d\r\n\r\n%s" % (len(body), body)


class Handler(http.server.BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"

    def do_GET(self):
        self.rfile.read(int(self.headers.get("Content-Length", 0)))
        if self.path == "/stuck":
            threading.Event().wait()
        self.wfile.write(answer(self.path))

    do_PUT = do_GET


class Server(http.server.ThreadingHTTPServer):
    request_queue_size = 64

    def server_bind(self):
        """Without the lookup of the host's name, which would be a request too."""
        self.socket.bind(self.server_address)


def serve_with_threads(context):
    server = Server(ADDRESS, Handler)
    server.socket = context.wrap_socket(server.socket, server_side=True)
    server.serve_forever()


def get_with_threads(context, path, count):
    def get(_):
        connection = http.client.HTTPSConnection(*ADDRESS, context=context)
        connection.request("GET", path)
        response = connection.getresponse()
        response.read()
        connection.close()
        return response.status

    return list(ThreadPoolExecutor(4).map(get, range(count)))


async def read_message(reader):
    head = await reader.readuntil(b"\r\n\r\n")
    length = re.search(rb"Content-Length: (\d+)", head)
    await reader.readexactly(int(length[1]) if length else 0)
    return head.split()[1].decode()


async def serve_with_asyncio(context):
    async def handle(reader, writer):
        try:
            while (path := await read_message(reader)) != "/stuck":
                writer.write(answer(path))
            await asyncio.Event().wait()
        except (asyncio.IncompleteReadError, ConnectionError):
            writer.close()

    await (await asyncio.start_server(handle, *ADDRESS, ssl=context)).serve_forever()


async def get_with_asyncio(context, path, count):
    places = asyncio.Semaphore(4)

    async def get():
        async with places:
            reader, writer = await asyncio.open_connection(*ADDRESS, ssl=context)
            writer.write(f"GET {path} HTTP/1.1\r\nHost: a\r\n\r\n".encode())
            status = await read_message(reader)
            writer.close()
            return status

    return await asyncio.gather(*(get() for _ in range(count)))


def main(style, mode, url=None, count=0):
    if mode == "serve":
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.load_cert_chain("pem")
        serve_with_threads(context) if style == "threads" else asyncio.run(serve_with_asyncio(context))
        return
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname = False
    context.verify_mode = ssl.CERT_NONE
    job = (context, urlsplit(url).path, int(count))
    for status in get_with_threads(*job) if style == "threads" else asyncio.run(get_with_asyncio(*job)):
        print(f"1 http1 GET {status}")


main(*sys.argv[1:])
