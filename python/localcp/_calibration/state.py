"""The versioned state of a calibration, as plain data. Files and pickles both carry it."""

from dataclasses import fields
from typing import Any

import numpy as np

from .._inputs.arrays import checked, floats, positive_vector, shift_weights, vector
from .._inputs.keys import from_stored
from .._inputs.portable import require_known
from .._inputs.tables import Layout
from .._localizers.families import FAMILIES, check_localizer, spec_of
from .._runtime.run import Run
from .dispatch import require_room
from .engine import Engine, Sample
from .reader import Points, Reader
from .strata import Strata

NEWEST_FORMAT = 3
# A calibration that needs nothing newer is written in format 1, which every release reads.
_FORMAT_1_FAMILIES = ("KNN", "Box", "Gaussian", "Exponential", "Uniform", "ShiftKNN", "Custom")


def require_format(version: object) -> None:
    require_known(version, NEWEST_FORMAT, "the calibration")


def state_of(reader: Reader, engine: Engine) -> dict[str, Any]:
    layout, (localizer, points, scores, sizes) = reader.layout, engine.sample
    state = {
        "format": 1,
        "family": spec_of(localizer)[0],
        "options": {item.name: getattr(localizer, item.name) for item in fields(localizer)},
        "width": layout.width,
        "labels": layout.labels,
        "features": points.features,
        "scores": scores,
        "weights": points.weights,
        "sums": engine.sums,
    }
    if reader.strata is None and state["family"] in _FORMAT_1_FAMILIES and not engine.is_estimated:
        return state
    keys = None if reader.strata is None else reader.strata.keys
    state |= {"strata_labels": keys, "strata": points.strata, "sizes": sizes}
    return state | {"format": 3 if engine.is_estimated else 2}


def restore(state: dict[str, Any]) -> tuple[Reader, Engine]:
    """Checks everything again, as the state may be damaged."""
    require_format(state.get("format"))
    try:
        sample, layout, strata = _sample(state), _layout(state), None
        _require_columns(sample, layout)
        if state["format"] > 1 and state["strata"] is not None:
            sample, strata = _stratified(sample, state)
        sums = np.require(state["sums"], np.uint64, ["C", "A", "E"])
    except (KeyError, TypeError, ValueError, RecursionError) as error:
        raise ValueError(f"the stored calibration is damaged ({error!r})") from None
    require_room(sample)
    with Run("Loading") as run:
        engine = Engine(sample, sums, run)
    if engine.is_estimated and state["format"] < 3:
        raise ValueError("the stored calibration is damaged (some row sums are missing)")
    return Reader(sample.localizer, layout, sample.points.weights is not None, strata), engine


def _sample(state: dict[str, Any]) -> Sample:
    weights = state["weights"]
    localizer = FAMILIES[state["family"]](**state["options"])
    check_localizer(localizer, weighted=weights is not None)
    features = checked(floats(state["features"], "features"), "features")
    if features.ndim != 2 or len(features) == 0:
        raise ValueError(f"the features have shape {features.shape}")
    scores = vector(state["scores"], "scores", len(features), infinities="positive")
    if weights is not None:
        weights = shift_weights(weights, "weights", len(features), "features")
    return Sample(localizer, Points(features, weights), scores)


def _stratified(sample: Sample, state: dict[str, Any]) -> tuple[Sample, Strata]:
    keys = [from_stored(key) for key in state["strata_labels"]]
    codes, sizes = vector(state["strata"], "strata", sample.points.rows), state["sizes"]
    if len(set(keys)) < len(keys) or not np.array_equal(np.unique(codes), np.arange(len(keys))):
        raise ValueError("the strata are impossible")
    if sizes is not None:
        sizes = positive_vector(sizes, "sizes", len(keys), "the strata")
    points = sample.points._replace(strata=codes.astype(np.uint32))
    return sample._replace(points=points, sizes=sizes), Strata(keys)


def _layout(state: dict[str, Any]) -> Layout:
    width, labels = state["width"], state["labels"]
    named = labels is None or (
        len(labels) == width and all(isinstance(label, str | int) for label in labels)
    )
    if not (isinstance(width, int) and 0 <= width < 2**31 and named):
        raise ValueError("the columns are impossible")
    return Layout(width, None if labels is None else tuple(labels))


def _require_columns(sample: Sample, layout: Layout) -> None:
    localizer, features = sample.localizer, sample.points.features
    picked = layout.positions(localizer._columns(), "the calibration data")
    expected = len(picked) if localizer._READS_FEATURES else 0
    if features.shape[1] != expected:
        raise ValueError(f"there are {features.shape[1]} features in place of {expected}")
    localizer._check(features, "features")
