"""Counts the instructions of the hot loops under Valgrind, and fails if any is over its budget.

The loops rely on the compiler to inline and vectorize them. One that loses this stays right, but
takes several times the instructions. Valgrind offers AVX2 and not AVX-512, and both are compiled
from the same source.
"""

import os
import platform
import re
import shutil
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np

import localcp as lcp


class Loop(NamedTuple):
    localizer: lcp.Localizer
    rows: int
    features: int
    # Millions of instructions to calibrate those rows and threshold a tenth as many. It is about
    # 1.4 times the count when it was set.
    budget: float


LOOPS = [
    Loop(lcp.Gaussian(1), 2000, 1, 52),
    Loop(lcp.Gaussian(2), 2000, 8, 80),
    Loop(lcp.Gaussian(8), 1000, 64, 75),
    Loop(lcp.Gaussian(200, metric="haversine"), 2000, 2, 130),
    Loop(lcp.Exponential(2), 2000, 8, 80),
    Loop(lcp.Gaussian(1), 10_000, 2, 116),
    Loop(lcp.Exponential(1), 10_000, 1, 78),
    Loop(lcp.Box(9, metric="manhattan"), 2000, 8, 63),
    Loop(lcp.KNN(2000), 6000, 1, 44),
    Loop(lcp.KNN(1000), 4000, 2, 600),
    Loop(lcp.KNN(30), 2000, 5, 100),
    Loop(lcp.KNN(30, metric="manhattan"), 1000, 48, 285),
    Loop(lcp.KNN(30, metric="cosine"), 2000, 256, 490),
    Loop(lcp.Spline(0.5), 6000, 3, 100),
]


def _work() -> None:
    """Valgrind writes out its count at each call of `getppid`."""
    warnings.simplefilter("ignore", lcp.UnboundedWarning)
    rng = np.random.default_rng(0)
    for localizer, rows, features, _ in LOOPS:
        X, scores = rng.normal(size=(rows * 11 // 10, features)), rng.random(rows)
        with lcp.config(n_jobs=1, progress=False):
            os.getppid()
            lcp.calibrate(X[:rows], scores, localizer=localizer).threshold(X[rows:])
            os.getppid()


def _counts() -> list[float]:
    with tempfile.TemporaryDirectory() as folder:
        tool = ["valgrind", "-q", "--tool=callgrind", "--dump-before=getppid"]
        script = ["-m", "benches.instructions", "work"]
        command = [*tool, f"--callgrind-out-file={folder}/count", sys.executable, *script]
        subprocess.run(command, check=True, env=os.environ | {"OPENBLAS_NUM_THREADS": "1"})
        dumps = sorted(Path(folder).glob("count.*"), key=lambda path: int(path.suffix[1:]))
        totals = [re.findall(r"^totals: (\d+)", path.read_text(), re.MULTILINE) for path in dumps]
    return [int(total) / 1e6 for (total,) in totals[1::2]]


def main() -> None:
    if (sys.platform, platform.machine()) != ("linux", "x86_64"):
        print("Skipped: the budgets are for x86-64 Linux.")
        return
    if shutil.which("valgrind") is None:
        sys.exit("This needs Valgrind: on Debian, run `apt-get install valgrind`.")
    over = 0
    for (localizer, _, features, budget), count in zip(LOOPS, _counts(), strict=True):
        over += count > budget
        verdict = "OVER" if count > budget else "within"
        print(f"{localizer!r:<48}{features:>4} features{count:>8.0f} million, {verdict} {budget:g}")
    if over:
        sys.exit(f"{over} loops are over budget. Is all that they call still inlined?")


if __name__ == "__main__":
    _work() if sys.argv[1:] == ["work"] else main()
