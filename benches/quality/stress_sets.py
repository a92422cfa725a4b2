"""The sets of "auto" beside those of `Uniform()`, for models and labels that are awkward."""

import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from sklearn.datasets import load_digits
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.tree import DecisionTreeClassifier

import localcp as lcp

from . import report
from .datasets import COVERAGE, Part, Result

MOST_SHORTFALL, MOST_SIZE = 0.03, 2
SCORES: dict[str, Any] = {"lac": "lac", "APS()": lcp.APS()}
ROWS, CLASSES = 7000, 20


class Case(NamedTuple):
    generate: Callable[[np.random.Generator], Part]
    model: Any
    # The types in which the features come when fitting, and later.
    types: tuple[Any, Any] = (float, float)
    strata: int | None = None


def _clusters(rng: np.random.Generator, y: Any = None, noise: float = 0.0) -> Part:
    """A normal cluster for each label. The first feature, 0.1 to 0.5, sets the row's spread."""
    y = rng.integers(0, CLASSES, ROWS) if y is None else y
    step = rng.integers(1, 6, ROWS)
    centres = np.random.default_rng(0).normal(size=(y.max() + 1, 8))
    X = centres[y] + np.where(step % 2, 0.3, 0.65)[:, None] * rng.normal(size=(ROWS, 8))
    is_noise = rng.random(ROWS) < noise
    return Part(np.c_[step / 10, X], np.where(is_noise, rng.integers(0, CLASSES, ROWS), y))


def _long_tail(rng: np.random.Generator) -> Part:
    """The commonest of 500 classes has half of the rows, and most have one or none."""
    return _clusters(rng, (rng.zipf(1.8, ROWS) - 1) % 500)


def _digits(rng: np.random.Generator) -> Part:
    return Part(*load_digits(return_X_y=True)).take(rng.permutation(1797))


_FOREST = RandomForestClassifier(30, random_state=0)
_PARSING = make_pipeline(FunctionTransformer(np.float64), LogisticRegression(max_iter=300))
CASES = {
    "one neighbour": Case(_clusters, KNeighborsClassifier(1)),
    "five neighbours": Case(_clusters, KNeighborsClassifier(5)),
    "one tree": Case(_clusters, DecisionTreeClassifier(random_state=0)),
    "overconfident": Case(_digits, GaussianNB()),
    "4% label noise": Case(lambda rng: _clusters(rng, noise=0.04), _FOREST),
    "8% label noise": Case(lambda rng: _clusters(rng, noise=0.08), _PARSING),
    "long tail of classes": Case(_long_tail, KNeighborsClassifier(15)),
    "labels in strata": Case(_clusters, _PARSING, strata=0),
    "labels, single then double precision": Case(_clusters, _PARSING, (np.float32, float)),
    "labels, numbers then text": Case(_clusters, _PARSING, (float, str)),
}


def measure(name: str, seed: int) -> Result:
    case = CASES[name]
    data = case.generate(np.random.default_rng([seed, *name.encode()]))
    known, test = map(data.take, np.split(np.arange(len(data.y)), [round(0.7 * len(data.y))]))
    result: Result = {}
    for shown, score in SCORES.items():
        result[shown] = {}
        for method, localizer in (("auto", "auto"), ("plain", lcp.Uniform())):
            options: dict[str, Any] = {"localizer": localizer, "conformity_score": score}
            classifier = lcp.LocalizedClassifier(
                case.model, strata=case.strata, random_state=seed, **options
            )
            with warnings.catch_warnings(record=True, action="always") as caught:
                classifier.fit(known.X.astype(case.types[0]), known.y)
                sets = classifier.predict_set(test.X.astype(case.types[1]), random_state=seed)
            result[shown] |= {
                f"{method} coverage": lcp.metrics.coverage(
                    test.y, sets, classes=classifier.classes_
                ),
                f"{method} size": sets.sum(axis=1).mean(),
                f"{method} warns": any(w.category is lcp.UnboundedWarning for w in caught),
            }
    return result


def tables(results: report.Results) -> dict[str, str]:
    """Coverage is a mean over the seeds. The ratio of sizes is that of the worst seed."""
    table, shortfalls, ratios, warned = [], [], [], 0
    for name, runs in results.items():
        for score in SCORES:
            each = [run[score] for run in runs]
            mean = {key: float(np.mean([run[key] for run in each])) for key in each[0]}
            ratio = max(run["auto size"] / run["plain size"] for run in each)
            keys = "auto coverage", "plain coverage", "auto size", "plain size"
            table.append([name, score, *(mean[key] for key in keys), ratio])
            shortfalls.append(min(mean["plain coverage"], COVERAGE) - mean["auto coverage"])
            ratios.append(ratio)
            warned += sum(run["auto warns"] > run["plain warns"] for run in each)
    header = ["Case", "Score", "Coverage", "`Uniform()`'s", "Size", "`Uniform()`'s", "Worst ratio"]
    checks: list[report.Target] = [
        ("greatest shortfall in coverage", max(shortfalls), -np.inf, MOST_SHORTFALL),
        ("greatest ratio of sizes", max(ratios), 0, MOST_SIZE),
        ("runs with full sets that `Uniform()` does not have", warned, 0, 0),
    ]
    return {
        "Sets under stress": report.table(header, table),
        "Targets for sets under stress": report.targets(checks),
    }
