"""Results as Markdown tables. They come as {data set: [one result per seed]}."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .datasets import Array, Result

Results = dict[str, list[Result]]
# What is measured, its value, and the least and the most that it should be.
Target = tuple[str, float, float, float]


def methods(results: Results) -> list[str]:
    return list(next(iter(results.values()))[0])


def means(results: Results, method: str, key: str) -> Array:
    """The mean over seeds, for each data set."""
    return np.array([np.mean([run[method][key] for run in runs]) for runs in results.values()])


def relative(results: Results, method: str, baseline: str, key: str = "score") -> Array:
    ratios: Array = means(results, method, key) / means(results, baseline, key)
    return ratios


def geometric(values: Array) -> float:
    return float(np.exp(np.mean(np.log(values))))


def by_data_set(results: Results, key: str, baseline: str | None = None) -> str:
    rows = []
    for method in methods(results):
        values = (
            relative(results, method, baseline, key) if baseline else means(results, method, key)
        )
        rows.append([method, *values, geometric(values) if baseline else values.mean()])
    return table(["Method", *(name.split("_")[0] for name in results), "all"], rows)


def every_measure(results: Results) -> str:
    keys = list(next(iter(next(iter(results.values()))[0].values())))
    rows = [
        [name, method, *(means({name: runs}, method, key)[0] for key in keys)]
        for name, runs in results.items()
        for method in runs[0]
    ]
    return table(["Data", "Method", *keys], rows)


def targets(checks: Sequence[Target]) -> str:
    rows = [
        [name, value, f"{low:.3g} to {high:.3g}", "met" if low <= value <= high else "MISSED"]
        for name, value, low, high in checks
    ]
    return table(["Measure", "Value", "Target", ""], rows)


def table(header: list[str], rows: list[list[Any]]) -> str:
    cells = [[cell if isinstance(cell, str) else f"{cell:.3f}" for cell in row] for row in rows]
    lines = [header, ["---"] * len(header), *cells]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)
