"""What a rule with a time window costs in a replay, and how that grows with the events and with the window."""

from functools import partial
from pathlib import Path
from statistics import median

from .context import Context, interleaved, run, spread
from .scaling import replay

# The workload numbers its messages, so a rule that is keyed by `n` meets a new key with each one.
RULES = {
    "`requires ... within`, by channel": "recv(channel: c) requires send(channel == c) within window",
    "`requires ... within`, a new key each time": "recv(u32le(data, 0): n) requires send(u32le(data, 0) == n) within window",
    "`never ... within`, a new key each time": "after recv(u32le(data, 0): n) never send(u32le(data, 0) == n) within window",
    "`at most ... by`, 1,000 keys": "at most 1000 send(u32le(data, 0) % 1000: k) per window by k",
    "`at most ... distinct`, 1,000 values": "at most 1000 send(u32le(data, 0) % 1000: v) per window distinct v",
}


def record(context: Context, count: int) -> Path:
    trace = context.scratch / f"{count}.rec"
    run(context.monitored(options=["--record", str(trace)]) + context.workload("pipe", count=count))
    return trace


def measure(context: Context) -> None:
    count = 2_000_000
    few, many = record(context, count // 10), record(context, count)
    monitor = context.scratch / "window.riarc"
    rows = []
    for name, rule in RULES.items():
        monitor.write_text(f"monitor m for process any {{ param window = 1s rule r: {rule} }}")
        trials = {
            "few": partial(replay, context, f"{monitor}:window=10ms", few),
            "many": partial(replay, context, f"{monitor}:window=10ms", many),
            "wide": partial(replay, context, f"{monitor}:window=100ms", many),
        }
        seconds = {key: [cost[0] for cost in costs] for key, costs in interleaved(11 if context.full else 3, trials).items()}
        small, base, wide = (median(seconds[key]) for key in trials)
        rate = spread([2 * count / each / 1e6 for each in seconds["many"]])
        rows.append([name, rate, f"{base / small:.1f}x", f"{wide / base:.1f}x"])
    headings = ["rule", "million events a second", "ten times the events", "ten times the window"]
    context.table("A window of 10 ms, replayed on one core", headings, rows)
