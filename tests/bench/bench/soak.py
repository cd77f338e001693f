"""A watched nginx under load for ten minutes, with connection churn, reloads, and a fault each minute."""

import contextlib
import json
import signal
import socket
import threading
import time
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

from .context import MONITORS, Context, run, running, wait_until
from .daemon import daemon
from .servers import free_port, listening
from .usage import heap_mb

MINUTES = 10
DEADLINE_S = 1
LONGEST_DELAY_S = 2
HUNG_REQUESTS = 300  # more than a burst, even when shared between the workers
DEADLINE_MONITORS = ("soak", "http_answered")

NGINX = """daemon off; user root; worker_processes 2; pid {0}/nginx.pid; error_log stderr;
events {{ worker_connections 1000; }}
http {{
  access_log off;
  client_body_temp_path {0}; proxy_temp_path {0}; fastcgi_temp_path {0}; uwsgi_temp_path {0}; scgi_temp_path {0};
  server {{
    listen 127.0.0.1:{1}; keepalive_requests 20;
    location / {{ return 200 "hello\\n"; }}
    location /stuck {{ proxy_pass http://127.0.0.1:{2}; }}
  }}
}}
"""


@dataclass
class Heard:
    """What a follower has been told."""

    violations: Counter[str] = field(default_factory=Counter)
    inconclusive: int = 0
    arrivals: list[float] = field(default_factory=list)

    def follow(self, lines: Iterable[str]) -> None:
        for verdict in map(json.loads, lines):
            if verdict["verdict"] == "violated":
                self.arrivals.append(time.monotonic())
                self.violations[verdict["monitor"]] += max(verdict["repeats"], 1)
            else:
                self.inconclusive += 1


def inject_fault(port: int, heard: Heard, total: int) -> tuple[float, float]:
    """Returns how long after the first request's deadline the first and the last violation were heard of."""
    earlier = len(heard.arrivals)
    with contextlib.ExitStack() as stack:
        clients = [stack.enter_context(socket.create_connection(("127.0.0.1", port))) for _ in range(HUNG_REQUESTS)]
        deadline = time.monotonic() + DEADLINE_S
        for client in clients:
            client.sendall(b"GET /stuck HTTP/1.1\r\nHost: a\r\n\r\n")
        wait_until(lambda: all(heard.violations[name] >= total for name in DEADLINE_MONITORS), "the verdicts")
    return heard.arrivals[earlier] - deadline, heard.arrivals[-1] - deadline


def measure(context: Context) -> None:
    port, heard, rows, delays = free_port(), Heard(), [], []
    monitors = [str(MONITORS / "soak.riarc"), f"http-answered:deadline={DEADLINE_S}s", "no-shell", "children-reaped"]
    with contextlib.ExitStack() as stack:
        silent = stack.enter_context(socket.create_server(("127.0.0.1", 0)))
        config = context.scratch / "soak.conf"
        config.write_text(NGINX.format(context.scratch, port, silent.getsockname()[1]))
        riarcd = stack.enter_context(daemon(context))
        watch = [*riarcd.client, "watch", *(word for name in monitors for word in ("-m", name)), "--"]
        nginx = [str(context.build / "tools/usr/sbin/nginx"), "-e", "stderr", "-c", str(config)]
        master = stack.enter_context(running(watch + nginx))
        wait_until(lambda: listening(port), "nginx")
        follower = stack.enter_context(running([*riarcd.client, "verdicts", "--json", "--follow"]))
        reader = threading.Thread(target=heard.follow, args=(follower.stdout,))
        reader.start()
        stack.callback(reader.join)
        stack.callback(follower.terminate)
        stack.enter_context(running(["wrk", "-t1", "-c20", f"-d{60 * MINUTES + 60}s", f"http://127.0.0.1:{port}/"]))
        began = time.monotonic()
        for minute in range(1, MINUTES + 1):
            for second in (20, 40, 60):
                time.sleep(max(0, began + 60 * (minute - 1) + second - time.monotonic()))
                if second != 60:
                    master.send_signal(signal.SIGHUP)
            heap = heap_mb(riarcd.pid)
            first, last = inject_fault(port, heard, minute * HUNG_REQUESTS)
            delays.append(last)
            status = riarcd.status()
            rows.append([minute, f"{first:.2f}", f"{last:.2f}", f"{heap:.1f}", f"{status['events']:,}", status["lost"]])
        checked = json.loads(run([*riarcd.client, "monitors", "--json"]).splitlines()[0])["rules"][0]["checked"]
    head = ["minute", "first violation heard, s", "last, s", "heap, MB", "events so far", "lost"]
    context.table(f"Soak: {checked:,} requests, of which {HUNG_REQUESTS} hang each minute", head, rows)
    expected = Counter(dict.fromkeys(DEADLINE_MONITORS, MINUTES * HUNG_REQUESTS))
    if heard.violations != expected or heard.inconclusive or max(delays) > LONGEST_DELAY_S:
        raise RuntimeError(f"heard of {heard.violations} and {heard.inconclusive} doubts, up to {max(delays):.2f} s late")
