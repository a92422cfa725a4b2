"""Boxes around several targets, localized and not, and MAPIE's intervals under Bonferroni."""

import numpy as np
from mapie.regression import SplitConformalRegressor
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.multioutput import MultiOutputRegressor

import localcp as lcp

from . import datasets, report
from .datasets import COVERAGE, Array, Result, fifths

PLAIN, BONFERRONI, LOCALIZED = "split_box, Uniform", "MAPIE, Bonferroni", "split_box, KNN(500)"
WIDEST = {"households": 0.94, "air": 0.97}


def _mean_rank(predictions: Array, of_training_rows: Array) -> Array:
    """Ranks each prediction among those of the training rows, and averages over the targets."""
    pairs = zip(np.sort(of_training_rows, axis=0).T, predictions.T, strict=True)
    return np.asarray(np.mean([np.searchsorted(known, new) for known, new in pairs], axis=0))


def measure(name: str, seed: int) -> Result:
    data = datasets.load_several_targets(name)
    rows = np.random.default_rng(seed).permutation(len(data.y))[:7000]
    train, calibration, test = map(data.take, np.split(rows, [3000, 5000]))
    model = MultiOutputRegressor(HistGradientBoostingRegressor(random_state=seed)).fit(*train)
    fitted, known, new = (model.predict(part.X) for part in (train, calibration, test))
    rank_cal, rank = _mean_rank(known, fitted), _mean_rank(new, fitted)
    scale = np.abs(train.y - fitted).mean(axis=0)

    def box(localizer: lcp.Localizer) -> lcp.Boxes:
        given = rank_cal, calibration.y, known, rank, new
        return lcp.split_box(*given, localizer=localizer, coverage=COVERAGE, scale=scale)

    each = 1 - (1 - COVERAGE) / len(scale)
    sides = [
        SplitConformalRegressor(one, each)
        .conformalize(calibration.X, y)
        .predict_interval(test.X)[1]
        for one, y in zip(model.estimators_, calibration.y.T, strict=True)
    ]
    lower, upper = np.concatenate(sides, axis=2).transpose(1, 0, 2)
    found = {
        PLAIN: box(lcp.Uniform()),
        BONFERRONI: lcp.Boxes(lower, upper),
        LOCALIZED: box(lcp.KNN(500)),
    }
    plain_width = report.geometric(found[PLAIN].upper - found[PLAIN].lower)
    return {
        method: {
            "coverage": lcp.metrics.coverage(test.y, boxes),
            "width": report.geometric(boxes.upper - boxes.lower) / plain_width,
            "worst fifth": min(lcp.metrics.coverage_by(test.y, boxes, fifths(rank)).values()),
        }
        for method, boxes in found.items()
    }


def tables(results: report.Results) -> dict[str, str]:
    checks: list[report.Target] = [
        (f"{name}: {key}", report.means({name: runs}, LOCALIZED, key)[0], low, high)
        for name, runs in results.items()
        for key, low, high in (
            ("coverage", 0.89, 0.91),
            ("width", 0, WIDEST[name]),
            ("worst fifth", 0.875, 1),
        )
    ]
    return {"Boxes": report.every_measure(results), "Targets for boxes": report.targets(checks)}
