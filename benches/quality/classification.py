"""Prediction sets from every method on one split, and what is measured on them."""

import numpy as np
from crepes import ConformalClassifier
from mapie.classification import SplitConformalClassifier
from sklearn.base import clone
from sklearn.ensemble import RandomForestClassifier

import localcp as lcp

from . import datasets, report
from .datasets import COVERAGE, Array, Result, fifths

MODEL = RandomForestClassifier(random_state=0)
RANDOMIZED = {"MAPIE, randomized APS": "aps", "MAPIE, RAPS": "raps"}
LOCALIZED, AUTO = (
    "split_set, APS(), KNN(300) on the largest probability",
    "LocalizedClassifier, APS()",
)
# Calibration and test rows are drawn this often, to tell each class's coverage.
REDRAWS = 200


def measure(name: str, seed: int) -> Result:
    split = datasets.split(datasets.load(name), seed)
    (X_cal, y_cal), (X, y) = split.calibration, split.test
    model = clone(MODEL).fit(*split.train)
    known, proba = model.predict_proba(X_cal), model.predict_proba(X)
    sets = {}
    for method, score in ({"MAPIE, lac": "lac", "MAPIE, aps": "aps"} | RANDOMIZED).items():
        mapie = SplitConformalClassifier(model, COVERAGE, score, random_state=seed).conformalize(
            X_cal, y_cal
        )
        last = {"include_last_label": "randomized"} if method in RANDOMIZED else None
        sets[method] = mapie.predict_set(X, last)[1][:, :, 0]
    data = known.max(axis=1), y_cal, known, proba.max(axis=1), proba
    for method, localizer in (
        ("split_set, APS(), Uniform", lcp.Uniform()),
        (LOCALIZED, lcp.KNN(300)),
    ):
        sets[method] = lcp.split_set(
            *data, localizer=localizer, classes=model.classes_, score=lcp.APS(), random_state=seed
        )
    for shown, own in (("lac", "lac"), ("aps", "aps"), ("APS()", lcp.APS())):
        ours = split.fit(lcp.LocalizedClassifier, MODEL, conformity_score=own)
        if not np.array_equal(proba, ours.predict_proba(X)):
            raise RuntimeError("LocalizedClassifier did not train on the shared training rows")
        sets[f"LocalizedClassifier, {shown}"] = ours.predict_set(X, random_state=seed)
        ours.set_params(allow_empty=False)
        sets[f"LocalizedClassifier, {shown}, no empty sets"] = ours.predict_set(
            X, random_state=seed
        )
    truth = np.searchsorted(model.classes_, y)
    return {method: _measures(kept, truth, proba) for method, kept in sets.items()}


def _measures(sets: Array, truth: Array, proba: Array) -> dict[str, float]:
    covered = sets[np.arange(len(sets)), truth]

    def worst(groups: Array) -> float:
        return min(float(covered[groups == group].mean()) for group in np.unique(groups))

    return {
        "coverage": covered.mean(),
        "size": sets.sum(axis=1).mean(),
        "empty": 1 - sets.any(axis=1).mean(),
        "worst fifth": worst(fifths(proba.max(axis=1))),
        "worst class": worst(truth),
    }


def tables(results: report.Results) -> dict[str, str]:
    found = {"Classification": report.every_measure(results)}
    if "letter" in results:
        letter = {"letter": results["letter"]}
        checks: list[report.Target] = [
            (f"{method}: {key}", report.means(letter, method, key)[0], low, high)
            for method in (LOCALIZED, AUTO)
            for key, low, high in (("size", 0, 1.7), ("worst fifth", 0.87, 1))
        ]
        checks += [
            (
                f"split_set: size over {peer}",
                report.relative(letter, LOCALIZED, peer, "size")[0],
                0,
                1,
            )
            for peer in RANDOMIZED
        ]
        found["Targets for sets, on letter"] = report.targets(checks)
    return found


def per_class(name: str, seed: int) -> Result:
    """One forest, and many draws of 2,000 rows to calibrate on and 2,000 to test."""
    data, rng = datasets.load(name), np.random.default_rng(seed)
    train, rest = np.split(rng.permutation(len(data.y)), [3000])
    model = clone(MODEL).fit(*data.take(train))
    proba, truth = model.predict_proba(data.X[rest]), np.searchsorted(model.classes_, data.y[rest])
    top, classes, runs = proba.max(axis=1), np.arange(proba.shape[1]), dict[str, list[Array]]()
    for _ in range(REDRAWS):
        known, new = np.split(rng.permutation(len(rest))[:4000], 2)
        rows = top[known], truth[known], proba[known], top[new], proba[new]
        crepes = ConformalClassifier().fit(1 - proba[known, truth[known]], bins=truth[known])
        by_label = [
            crepes.predict_set(
                1 - proba[new][:, [c]], bins=np.full(2000, c), confidence=COVERAGE, smoothing=False
            )
            for c in classes
        ]
        sets = {
            "marginal": lcp.split_set(*rows, localizer=lcp.Uniform(), classes=classes),
            "crepes, class-conditional": np.column_stack(by_label) > 0,
            "per_class": lcp.split_set(
                *rows, localizer=lcp.Uniform(), classes=classes, per_class=True
            ),
        }
        for method, kept in sets.items():
            by_class = np.bincount(truth[new], kept[np.arange(2000), truth[new]]) / np.bincount(
                truth[new]
            )
            runs.setdefault(method, []).append(np.r_[by_class, kept.sum(axis=1).mean()])
    result = {}
    for method, values in runs.items():
        mean, error = np.mean(values, axis=0), np.std(values, axis=0) / np.sqrt(REDRAWS)
        worst = mean[:-1].argmin()
        result[method] = {
            "worst class": mean[worst],
            "its standard error": error[worst],
            "size": mean[-1],
        }
    return result


def per_class_tables(results: report.Results) -> dict[str, str]:
    worst, error = (
        report.means(results, "per_class", key)[0] for key in ("worst class", "its standard error")
    )
    return {
        "Coverage of each class": report.every_measure(results),
        "Target for each class": report.targets([("worst class", worst, COVERAGE - 2 * error, 1)]),
    }
