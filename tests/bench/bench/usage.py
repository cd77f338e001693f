"""A process's memory and CPU time, from /proc."""

from pathlib import Path


def cpu_seconds(pid: int) -> float:
    tasks = Path(f"/proc/{pid}/task").iterdir()
    return sum(int((task / "schedstat").read_text().split()[0]) for task in tasks) / 1e9


def wakeups(pid: int) -> int:
    tasks = Path(f"/proc/{pid}/task").iterdir()
    return sum(int((task / "schedstat").read_text().split()[2]) for task in tasks)


def heap_mb(pid: int) -> float:
    status = Path(f"/proc/{pid}/status").read_text()
    return int(status.split("RssAnon:")[1].split()[0]) / 1024


def resident_mb(pid: int) -> float:
    """All that is resident but the rings. Each is mapped as one writable page and a read-only rest."""
    total_kb = 0
    is_ring = False
    for line in Path(f"/proc/{pid}/smaps").read_text().splitlines():
        words = line.split()
        if not words[0].endswith(":"):
            start, end = (int(address, 16) for address in words[0].split("-"))
            is_ring = line.endswith("bpf-map") and (words[1].startswith("r-") or end - start == 4096)
        elif words[0] == "Rss:" and not is_ring:
            total_kb += int(words[1])
    return total_kb / 1024
