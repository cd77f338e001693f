"""Whether a million requests are counted exactly, and what decoding them costs."""

import os
import signal
import socket
from collections.abc import Callable, Sequence
from functools import partial

from .context import MONITORS, Context, interleaved, ratios, run, running, spread, wait_until
from .scaling import replay
from .servers import Server, free_port, listening, nginx, number_after, redis, throughput

REQUESTS = 1_000_000


def ask(port: int, request: bytes) -> str:
    """Both servers close the connection after these requests."""
    with socket.create_connection(("127.0.0.1", port), timeout=60) as connection:
        connection.sendall(request)
        return connection.makefile().read()


def load_nginx(port: int) -> int:
    """Gives the server's own count, which takes in the request for it."""
    count = 0
    while count <= REQUESTS:
        run(["wrk", "-t1", "-c50", "-d4s", f"http://127.0.0.1:{port}/"])
        count = int(number_after(r"requests\s+\d+ \d+ ", ask(port, b"GET /status HTTP/1.0\r\n\r\n")))
    return count


def load_redis(port: int) -> int:
    """The server's count leaves out the last two commands."""
    run(["redis-benchmark", "-h", "127.0.0.1", "-p", str(port), "-t", "get,set", "-P", "32", "-n", str(REQUESTS)])
    stats = ask(port, b"*2\r\n$4\r\nINFO\r\n$5\r\nstats\r\n*1\r\n$4\r\nQUIT\r\n")
    return int(number_after("total_commands_processed:", stats)) + 2


def count(
    context: Context, server: Server, load: Callable[[int], int], options: Sequence[str], before: Sequence[str] = ()
) -> tuple[int, int]:
    """The server's count and riarc's. Fails unless they agree and the run is healthy."""
    port = free_port()
    command, _ = server(context, port)
    with running([*before, *context.monitored(options=["--all", *options]), *command]) as process:
        wait_until(lambda: listening(port), command[0])
        served = load(port)
        os.killpg(process.pid, signal.SIGTERM)
        wait_until(lambda: '"summary"' in (context.scratch / "report").read_text(), "riarc's report")
    *verdicts, _ = context.report()
    checked = sum(verdict.get("checked", 0) for verdict in verdicts)
    summary = context.summary()
    if checked != served or summary["lost"] or summary["violated"] or summary["inconclusive"]:
        raise RuntimeError(f"{command[0]} served {served} requests, and riarc checked {checked}: {summary}")
    return served, checked


def measure(context: Context) -> None:
    rounds = 11 if context.full else 5
    rows = []
    for name, server, load, monitor in (
        ("nginx, `wrk`", nginx, load_nginx, "http-answered"),
        ("Redis, `redis-benchmark -P 32`", redis, load_redis, "redis-answered"),
    ):
        trace = context.scratch / "requests.rec"
        served, checked = count(context, server, load, ["-m", monitor, "--record", str(trace)])
        trials = {
            "checked": partial(replay, context, monitor, trace),
            "read": partial(replay, context, str(MONITORS / "payloads.riarc"), trace),
        }
        cpu = {key: [cost[0] * 1e6 / served for cost in costs] for key, costs in interleaved(rounds, trials).items()}
        decoding = [whole - reading for whole, reading in zip(cpu["checked"], cpu["read"])]
        rows.append([name, served, checked, spread(cpu["checked"], " µs"), spread(decoding, " µs")])
    head = ["load", "the server's count", "riarc's", "CPU of a replay, a request", "of which decoding and checking"]
    context.table("Requests", head, rows)

    monitors = {"decoded": "http-answered", "regex": str(MONITORS / "http-by-regex.riarc")}
    loads = {key: partial(throughput, context, nginx, monitor, "watched") for key, monitor in monitors.items()}
    rates = interleaved(3 * rounds, loads)
    row = [len(rates["regex"]), spread(rates["regex"], "", 0), spread(ratios(rates["decoded"], rates["regex"]), "x")]
    context.table("nginx under http-answered", ["rounds", "requests a second with regular expressions", "decoded"], [row])
