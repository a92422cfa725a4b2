"""Prediction sets from every method on one split, and what is measured on them."""

import numpy as np
from mapie.classification import SplitConformalClassifier
from sklearn.base import clone
from sklearn.ensemble import RandomForestClassifier

import localcp as lcp

from .datasets import COVERAGE, Array, Result, Split, fifths

MODEL = RandomForestClassifier(random_state=0)


def measure(split: Split) -> Result:
    X, y = split.test
    model = clone(MODEL).fit(*split.train)
    proba = model.predict_proba(X)
    sets = {}
    for score in ("lac", "aps"):
        mapie = SplitConformalClassifier(model, confidence_level=COVERAGE, conformity_score=score)
        sets[f"MAPIE, {score}"] = mapie.conformalize(*split.calibration).predict_set(X)[1][:, :, 0]
        ours = split.fit(lcp.LocalizedClassifier, MODEL, conformity_score=score)
        if not np.array_equal(proba, ours.predict_proba(X)):
            raise RuntimeError("LocalizedClassifier did not train on the shared training rows")
        sets[f"LocalizedClassifier, {score}"] = ours.predict_set(X)
        ours.set_params(allow_empty=False)
        sets[f"LocalizedClassifier, {score}, no empty sets"] = ours.predict_set(X)
    truth = np.searchsorted(model.classes_, y)
    return {name: _measures(kept, truth, proba) for name, kept in sets.items()}


def _measures(sets: Array, truth: Array, proba: Array) -> dict[str, float]:
    covered = sets[np.arange(len(sets)), truth]

    def worst(groups: Array) -> float:
        return min(float(covered[groups == group].mean()) for group in np.unique(groups))

    return {
        "coverage": covered.mean(),
        "size": sets.sum(axis=1).mean(),
        "empty": 1 - sets.any(axis=1).mean(),
        "fifth": worst(fifths(proba.max(axis=1))),
        "class": worst(truth),
    }
