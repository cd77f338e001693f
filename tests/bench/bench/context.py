"""What every benchmark needs: the programs, a size, and a way to report."""

from __future__ import annotations

import contextlib
import json
import math
import os
import random
import signal
import statistics
import subprocess
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

MONITORS = Path(__file__).resolve().parent.parent / "monitors"
Figures = dict[str, float]
T = TypeVar("T")


@dataclass
class Context:
    build: Path
    out: Path
    scratch: Path
    full: bool
    lines: list[str] = field(default_factory=list)

    @property
    def riarc(self) -> str:
        return str(self.build / "bin/riarc")

    def workload(self, shape: str, **settings: object) -> list[str]:
        words = [f"{name}={value}" for name, value in settings.items()]
        return [str(self.build / "tests/bin/workload"), shape, *words]

    def monitored(self, *monitors: str, options: Sequence[str] = ()) -> list[str]:
        """The words before a command for `riarc run`. Its report is then in summary()."""
        files = [word for name in monitors for word in ("-m", str(MONITORS / f"{name}.riarc"))]
        return [self.riarc, "run", "--json", "-o", str(self.scratch / "report"), *files, *options, "--"]

    def report(self) -> list[Any]:
        return [json.loads(line) for line in (self.scratch / "report").read_text().splitlines()]

    def summary(self) -> Figures:
        summary: Figures = self.report()[-1]["summary"]
        return summary

    def table(self, title: str, head: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
        cells = [head, ["---"] * len(head), *rows]
        text = f"## {title}\n\n" + "".join("| " + " | ".join(map(str, row)) + " |\n" for row in cells)
        print(text, flush=True)
        self.lines.append(text)


def figures_in(output: str) -> Figures:
    figures: Figures = json.loads([line for line in output.splitlines() if line.startswith('{"')][-1])
    return figures


def run(command: Sequence[str], allowed: Sequence[int] = (0,)) -> str:
    done = subprocess.run(command, capture_output=True, text=True, timeout=1800, check=False)
    if done.returncode not in allowed:
        raise RuntimeError(f"{' '.join(command)} exited with {done.returncode}:\n{done.stderr[-2000:]}")
    return done.stdout


@contextlib.contextmanager
def running(command: Sequence[str]) -> Iterator[subprocess.Popen[str]]:
    """Starts a command in a process group of its own, and ends that group afterwards."""
    with subprocess.Popen(
        command,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        text=True,
        start_new_session=True,
    ) as process:
        try:
            yield process
        finally:
            if process.returncode is None:
                os.killpg(process.pid, signal.SIGKILL)


def wait_until(condition: Callable[[], bool], what: str) -> None:
    limit = time.monotonic() + 120
    while not condition():
        if time.monotonic() > limit:
            raise RuntimeError(f"gave up waiting for {what}")
        time.sleep(0.02)


def interleaved(
    rounds: int, trials: Mapping[str, Callable[[], T]], seconds: float = math.inf
) -> dict[str, list[T]]:
    """Takes the trials in turn, so that a slow minute falls on all of them. None always follows another.

    After three rounds, it begins none that would end past `seconds`.
    """
    results: dict[str, list[T]] = {name: [] for name in trials}
    order = random.Random(1)
    began = time.monotonic()
    for done in range(rounds):
        if done >= 3 and (time.monotonic() - began) / done * (done + 1) > seconds:
            break
        for name in order.sample(list(trials), len(trials)):
            results[name].append(trials[name]())
    return results


def spread(values: Sequence[float], unit: str = "", digits: int = 2) -> str:
    """The median, then the least and the greatest."""
    median = f"{statistics.median(values):.{digits}f}{unit}"
    return median if len(values) == 1 else f"{median} ({min(values):.{digits}f}-{max(values):.{digits}f})"


def ratios(values: Sequence[float], base: Sequence[float]) -> list[float]:
    """Each against the base of its own round."""
    return [value / against for value, against in zip(values, base)]
