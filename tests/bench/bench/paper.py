"""The paper's evaluation: a master and its workers under three load profiles, in four arrangements."""

import contextlib
import statistics
import time
from dataclasses import dataclass, field
from functools import partial

from . import plots, usage
from .context import Context, Figures, figures_in, interleaved, ratios, run, running, spread

SAMPLE_SECONDS = 0.25


@dataclass
class Trial:
    figures: Figures = field(default_factory=dict)
    heap: list[tuple[float, float]] = field(default_factory=list)
    cpu: list[tuple[float, float]] = field(default_factory=list)


def trial(context: Context, command: list[str]) -> Trial:
    """Samples the first process: riarc, or without it the master."""
    result = Trial()
    with running(command) as process:
        began = time.monotonic()
        used = 0.0
        while process.poll() is None:
            with contextlib.suppress(OSError, IndexError):  # it is ending
                at, heap, total = (
                    time.monotonic() - began,
                    usage.heap_mb(process.pid),
                    usage.cpu_seconds(process.pid),
                )
                result.heap.append((at, heap))
                result.cpu.append((at, 100 * max(0.0, total - used) / SAMPLE_SECONDS))
                used = max(used, total)
            time.sleep(SAMPLE_SECONDS)
        result.figures = figures_in(process.communicate()[0])
    result.figures |= {"cpu_s": used, "heap_mb": max(heap for _, heap in result.heap)}
    if command[0] == context.riarc:
        summary = context.summary()
        result.figures |= {name: summary[name] for name in ("events", "lost")}
        result.figures["unsound"] = summary["violated"] + summary["inconclusive"]
    return result


def compare(
    context: Context, title: str, rounds: int, profiles: list[str], modes: list[str], **size: int
) -> None:
    rows = []
    for profile in profiles:
        load = context.workload("load", profile=profile, seed=1, **size)
        commands = {
            "unmonitored": load,
            "inline": [*load, "inline"],
            "centralised": context.monitored("numbered", "centralised") + load,
            "RIARC": context.monitored("numbered") + load,
        }
        results = interleaved(rounds, {mode: partial(trial, context, commands[mode]) for mode in modes})
        base = [one.figures["mean_us"] for one in results["unmonitored"]]
        for mode, runs in results.items():
            column = {name: [one.figures[name] for one in runs] for name in runs[0].figures}
            row = [
                profile,
                mode,
                spread(column["mean_us"], "", 0),
                spread(ratios(column["mean_us"], base), "x"),
            ]
            row.append(spread(column["p99_us"], "", 0))
            if "events" in column:
                row += [
                    spread(column["heap_mb"], "", 1),
                    spread(column["cpu_s"], "", 1),
                    f"{column['events'][0]:,}",
                ]
                row += [str(sum(column["lost"])), str(sum(column["unsound"]))]
            rows.append(row + [""] * (10 - len(row)))
        watched = {mode: runs[-1] for mode, runs in results.items() if "events" in runs[-1].figures}
        stem = f"{size['workers']}-workers-{profile}"
        heading = f"{size['workers']:,} workers, {profile}"
        plots.lines(
            context.out / f"memory-{stem}.svg",
            heading,
            "heap of riarc, MB",
            {m: t.heap for m, t in watched.items()},
        )
        plots.lines(
            context.out / f"cpu-{stem}.svg",
            heading,
            "CPU of riarc, % of a core",
            {m: t.cpu for m, t in watched.items()},
        )
    head = [
        "profile",
        "mode",
        "mean response, us",
        "ratio",
        "p99, us",
        "peak heap, MB",
        "CPU, s",
        "events",
        "lost",
        "rules not satisfied",
    ]
    context.table(
        f"{title}: {size['workers']:,} workers of {size['requests']:,} requests in {size['seconds']} s",
        head,
        rows,
    )


PROFILES = ["steady", "pulse", "burst"]
MODES = ["unmonitored", "inline", "centralised", "RIARC"]


def capacity(context: Context) -> float:
    """The requests a second that the unmonitored master manages when it has more work than it can do."""
    load = context.workload("load", profile="steady", seed=1, workers=800, requests=100, seconds=1)
    runs = [figures_in(run(load)) for _ in range(3)]
    return statistics.median(figures["requests"] / figures["seconds"] for figures in runs)


def measure(context: Context) -> None:
    # Near the master's limit, response times would show little but the length of its queue.
    seconds = 15 if context.full else 2
    requests = int(capacity(context) * seconds / 3)
    compare(
        context,
        "High concurrency",
        3,
        PROFILES,
        MODES,
        workers=requests // 100,
        requests=100,
        seconds=seconds,
    )
    compare(
        context,
        "Moderate concurrency",
        3,
        PROFILES if context.full else ["steady"],
        MODES,
        workers=max(2, requests // 2000),
        requests=2000,
        seconds=seconds,
    )


def measure_full_size(context: Context) -> None:
    rounds = 3 if context.full else 1
    compare(
        context,
        "The paper's run",
        rounds,
        ["steady"],
        ["unmonitored", "RIARC"],
        workers=100_000,
        requests=100,
        seconds=100,
    )
