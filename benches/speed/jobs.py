"""The job that is timed: calibrate, then threshold. It imports little, so its memory is ours."""

import resource
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np

import localcp as lcp
from localcp._calibration import Rule
from localcp._inputs.arrays import Floats
from localcp._localizers.families import Localizer
from localcp._runtime import config


@dataclass(frozen=True)
class Job:
    X: Floats
    scores: Floats
    X_test: Floats

    @classmethod
    def draw(cls, n: int, m: int, dims: int, features: str = "normal") -> Self:
        """Scores are half-normal, with a spread that grows with the first feature's size."""
        rng = np.random.default_rng(0)
        if features == "uniform":
            X = rng.uniform(-2, 2, (n + m, dims))
        elif features == "16 rows":
            X = rng.normal(size=(16, dims))[rng.integers(16, size=n + m)]
        else:
            X = rng.normal(size=(n + m, dims))
        scores = np.abs((0.5 + np.abs(X[:n, 0])) * rng.normal(size=n))
        return cls(X[:n], scores, X[n:])

    def calibrate(self, localizer: Localizer) -> lcp.Calibration:
        return lcp.calibrate(self.X, self.scores, localizer=localizer)

    def run(self, localizer: Localizer, rule: Rule = "g1") -> Floats:
        return self.calibrate(localizer).threshold(self.X_test, rule=rule)


def on_route(route: str, work: Callable[[], object]) -> object:
    """Runs `work` with the library's choice of route overruled."""
    with config.override(route=route):
        return work()


ALONE: dict[str, tuple[int, int, int, str, Localizer]] = {
    "gaussian": (100_000, 20_000, 4, "uniform", lcp.Gaussian(0.7)),
    "gaussian-1": (1_000_000, 100_000, 1, "uniform", lcp.Gaussian(0.4)),
    "gaussian-2": (1_000_000, 100_000, 2, "uniform", lcp.Gaussian(0.4)),
    "gaussian-3": (1_000_000, 100_000, 3, "uniform", lcp.Gaussian(0.7)),
    "exponential": (1_000_000, 100_000, 1, "uniform", lcp.Exponential(0.2)),
    "spline": (1_000_000, 100_000, 2, "uniform", lcp.Spline(0.4)),
    "million": (1_000_000, 100_000, 1, "normal", lcp.KNN(1000)),
    "four-million": (4_000_000, 400_000, 1, "normal", lcp.KNN(1000)),
    "ten-million": (10_000_000, 1_000_000, 1, "normal", lcp.KNN(1000)),
    "hundred-million": (100_000_000, 10_000_000, 1, "normal", lcp.KNN(1000)),
}


def peak_mebibytes() -> float:
    if sys.platform == "linux":
        # On Linux, getrusage would count the parent's memory too.
        return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 2**10
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


if __name__ == "__main__":
    n, m, dims, features, localizer = ALONE[sys.argv[1]]
    job, start = Job.draw(n, m, dims, features), time.perf_counter()
    job.run(localizer)
    print(time.perf_counter() - start, peak_mebibytes())
