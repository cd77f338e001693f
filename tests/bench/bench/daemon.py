"""A riarcd of the benchmark's own, with all its files in a scratch folder."""

import contextlib
import json
import shutil
import subprocess
from collections.abc import Iterator
from dataclasses import dataclass

from .context import MONITORS, Context, Figures, run, running, wait_until


@dataclass
class Daemon:
    pid: int
    client: list[str]

    def status(self) -> Figures:
        status: Figures = json.loads(run([*self.client, "status", "--json"]))
        return status


@contextlib.contextmanager
def daemon(context: Context, *monitors: str) -> Iterator[Daemon]:
    home = context.scratch / "daemon"
    shutil.rmtree(home, ignore_errors=True)
    (home / "monitors").mkdir(parents=True)
    (home / "config").write_text("")
    for name in monitors:
        shutil.copy(MONITORS / f"{name}.riarc", home / "monitors")
    places = {"--socket": "socket", "--monitors": "monitors", "--state-dir": "state", "--config": "config"}
    options = [word for option, name in places.items() for word in (option, str(home / name))]
    client = [context.riarc, "--socket", str(home / "socket")]
    with running([str(context.build / "bin/riarcd"), *options]) as process:
        wait_until(
            lambda: subprocess.run([*client, "status"], capture_output=True, check=False).returncode == 0,
            "riarcd",
        )
        yield Daemon(process.pid, client)
