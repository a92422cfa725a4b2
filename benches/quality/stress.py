"""The defaults beside `Uniform()` on awkward data, with the same model and the same split."""

import warnings
from typing import Any

import numpy as np
from sklearn.ensemble import HistGradientBoostingClassifier, HistGradientBoostingRegressor
from sklearn.linear_model import HuberRegressor, LinearRegression, LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import RobustScaler

import localcp as lcp

from . import report
from .datasets import COVERAGE, Result
from .stress_cases import CASES, Data

MODELS = {
    "linear": LinearRegression(),
    "boosted": HistGradientBoostingRegressor(max_iter=40, learning_rate=0.2, random_state=0),
    # Wild targets ruin the other two, after which any method's intervals are useless.
    "robust": make_pipeline(RobustScaler(), HuberRegressor()),
    "logistic": make_pipeline(RobustScaler(), LogisticRegression()),
    "boosted labels": HistGradientBoostingClassifier(max_iter=20, max_depth=3, random_state=0),
}
CLASSIFIERS = ("logistic", "boosted labels")
MOST_SHORTFALL, MOST_SCORE, MOST_WIDTH = 0.03, 1.15, 1.5
# A plain interval that covers less than this is too narrow to set a bar for the width.
SOUND_COVERAGE = 0.85


def models_for(name: str) -> list[str]:
    return ["linear", "boosted", *(CLASSIFIERS if CASES[name].classifies else ["robust"])]


def measure(name: str, seed: int) -> Result:
    return {model: compare(name, model, seed) for model in models_for(name)}


def compare(name: str, model: str, seed: int) -> dict[str, float]:
    """Returns the coverage, the interval score and the width or size, of both methods."""
    data = CASES[name].generate(np.random.default_rng([seed, *name.encode()]))
    run = _sets if model in CLASSIFIERS else _intervals
    found: dict[str, float] = {}
    for method, localizer in (("auto", "auto"), ("plain", lcp.Uniform())):
        options = {"localizer": localizer, "shuffle": data.shuffle, "random_state": seed}
        # The models' own warnings, such as those of a solver on wild values, are beside the point.
        with warnings.catch_warnings(action="ignore"):
            measures = run(data, MODELS[model], options)
        found |= {f"{method} {key}": value for key, value in measures.items()}
    return found


def _intervals(data: Data, model: Any, options: dict[str, Any]) -> dict[str, float]:
    regressor = lcp.LocalizedRegressor(model, **options, **dict(data.options))
    regressor.fit(*data.known, groups=data.groups)
    intervals = regressor.predict_interval(data.test.X)
    return {
        "coverage": lcp.metrics.coverage(data.test.y, intervals),
        "score": lcp.metrics.interval_score(data.test.y, intervals, coverage=COVERAGE),
        "width": lcp.metrics.mean_width(intervals),
    }


def _sets(data: Data, model: Any, options: dict[str, Any]) -> dict[str, float]:
    """The classes are the thirds of the known targets."""
    cuts = np.quantile(data.known.y, [1 / 3, 2 / 3])
    known, test = (np.searchsorted(cuts, part.y) for part in (data.known, data.test))
    classifier = lcp.LocalizedClassifier(model, **options)
    sets = classifier.fit(data.known.X, known, groups=data.groups).predict_set(data.test.X)
    covered = (sets & (classifier.classes_ == test[:, None])).any(axis=1)
    return {"coverage": float(covered.mean()), "width": float(sets.sum(axis=1).mean())}


def summarize(runs: list[dict[str, float]]) -> dict[str, float]:
    """Returns the mean coverage over the seeds, its shortfall, and the ratios of means."""
    mean = {key: float(np.mean([run[key] for run in runs])) for key in runs[0]}
    ratios = {
        key: mean[f"auto {key}"] / mean[f"plain {key}"]
        for key in ("score", "width")
        if f"auto {key}" in mean
    }
    shortfall = min(mean["plain coverage"], COVERAGE) - mean["auto coverage"]
    coverages = {"coverage": mean["auto coverage"], "plain": mean["plain coverage"]}
    return coverages | {"shortfall": shortfall} | ratios


def compares_widths(name: str, summary: dict[str, float]) -> bool:
    return CASES[name].is_even and summary["plain"] >= SOUND_COVERAGE


def tables(results: report.Results) -> dict[str, str]:
    found = {
        (name, model): summarize([run[model] for run in runs])
        for name, runs in results.items()
        for model in runs[0]
    }
    intervals = {key: row for key, row in found.items() if key[1] not in CLASSIFIERS}
    even = {key: row for key, row in intervals.items() if compares_widths(key[0], row)}
    checks: list[report.Target] = []
    for title, rows, key, most in (
        ("greatest shortfall in coverage", found, "shortfall", MOST_SHORTFALL),
        ("greatest ratio of interval scores", intervals, "score", MOST_SCORE),
        (
            "greatest ratio of widths, under even noise that `Uniform()` covers",
            even,
            "width",
            MOST_WIDTH,
        ),
    ):
        if rows:
            value, worst = max((row[key], names) for names, row in rows.items())
            checks.append((f"{title} ({', '.join(worst)})", value, -np.inf, most))
    checks += [
        (f"coverage ({name}, {model})", row["coverage"], CASES[name].least_coverage, 1)
        for (name, model), row in intervals.items()
        if CASES[name].least_coverage
    ]
    keys = ("coverage", "plain", "score", "width")
    header = ["Case", "Model", "Coverage", "`Uniform()`'s", "Score ratio", "Width or size ratio"]
    table = [[*names, *(row.get(key, "") for key in keys)] for names, row in found.items()]
    return {"Stress": report.table(header, table), "Targets under stress": report.targets(checks)}
