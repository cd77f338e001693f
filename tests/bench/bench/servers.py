"""The throughput of Redis and nginx on loopback, each with its ready deadline monitor."""

import re
import socket
from collections.abc import Callable, Sequence
from functools import partial

from .context import Context, interleaved, ratios, run, running, spread, wait_until

NGINX = """daemon off; master_process off; pid {0}/nginx.pid; error_log stderr;
events {{}}
http {{
  access_log off;
  client_body_temp_path {0}; proxy_temp_path {0}; fastcgi_temp_path {0}; uwsgi_temp_path {0}; scgi_temp_path {0};
  server {{
    listen 127.0.0.1:{1}; keepalive_requests 1000000;
    location / {{ return 200 "hello\\n"; }}
    location = /status {{ stub_status; }}
  }}
}}
"""


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return int(listener.getsockname()[1])


def listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def number_after(pattern: str, text: str) -> float:
    return float(re.findall(pattern + r"([\d.]+)", text)[-1])


def redis(context: Context, port: int) -> tuple[list[str], Callable[[], float]]:
    # Debian's redis-tools holds the server too, under another name.
    program = context.scratch / "redis-server"
    if not program.exists():
        program.symlink_to("/usr/bin/redis-check-rdb")
    server = [str(program), "--port", str(port), "--bind", "127.0.0.1", "--save", ""]
    client = ["redis-benchmark", "-h", "127.0.0.1", "-p", str(port), "-t", "get", "-n", "60000", "--csv"]
    return server, lambda: number_after('"GET","', run(client))


def nginx_command(context: Context, configuration: str) -> list[str]:
    (context.scratch / "nginx.conf").write_text(configuration)
    return [str(context.build / "tools/usr/sbin/nginx"), "-e", "stderr", "-c", str(context.scratch / "nginx.conf")]


def nginx(context: Context, port: int) -> tuple[list[str], Callable[[], float]]:
    server = nginx_command(context, NGINX.format(context.scratch, port))
    client = ["wrk", "-t1", "-c50", "-d1s", f"http://127.0.0.1:{port}/"]
    return server, lambda: number_after(r"Requests/sec:\s+", run(client))


Server = Callable[[Context, int], tuple[list[str], Callable[[], float]]]


def throughput(
    context: Context, server: Server, monitor: str, mode: str, options: Sequence[str] = (), before: Sequence[str] = ()
) -> float:
    """`options` are riarc's, and `before` goes in front of both riarc and the server."""
    port = free_port()
    command, client = server(context, port)
    watch = context.monitored(options=["-m", monitor, *options])
    # For "beside", the same probes are attached for another tree.
    idle = context.workload("idle", count=0)
    with running([*before, *(watch if mode == "beside" else []), *idle]) as neighbour:
        assert neighbour.stdout is not None
        neighbour.stdout.readline()
        with running([*before, *(watch if mode == "watched" else []), *command]) as process:
            wait_until(lambda: listening(port), command[0])
            rate = client()
            if mode == "watched":
                process.terminate()
                wait_until(lambda: '"summary"' in (context.scratch / "report").read_text(), "riarc's report")
                summary = context.summary()
                if summary["lost"] or summary["violated"] or summary["events"] < rate:
                    raise RuntimeError(f"{monitor} did not see a whole, healthy run: {summary}")
    return rate


def measure(context: Context) -> None:
    rows = []
    for name, server, monitor in (("Redis", redis, "redis-answered"), ("nginx", nginx, "http-answered")):
        trials = {
            mode: partial(throughput, context, server, monitor, mode)
            for mode in ("alone", "watched", "beside")
        }
        rates = interleaved(31, trials) if context.full else interleaved(9, trials, seconds=45)
        shares = [
            spread([100 * r for r in ratios(rates[mode], rates["alone"])], "%", 0)
            for mode in ("watched", "beside")
        ]
        rows.append([name, len(rates["alone"]), spread(rates["alone"], "", 0), *shares])
    head = ["server", "rounds", "requests a second", "watched", "unwatched, beside a watch"]
    context.table("Servers' throughput", head, rows)
