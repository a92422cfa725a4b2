"""Times things side by side, and prints them beside their targets."""

import subprocess
import sys
import time
from collections.abc import Callable


def best(*works: Callable[[], object], rounds: int = 5) -> list[float]:
    """Each work's least time in seconds. They take turns, so that noise falls on all alike."""
    times = [float("inf")] * len(works)
    for _ in range(rounds):
        for index, work in enumerate(works):
            start = time.perf_counter()
            work()
            times[index] = min(times[index], time.perf_counter() - start)
    return times


def alone(job: str) -> tuple[float, float]:
    """Seconds and peak MiB of one of `jobs.ALONE`, in a process of its own."""
    command = [sys.executable, "-m", "benches.speed.jobs", job]
    seconds, peak = subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout.split()
    return float(seconds), float(peak)


def show(
    name: str,
    value: float,
    detail: str,
    *,
    unit: str = "x",
    least: float | None = None,
    most: float | None = None,
) -> None:
    verdict = ""
    if least is not None:
        verdict = f">= {least:g}{unit} {'met' if value >= least else 'MISSED'}"
    if most is not None:
        verdict = f"<= {most:g}{unit} {'met' if value <= most else 'MISSED'}"
    print(f"  {name:<44}{value:>9.2f}{unit:<5}{verdict:<19}{detail}", flush=True)


def against(ours: float, theirs: float) -> str:
    return f"{ours:.3f} s against {theirs:.3f} s"
