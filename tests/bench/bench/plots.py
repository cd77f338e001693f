"""SVG plots, drawn by gnuplot."""

import subprocess
from collections.abc import Mapping, Sequence
from pathlib import Path


def _draw(path: Path, title: str, script: str) -> None:
    head = f"set terminal svg size 760,380 background 'white' font 'sans,12'\nset output '{path}'\nset title '{title}'\n"
    subprocess.run(
        ["gnuplot"], input=head + "set grid ytics\nset key outside\n" + script, text=True, check=True
    )


def lines(path: Path, title: str, y_label: str, series: Mapping[str, Sequence[tuple[float, float]]]) -> None:
    plots = ", ".join(f"'-' with lines lw 2 title '{name}'" for name in series)
    data = "".join("".join(f"{x} {y}\n" for x, y in points) + "e\n" for points in series.values())
    _draw(path, title, f"set xlabel 'seconds'\nset ylabel '{y_label}'\nset yrange [0:]\nplot {plots}\n{data}")


def bars(path: Path, title: str, groups: Sequence[str], series: Mapping[str, Sequence[float]]) -> None:
    plots = ", ".join(f"'-' using 2:xtic(1) title '{name}'" for name in series)
    data = "".join(
        "".join(f'"{g}" {v}\n' for g, v in zip(groups, values)) + "e\n" for values in series.values()
    )
    style = "set style data histogram\nset style fill solid\nset logscale y\nset yrange [0.8:]\n"
    _draw(path, title, f"{style}plot {plots}\n{data}")
