"""The time from an event to a subscriber's verdict, and what a flood does to a quiet neighbour."""

import json
import os
import statistics
import threading
import time
from collections.abc import Iterable
from functools import partial

from .context import Context, Figures, figures_in, interleaved, run, running, spread, wait_until
from .daemon import daemon

ALARMS = 600
FIGURES = {"median": 1, "p99": 1, "missed": 0, "lost": 0}


def lossless_rate(context: Context) -> float:
    """Events a second of the fastest producer that there is, provided that none is lost."""
    count = 1_500_000
    seconds = figures_in(run(context.monitored("numbered") + context.workload("pipe", count=count)))[
        "seconds"
    ]
    return 2 * count / seconds


def note_delays(lines: Iterable[str], delays_ms: list[float]) -> None:
    for line in lines:
        delays_ms.append((time.monotonic_ns() - json.loads(line)["time_ns"]) / 1e6)


def trial(context: Context, rate: float, *monitors: str) -> Figures:
    """Each alarm is one event of the quiet process, so a verdict is missed only if that event is lost."""
    delays_ms: list[float] = []
    with daemon(context, "alarm", *monitors) as riarcd:
        with running([*riarcd.client, "verdicts", "--json", "--follow", "--verdict", "violated"]) as follower:
            reader = threading.Thread(target=note_delays, args=(follower.stdout, delays_ms))
            reader.start()
            run([*riarcd.client, "watch", "--", *context.workload("alarms", rate=int(rate), alarms=ALARMS)])
            wait_until(lambda: riarcd.status()["tracers_live"] == 0, "the tracers to catch up")
            status = riarcd.status()
            wait_until(lambda: len(delays_ms) == status["violated"], "the last verdicts")
            follower.terminate()
            reader.join()
    return {
        "median": statistics.median(delays_ms),
        "p99": statistics.quantiles(delays_ms, n=100)[-1],
        "missed": ALARMS - len(delays_ms),
        "lost": status["lost"],
    }


def measure(context: Context) -> None:
    rate = lossless_rate(context)
    os.sync()  # or the store's commits would wait for what the other parts wrote
    usual = {
        f"{rate / 2:,.0f} events a second, half the lossless rate": partial(trial, context, rate / 2),
        "flooding": partial(trial, context, 0),
        "flooding, in the same tracer and ring": partial(trial, context, 0, "centralised"),
    }
    slow = {
        "flooding a slow monitor": partial(trial, context, 0, "slow"),
        "flooding a slow monitor, in the same tracer and ring": partial(
            trial, context, 0, "slow", "centralised"
        ),
    }
    results = interleaved(9 if context.full else 3, usual) | interleaved(3 if context.full else 1, slow)
    rows = [
        [name, *(spread([one[figure] for one in runs], "", digits) for figure, digits in FIGURES.items())]
        for name, runs in results.items()
    ]
    head = ["the quiet process's neighbour", "median, ms", "p99, ms", "verdicts missed", "events lost in all"]
    context.table("From event to a subscriber's verdict", head, rows)
