"""How often the drift test raises an alarm, beside a rank test on the scores alone."""

from typing import NamedTuple

import numpy as np
from scipy.stats import mannwhitneyu

import localcp as lcp
from localcp._inputs.arrays import Floats

from . import report
from .datasets import Result

LEVEL = 0.05
# For each seed. Five seeds make 400 runs.
RUNS = 80


class Change(NamedTuple):
    """Three rows in ten are new. Their x moves, and their errors grow by a factor."""

    title: str
    move: float = 0.0
    growth: float = 1.0
    rows: int = 1000
    k: int = 70
    # Further columns, on which the errors do not depend.
    idle: int = 0
    # How the score is drawn: see `scores_of`.
    score: str = "spread"


CHANGES = {
    "no-drift": Change("none"),
    "moved": Change("x moves by 0.5", move=0.5),
    "moved-far": Change("x moves by 1", move=1),
    "moved-large": Change("x moves by 0.5, 100,000 rows", move=0.5, rows=100_000, k=100),
    "moved-wide": Change("x moves by 0.5, beside four idle columns", move=0.5, idle=4),
    "grown": Change("errors grow by a quarter", growth=1.25),
    "grown-hidden": Change("errors grow by a quarter, x moves by -0.5", move=-0.5, growth=1.25),
    "moved-tight": Change("x moves by 0.5, and sets the score", move=0.5, k=100, score="tight"),
    "rare": Change("an error rate goes from 1% to 4%", growth=4, rows=3000, k=100, score="rare"),
}
CASES = tuple(CHANGES)
TARGETS = {"moved": (0, 0.08), "moved-large": (0, 0.08), "grown-hidden": (0.8, 1)}
TARGETS |= {"moved-tight": (0, 0.1), "rare": (0.9, 1)}
OURS, PEER = "drift_test", "SciPy's mannwhitneyu"


def scores_of(kind: str, x: Floats, growth: Floats, rng: np.random.Generator) -> Floats:
    if kind == "rare":
        return (rng.random(len(x)) < 0.01 * growth).astype(float)
    noise = rng.normal(size=len(x))
    size = np.exp(x / 2)
    return growth * np.abs(size + 0.1 * noise if kind == "tight" else size * noise)


def measure(name: str, seed: int) -> Result:
    change, rng = CHANGES[name], np.random.default_rng(seed)
    is_new = np.arange(change.rows) >= change.rows * 7 // 10
    p_values: dict[str, list[float]] = {PEER: [], OURS: []}
    for _ in range(RUNS):
        x = rng.normal(size=change.rows) + change.move * is_new
        scores = scores_of(change.score, x, np.where(is_new, change.growth, 1.0), rng)
        old, new = scores[~is_new], scores[is_new]
        X = np.column_stack([x, rng.normal(size=(change.rows, change.idle))])
        result = lcp.drift_test(
            X[~is_new], old, X[is_new], new, localizer=lcp.KNN(change.k), random_state=rng
        )
        p_values[OURS].append(result.pvalue)
        p_values[PEER].append(mannwhitneyu(new, old).pvalue)
    return {
        method: {"alarms": float(np.mean(np.array(found) <= LEVEL))}
        for method, found in p_values.items()
    }


def tables(results: report.Results) -> dict[str, str]:
    peer, ours = (report.means(results, method, "alarms") for method in (PEER, OURS))
    rows = [
        [CHANGES[name].title, *shares] for name, *shares in zip(results, peer, ours, strict=True)
    ]
    checks = [
        (CHANGES[name].title, share, *TARGETS[name])
        for name, share in zip(results, ours, strict=True)
        if name in TARGETS
    ]
    return {
        "Drift: the share of runs with an alarm at 5%": report.table(["Change", PEER, OURS], rows),
        "Targets for drift": report.targets(checks),
    }
