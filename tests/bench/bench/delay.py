"""The time from an event to a subscriber's verdict, and what a flood does to a quiet neighbour."""

import json
import statistics
import time

from .context import Context, figures_in, run, running
from .daemon import daemon

ALARMS = 600


def lossless_rate(context: Context) -> float:
    """Events a second of the fastest producer that there is, provided that none is lost."""
    count = 1_500_000
    seconds = figures_in(run(context.monitored("numbered") + context.workload("pipe", count=count)))[
        "seconds"
    ]
    return 2 * count / seconds


def delays_ms(context: Context, rate: float, *monitors: str) -> tuple[list[float], float]:
    delays: list[float] = []
    with daemon(context, *monitors) as riarcd:
        follow = [*riarcd.client, "verdicts", "--json", "--follow", "--verdict", "violated"]
        alarms = context.workload("alarms", rate=int(rate), alarms=ALARMS)
        with running(["timeout", "60", *follow]) as follower, running(
            [*riarcd.client, "watch", "--", *alarms]
        ) as tree:
            assert follower.stdout is not None
            while len(delays) < ALARMS and (line := follower.stdout.readline()):
                delays.append((time.monotonic_ns() - json.loads(line)["time_ns"]) / 1e6)
            tree.wait()
        return delays, riarcd.status()["lost"]


def measure(context: Context) -> None:
    rate = lossless_rate(context)
    rows = []
    for name, neighbour, monitors in (
        (f"{rate / 2:,.0f} events a second, half the lossless rate", rate / 2, ["alarm"]),
        ("flooding", 0, ["alarm"]),
        ("flooding, in the same tracer and ring", 0, ["alarm", "centralised"]),
    ):
        delays, lost = delays_ms(context, neighbour, *monitors)
        p99 = statistics.quantiles(delays, n=100)[-1]
        rows.append([name, f"{statistics.median(delays):.1f}", f"{p99:.1f}", ALARMS - len(delays), lost])
    head = ["the quiet process's neighbour", "median, ms", "p99, ms", "verdicts missed", "events lost in all"]
    context.table("From event to a subscriber's verdict", head, rows)
