"""Runs the benchmarks, and writes results.md and the plots."""

import argparse
import os
import platform
import tempfile
import time
from pathlib import Path

from . import delay, paper, peers, requests, rest, scaling, servers, soak, tls, windows
from .context import Context

PARTS = {
    "peers": peers.measure,
    "profiles": paper.measure,
    "servers": servers.measure,
    "requests": requests.measure,
    "tls": tls.measure,
    "replay": scaling.measure_replay,
    "windows": windows.measure,
    "scaling": scaling.measure,
    "delay": delay.measure,
    "rest": rest.measure,
    "soak": soak.measure,
    "paper": paper.measure_full_size,
}


def machine() -> str:
    model = Path("/proc/cpuinfo").read_text().split("model name")[-1].splitlines()[0].split(":")[-1].strip()
    return f"{os.cpu_count()} CPUs ({model}), Linux {platform.release()}. Medians, with the least and the greatest.\n"


def main() -> None:
    parser = argparse.ArgumentParser(prog="./dev bench", description=__doc__)
    parser.add_argument("build", type=Path, help=argparse.SUPPRESS)
    parser.add_argument(
        "parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}; by default all but the last two"
    )
    parser.add_argument(
        "--full", action="store_true", help="more rounds and larger loads, and every part: about an hour"
    )
    arguments = parser.parse_intermixed_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"unknown part {unknown.pop()}: the parts are {', '.join(PARTS)}")
    parts = arguments.parts or [name for name in PARTS if arguments.full or name not in ("soak", "paper")]

    build = arguments.build.resolve()
    (build / "bench").mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory(prefix="riarc-bench-") as scratch:
        context = Context(
            build, build / "bench", Path(scratch), arguments.full, ["# Benchmarks\n", machine()]
        )
        for part in parts:
            began = time.monotonic()
            PARTS[part](context)
            print(f"({part} took {time.monotonic() - began:.0f} s)\n", flush=True)
            (context.out / "results.md").write_text("\n".join(context.lines))
    print(f"The tables and the plots are in {context.out}.")


main()
