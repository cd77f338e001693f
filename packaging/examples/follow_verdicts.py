#!/usr/bin/env python3
"""Prints riarcd's verdicts as they come. Needs python3-protobuf, and the protocol compiled once:

    protoc --proto_path=/usr/share/riarc --python_out=. riarc.proto
    PYTHONPATH=. ./follow_verdicts.py [SOCKET [LAST_ID_SEEN]]
"""

import importlib
import socket
import struct
import sys
from typing import BinaryIO

riarc = importlib.import_module("riarc_pb2")
LENGTH = struct.Struct("<I")


def read_exactly(stream: BinaryIO, size: int) -> bytes:
    data = stream.read(size)
    if len(data) < size:
        sys.exit("riarcd closed the connection")
    return data


def follow(path: str = "/run/riarc/riarc.sock", after: str = "0") -> None:
    with socket.socket(socket.AF_UNIX) as connection, connection.makefile("rb") as stream:
        connection.connect(path)
        request = riarc.Request(id=1, verdicts=riarc.ListVerdicts(follow=True, after=int(after)))
        body = request.SerializeToString()
        connection.sendall(LENGTH.pack(len(body)) + body)
        while True:
            (size,) = LENGTH.unpack(read_exactly(stream, LENGTH.size))
            reply = riarc.Reply.FromString(read_exactly(stream, size))
            if reply.HasField("error"):
                sys.exit(reply.error.cause)
            if reply.HasField("missed"):
                print(f"missed {reply.missed.count}", flush=True)
            if reply.HasField("verdict"):
                verdict = reply.verdict
                outcome = riarc.Outcome.Name(verdict.outcome).lower()
                print(
                    f"{verdict.id} {verdict.monitor}.{verdict.rule} {outcome}: {verdict.reason}", flush=True
                )


if __name__ == "__main__":
    follow(*sys.argv[1:3])
