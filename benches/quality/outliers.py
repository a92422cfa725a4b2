"""How many outliers each screen finds at a false discovery rate of 0.1, and how many are false."""

import importlib.util
import logging
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.stats import false_discovery_control
from sklearn.ensemble import HistGradientBoostingRegressor, IsolationForest

import localcp as lcp

from . import datasets, report
from .datasets import Array, Result

FDR = 0.1
LOCALIZER = lcp.KNN(200)
# For each seed. Five seeds make 60 runs.
RUNS = 12
TITLES = {
    "noise-grows": "noise grows tenfold with x",
    "quiet-outliers": "the same, all outliers where it is least",
    "noise-constant": "constant noise",
    "diamonds": "diamonds, 2% priced threefold",
}
CASES = tuple(TITLES)
OURS = "select_outliers"


class Rows(NamedTuple):
    x: Array
    scores: Array


class Screen(NamedTuple):
    # Further sound rows, for a method that trains a detector.
    training: Rows
    calibration: Rows
    test: Rows
    is_outlier: Array


def _simulated(name: str, rng: np.random.Generator) -> Iterator[Screen]:
    """3,000 calibration and 1,000 test rows, of which 3% are moved by 6 standard deviations."""
    is_outlier = np.arange(7000) >= 6970
    for _ in range(RUNS):
        x = rng.uniform(0, 1, 7000)
        if name == "quiet-outliers":
            x[is_outlier] /= 5
        noise = 1 if name == "noise-constant" else 1 + 9 * x
        yield _divided(x, noise * np.abs(rng.normal(size=7000) + 6 * is_outlier), is_outlier, 3000)


def _diamonds(rng: np.random.Generator) -> Iterator[Screen]:
    """6,000 calibration and 2,000 test rows. The score is a boosted model's absolute residual."""
    table = datasets.load("diamonds")
    train, rest = map(table.take, np.split(rng.permutation(len(table.y)), [10_000]))
    predictions = HistGradientBoostingRegressor(random_state=0).fit(*train).predict(rest.X)
    is_outlier = np.arange(14_000) >= 13_960
    for _ in range(RUNS):
        rows = rng.choice(len(rest.y), 14_000, replace=False)
        prices = rest.y[rows] * np.where(is_outlier, 3, 1)
        yield _divided(predictions[rows], np.abs(prices - predictions[rows]), is_outlier, 6000)


def _divided(x: Array, scores: Array, is_outlier: Array, n: int) -> Screen:
    training, calibration, test = map(Rows, np.split(x, [n, 2 * n]), np.split(scores, [n, 2 * n]))
    return Screen(training, calibration, test, is_outlier[2 * n :])


def _by_p_values(screen: Screen, localizer: lcp.Localizer) -> Array:
    p_values = lcp.calibrate(*screen.calibration, localizer=localizer).p_value(*screen.test)
    return np.asarray(false_discovery_control(p_values) <= FDR)


def _by_nonconform(screen: Screen) -> Array:
    """An isolation forest on x and the score, as in that package's first example."""
    from nonconform import ConformalDetector, Split

    # It would log some advice for each batch in which it selects nothing.
    logging.getLogger("nonconform").setLevel(logging.ERROR)
    forest = IsolationForest(random_state=0).fit(np.column_stack(screen.training))
    detector = ConformalDetector(detector=forest, strategy=Split(), seed=0)
    detector.calibrate(np.column_stack(screen.calibration))
    return np.asarray(detector.select(np.column_stack(screen.test), alpha=FDR))


def _by_select_outliers(screen: Screen) -> Array:
    rows = *screen.calibration, *screen.test
    return lcp.select_outliers(*rows, localizer=LOCALIZER, fdr=FDR).selected


def _methods() -> dict[str, Callable[[Screen], Array]]:
    methods: dict[str, Callable[[Screen], Array]] = {
        "unlocalized p-values": lambda screen: _by_p_values(screen, lcp.Uniform()),
        "localized p-values": lambda screen: _by_p_values(screen, LOCALIZER),
    }
    # It needs Python 3.12.
    if importlib.util.find_spec("nonconform"):
        methods["nonconform"] = _by_nonconform
    return methods | {OURS: _by_select_outliers}


def measure(name: str, seed: int) -> Result:
    rng = np.random.default_rng([seed, CASES.index(name)])
    screens = list(_diamonds(rng) if name == "diamonds" else _simulated(name, rng))
    is_outlier, result = screens[0].is_outlier, {}
    for method, select in _methods().items():
        selected = np.array([select(screen) for screen in screens])
        false = selected[:, ~is_outlier].sum(axis=1) / np.maximum(selected.sum(axis=1), 1)
        result[method] = {
            "found": float(selected[:, is_outlier].mean()),
            "false": float(false.mean()),
            "false squared": float(np.mean(false**2)),
        }
    return result


def tables(results: report.Results) -> dict[str, str]:
    methods, titles = report.methods(results), [TITLES[name] for name in results]

    def by_case(key: str) -> str:
        columns = [report.means(results, method, key) for method in methods]
        return report.table(["Case", *methods], [*map(list, zip(titles, *columns, strict=True))])

    found, false, squared = (
        report.means(results, OURS, key) for key in ("found", "false", "false squared")
    )
    # The bound is on the expected share, so a mean of runs may exceed it by its sampling error.
    errors = np.sqrt((squared - false**2) / (RUNS * len(next(iter(results.values())))))
    checks: list[report.Target] = []
    for place, name in enumerate(results):
        if name != "diamonds":
            checks.append((f"found: {TITLES[name]}", found[place], 0.9, 1))
        checks.append((f"false: {TITLES[name]}", false[place], 0, FDR + 2 * errors[place]))
    return {
        "Outliers: the share found": by_case("found"),
        "Outliers: the false share of those selected": by_case("false"),
        "Targets for outliers": report.targets(checks),
    }
