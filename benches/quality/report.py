"""Results as Markdown tables. Each takes {data set: [one result per seed]}."""

from typing import Any

import numpy as np

from .datasets import Array, Result
from .regression import BASELINE, OURS

Results = dict[str, list[Result]]


def summary(results: Results) -> str:
    rows = []
    for method in _methods(results):
        score = _relative(results, method, "score")
        means = (_means(results, method, key).mean() for key in ("fifth", "slab", "coverage"))
        width = _geometric(_relative(results, method, "width"))
        rows.append([method, _geometric(score), score.max(), width, *means])
    header = ["Method", "Interval score", "On its worst set", "Width"]
    return _table([*header, "Worst fifth", "Worst slab", "Coverage"], rows)


def targets(results: Results) -> str:
    score = _relative(results, OURS, "score")
    fifth, coverage = (_means(results, OURS, key).mean() for key in ("fifth", "coverage"))
    checks = [
        ("interval score, geometric mean", _geometric(score), 0, 0.80),
        ("interval score, worst data set", score.max(), 0, 1.00),
        ("coverage in the worst fifth", fifth, 0.865, 1),
        ("mean coverage", coverage, 0.895, 0.910),
    ]
    rows = [
        [name, value, f"{low} to {high}", "met" if low <= value <= high else "MISSED"]
        for name, value, low, high in checks
    ]
    return _table(["Measure", OURS, "Target", ""], rows)


def by_data_set(results: Results, key: str) -> str:
    column = _relative if key == "score" else _means
    rows = [[method, *column(results, method, key)] for method in _methods(results)]
    return _table(["Method", *(name.split("_")[0] for name in results)], rows)


def sets(results: Results) -> str:
    keys = ("coverage", "size", "empty", "fifth", "class")
    rows = [
        [name, method, *(_means({name: runs}, method, key)[0] for key in keys)]
        for name, runs in results.items()
        for method in _methods(results)
    ]
    header = ["Data", "Method", "Coverage", "Mean size", "Empty", "Worst fifth", "Worst class"]
    return _table(header, rows)


def cost(results: Results) -> str:
    model, fit, row = (_means(results, OURS, key) for key in ("model", "fit", "row"))
    rows = [
        [name, *(f"{value:.2f}" for value in (a, b, b / a)), f"{c * 1e6:.0f}"]
        for name, a, b, c in zip(results, model, fit, row, strict=True)
    ]
    rows.append(["geometric mean", "", "", f"{_geometric(fit / model):.2f}", ""])
    header = ["Data", "The model's six fits (s)", "`fit` (s)", "Ratio"]
    return _table([*header, "`predict_interval` (µs a row)"], rows)


def synthetic(results: Results) -> str:
    columns = [
        _relative(results, OURS, "score"),
        _relative(results, OURS, "width"),
        *(_means(results, method, "slab") for method in (BASELINE, OURS)),
        _means(results, OURS, "coverage"),
    ]
    header = ["Noise", "Interval score", "Width", "Worst slab, split", "Worst slab", "Coverage"]
    return _table(header, [list(row) for row in zip(results, *columns, strict=True)])


def _methods(results: Results) -> list[str]:
    return list(next(iter(results.values()))[0])


def _means(results: Results, method: str, key: str) -> Array:
    """The mean over seeds, for each data set."""
    return np.array([np.mean([run[method][key] for run in runs]) for runs in results.values()])


def _relative(results: Results, method: str, key: str) -> Array:
    ratios: Array = _means(results, method, key) / _means(results, BASELINE, key)
    return ratios


def _geometric(values: Array) -> float:
    return float(np.exp(np.mean(np.log(values))))


def _table(header: list[str], rows: list[list[Any]]) -> str:
    cells = [[cell if isinstance(cell, str) else f"{cell:.3f}" for cell in row] for row in rows]
    lines = [header, ["---"] * len(header), *cells]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)
