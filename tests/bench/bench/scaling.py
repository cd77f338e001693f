"""Replay speed, and what ten times the work costs. A replay never waits for the kernel, so the source
runs as far ahead of the tracers as it may: the case of a lagging tracer."""

import json
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from . import usage
from .context import MONITORS, Context, interleaved, run, spread
from .daemon import daemon

EACH = "monitor each for process any { rule quiet: never exec }"
KEYED = "monitor keyed for process any { rule answered: after recv(channel: c) expect send(channel == c) }"
GREETED = "monitor greeted for process any { rule greeted: send(channel: c) requires recv(channel == c) }"
Event = dict[str, object]


def replay(context: Context, monitor: Path | str, trace: Path) -> tuple[float, float]:
    """CPU seconds and peak resident MB, on one core."""
    used = context.scratch / "used"
    command = [
        "/usr/bin/time",
        "-f",
        "%U %S %M",
        "-o",
        str(used),
        "taskset",
        "-c",
        "0",
        context.riarc,
        "replay",
    ]
    run(
        [
            *command,
            "--threads",
            "1",
            "--json",
            "-m",
            str(monitor),
            "-o",
            str(context.scratch / "report"),
            str(trace),
        ]
    )
    user, system, peak_kb = map(float, used.read_text().split())
    return user + system, peak_kb / 1024


def stored(context: Context, count: int) -> tuple[float, float]:
    """The daemon's CPU seconds and resident MB, to store so many violations and list them again."""
    with daemon(context, "exits") as riarcd:
        before = usage.cpu_seconds(riarcd.pid)
        run([*riarcd.client, "watch", "--", *context.workload("forks", count=count)])
        run([*riarcd.client, "verdicts", "--json", "--follow", "--limit", str(count)])
        return usage.cpu_seconds(riarcd.pid) - before, usage.resident_mb(riarcd.pid)


def growth(name: str, size: int, small: tuple[float, float], large: tuple[float, float]) -> list[str]:
    cost = f"{small[0]:.2f} s, {small[1]:.0f} MB"
    return [name, f"{size:,}", cost, f"{large[0] / small[0]:.1f}x", f"{large[1] / small[1]:.1f}x"]


def wide(count: int) -> Iterator[Event]:
    yield from ({"kind": "fork", "pid": 1, "child_pid": pid} for pid in range(2, count + 2))
    yield from ({"kind": "exit", "pid": pid} for pid in range(count + 1, 0, -1))


def deep(count: int) -> Iterator[Event]:
    for pid in range(1, count + 1):
        yield {"kind": "fork", "pid": pid, "child_pid": pid + 1}
        yield {"kind": "exit", "pid": pid}
    yield {"kind": "exit", "pid": count + 1}


def obliged(count: int) -> Iterator[Event]:
    for kind in ("recv", "send"):
        yield from ({"kind": kind, "pid": 1, "channel": channel} for channel in range(1, count + 1))
    yield {"kind": "exit", "pid": 1}


def served(count: int) -> Iterator[Event]:
    for channel in range(1, count + 1):
        connection: Event = {"pid": 1, "transport": "tcp", "channel": channel}
        yield connection | {"kind": "recv"}
        yield connection | {"kind": "send"}
        yield connection | {"kind": "close", "final": True}
    yield {"kind": "exit", "pid": 1}


def measure_replay(context: Context) -> None:
    trace = context.scratch / "recording"
    run(context.monitored(options=["--record", str(trace)]) + context.workload("pipe", count=2_000_000))
    monitor = context.scratch / "keyed.riarc"
    monitor.write_text(
        "monitor keyed for process any { rule read: after send(fd != 1, channel: c) expect recv(channel == c) }"
    )
    rows = []
    for name, file in (("a keyed rule", monitor), ("keyed on the payload too", MONITORS / "numbered.riarc")):
        seconds = [replay(context, file, trace)[0] for _ in range(5)]
        events = context.summary()["events"]
        rows.append(
            [name, spread([events / s / 1e6 for s in seconds]), f"{trace.stat().st_size / events:.1f}"]
        )
    context.table("Replay on one core", ["monitor", "million events a second", "bytes an event"], rows)


def measure(context: Context) -> None:
    rows = []
    for name, events, text, size in (
        ("processes", wide, EACH, 5000),
        ("tree depth", deep, EACH, 5000),
        ("open obligations", obliged, KEYED, 20_000),
        ("connections that have closed", served, GREETED, 20_000),
    ):
        monitor = context.scratch / "scaling.riarc"
        monitor.write_text(text)
        trials = {}
        for count in (size, 10 * size):
            trace = context.scratch / f"{count}.jsonl"
            first: Event = {"kind": "exec", "pid": 1, "path": "/bin/true"}
            trace.write_text("".join(json.dumps(event) + "\n" for event in (first, *events(count))))
            trials[str(count)] = partial(replay, context, monitor, trace)
        small, large = (sorted(costs)[1] for costs in interleaved(3, trials).values())
        rows.append(growth(name, size, small, large))
    rows.append(growth("stored verdicts", 3000, stored(context, 3000), stored(context, 30_000)))
    context.table("Ten times the work", ["of", "from", "which costs", "CPU time", "peak memory"], rows)
