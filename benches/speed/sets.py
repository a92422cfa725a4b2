"""Prediction sets over many classes, against the usual way to make them in NumPy."""

import math
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

import localcp as lcp

from .timing import against, best, show

ROWS, CLASSES, COVERAGE = 25_000, 1000, 0.9
Array = NDArray[Any]


def _classifier(rng: np.random.Generator, sharpness: float) -> tuple[Array, Array]:
    """Returns softmax probabilities of normal logits, and true labels drawn from them."""
    proba = np.exp(sharpness * rng.standard_normal((ROWS, CLASSES), np.float32), dtype=np.float64)
    proba /= proba.sum(axis=1, keepdims=True)
    labels = (proba.cumsum(axis=1) < rng.random((ROWS, 1))).sum(axis=1)
    return proba, np.minimum(labels, CLASSES - 1)


def _aps_by_sorting(proba: Array, rng: np.random.Generator) -> Array:
    order = np.argsort(-proba, axis=1)
    falling = np.take_along_axis(proba, order, axis=1)
    scores = np.empty_like(proba)
    totals = np.cumsum(falling, axis=1) - rng.random((len(proba), 1)) * falling
    np.put_along_axis(scores, order, totals, axis=1)
    return scores


def _plain_sets(labels: Array, known: Array, new: Array) -> Array:
    """Randomized APS with one threshold for all rows."""
    rng = np.random.default_rng(0)
    scores = _aps_by_sorting(known, rng)[np.arange(ROWS), labels]
    threshold = np.sort(scores)[math.ceil(COVERAGE * (ROWS + 1)) - 1]
    sets: Array = _aps_by_sorting(new, rng) <= threshold
    return sets


def many_classes() -> None:
    """split_set with KNN(500), 25,000 + 25,000 rows, 1,000 classes, against plain APS in NumPy"""
    rng = np.random.default_rng(0)
    # An unsure model has large sets, and so leaves more labels to sort.
    for model, sharpness in (("a typical model", 3.0), ("an unsure model", 1.0)):
        known, labels = _classifier(rng, sharpness)
        new, _ = _classifier(rng, sharpness)
        data = known.max(axis=1), labels, known, new.max(axis=1), new
        ours = partial(lcp.split_set, *data, localizer=lcp.KNN(500), classes=range(CLASSES))
        with_aps = partial(ours, score=lcp.APS(), random_state=0)
        plain, lac, aps = best(partial(_plain_sets, labels, known, new), ours, with_aps, rounds=3)
        size = with_aps().sum(axis=1).mean()
        show(f'"lac", {model}', plain / lac, against(lac, plain), least=8)
        show(f"APS(), {model}", plain / aps, f"{against(aps, plain)}; {size:.0f} a set", least=3)
