"""What the daemon costs while nothing happens, before, during and after 10,000 processes."""

import time

from . import usage
from .context import Context, running, wait_until
from .daemon import Daemon, daemon

PROCESSES = 10_000
SETTLE_SECONDS = 4
WINDOW_SECONDS = 5


def observe(name: str, riarcd: Daemon) -> list[object]:
    time.sleep(SETTLE_SECONDS)
    ring_mb = riarcd.status()["ring_bytes"] / 2**20
    time.sleep(0.5)
    cpu, wakeups = usage.cpu_seconds(riarcd.pid), usage.wakeups(riarcd.pid)
    time.sleep(WINDOW_SECONDS)
    share = 100 * (usage.cpu_seconds(riarcd.pid) - cpu) / WINDOW_SECONDS
    return [
        name,
        f"{share:.3f}",
        usage.wakeups(riarcd.pid) - wakeups,
        f"{usage.resident_mb(riarcd.pid):.1f}",
        f"{ring_mb:.1f}",
    ]


def measure(context: Context) -> None:
    with daemon(context, "numbered") as riarcd:
        rows = [observe("no watch", riarcd)]
        with running([*riarcd.client, "watch", "--", *context.workload("idle", count=PROCESSES)]) as tree:
            wait_until(lambda: riarcd.status()["processes_live"] == PROCESSES + 1, "the processes")
            rows.append(observe(f"{PROCESSES:,} idle processes, a tracer each", riarcd))
            tree.communicate()
        wait_until(lambda: riarcd.status()["tracers_live"] == 0, "the tracers to go")
        rows.append(observe("after they have gone", riarcd))
    head = [
        "riarcd with",
        "CPU, % of a core",
        f"wakeups in {WINDOW_SECONDS} s",
        "resident beyond the rings, MB",
        "rings, MB",
    ]
    context.table("At rest", head, rows)
