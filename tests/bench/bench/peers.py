"""The slowdown of three workloads under riarc, and under tools that record the same events."""

import shlex
import statistics
from collections.abc import Callable
from functools import partial

from . import plots
from .context import Context, figures_in, interleaved, ratios, run, spread

CALLS = ("read", "write", "wait4")

# Follows the command's own tree, and prints each of its events.
BPFTRACE = """
BEGIN { @tree[cpid] = 1; }
tracepoint:sched:sched_process_fork /@tree[pid]/ { @tree[args->child_pid] = 1; printf("f %d %d\\n", pid, args->child_pid); }
tracepoint:sched:sched_process_exec /@tree[pid]/ { printf("x %d\\n", pid); }
tracepoint:sched:sched_process_exit /@tree[pid]/ { delete(@tree[pid]); printf("e %d\\n", pid); }
tracepoint:raw_syscalls:sys_exit /(args->id <= 1 || args->id == 61) && @tree[pid]/ {
  printf("c %d %d %d\\n", pid, args->id, args->ret);
}
"""


def with_tracefs(command: list[str]) -> list[str]:
    mount = "mount -t debugfs none /sys/kernel/debug; mount -t tracefs none /sys/kernel/tracing"
    return ["unshare", "--mount", "sh", "-c", f'{mount}; exec "$@"', "sh", *command]


def tools(context: Context) -> dict[str, Callable[[list[str]], list[str]]]:
    log = str(context.scratch / "log")
    perf = ["perf", "record", "-q", "--no-buildid", "--no-buildid-cache", "-o", log]
    perf += ["-e", ",".join(f"sched:sched_process_{what}" for what in ("fork", "exec", "exit"))]
    perf += ["-e", "raw_syscalls:sys_exit", "--filter", "id <= 1 || id == 61"]
    strace = ["strace", "-f", "-q", "--seccomp-bpf", "-o", log, "-e", "trace=clone,execve," + ",".join(CALLS)]
    return {
        "unmonitored": lambda command: command,
        "inline": lambda command: [*command, "inline"],
        "centralised": lambda command: context.monitored("numbered", "centralised") + command,
        "RIARC": lambda command: context.monitored("numbered") + command,
        "perf record": lambda command: with_tracefs([*perf, "--", *command]),
        "bpftrace": lambda command: with_tracefs(
            ["bpftrace", "-o", log, "-e", BPFTRACE, "-c", shlex.join(command)]
        ),
        "strace": lambda command: strace + command,
    }


def seconds_of(command: list[str]) -> float:
    # Loss would make a rule inconclusive and riarc's status 121, which ends the benchmark.
    return figures_in(run(command))["seconds"]


def measure(context: Context) -> None:
    workloads = {
        "pipe": context.workload("pipe", count=200_000),
        "echo": context.workload("echo", workers=400, at_once=20, requests=100),
        "forks": context.workload("forks", count=3000),
    }
    slowdowns: dict[str, dict[str, list[float]]] = {}
    rows = []
    for name, command in workloads.items():
        trials = {tool: partial(seconds_of, wrap(command)) for tool, wrap in tools(context).items()}
        strace = trials.pop("strace")
        seconds = interleaved(21, trials) if context.full else interleaved(7, trials, seconds=55)
        base = seconds.pop("unmonitored")
        slowdowns[name] = {tool: ratios(values, base) for tool, values in seconds.items()}
        slowdowns[name]["strace"] = [
            strace() / statistics.median(base) for _ in range(2 if context.full else 1)
        ]
        rows.append(
            [name, len(base), spread(base, " s", 3), *(spread(one, "x") for one in slowdowns[name].values())]
        )
    names = list(slowdowns["pipe"])
    context.table("Slowdown beside other tools", ["workload", "rounds", "unmonitored", *names], rows)
    medians = {tool: [statistics.median(row[tool]) for row in slowdowns.values()] for tool in names}
    plots.bars(context.out / "slowdown.svg", "Slowdown, times unmonitored", list(workloads), medians)
