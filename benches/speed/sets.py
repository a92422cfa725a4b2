"""Prediction sets over many classes, against the usual way to make them in NumPy."""

import math
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

import localcp as lcp
from localcp._calibration import Question, answer, parts_of
from localcp._runtime.run import Run

from .timing import against, best, show

ROWS, CLASSES, COVERAGE = 25_000, 1000, 0.9
Array = NDArray[Any]


def _classifier(
    rng: np.random.Generator, sharpness: float, rows: int = ROWS, classes: int = CLASSES
) -> tuple[Array, Array]:
    """Returns softmax probabilities of normal logits, and true labels drawn from them."""
    proba = np.exp(sharpness * rng.standard_normal((rows, classes), np.float32), dtype=np.float64)
    proba /= proba.sum(axis=1, keepdims=True)
    labels = (proba.cumsum(axis=1) < rng.random((rows, 1))).sum(axis=1)
    return proba, np.minimum(labels, classes - 1)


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


def _by_p_values(x: Array, labels: Array, known: Array, x_new: Array, new: Array, k: int) -> Array:
    """Asks for each label's p-value, and for that of an infinite score, as the warning needs."""
    rows, classes = new.shape
    scores = 1 - known[np.arange(len(known)), labels]
    reader, engine = parts_of(lcp.calibrate(x, scores, localizer=lcp.KNN(k), strata=labels))
    points = reader.read(np.repeat(x_new, classes, 0), strata=np.tile(np.arange(classes), rows))
    candidates = np.column_stack([1 - new.ravel(), np.full(new.size, np.inf)])
    p_values = answer(engine, points, Question("p_value", candidates), Run("").quiet)
    sets: Array = p_values[:, 0].reshape(new.shape) > 1 - COVERAGE + 1e-12
    return sets


def each_class() -> None:
    """per_class sets with KNN(100), 30,000 + 10,000 rows, against a p-value for every label"""
    rng = np.random.default_rng(0)
    for classes in (10, 100):
        known, labels = _classifier(rng, 3.0, 30_000, classes)
        new, _ = _classifier(rng, 3.0, 10_000, classes)
        data = known.max(axis=1), labels, known, new.max(axis=1), new
        ours = partial(lcp.split_set, *data, localizer=lcp.KNN(100), per_class=True)
        theirs = partial(_by_p_values, *data, 100)
        if not np.array_equal(ours(), theirs()):
            raise RuntimeError("the sets differ from those of the p-values")
        slow, fast = best(theirs, ours, rounds=3)
        show(f"{classes} classes", slow / fast, against(fast, slow), least=2)
