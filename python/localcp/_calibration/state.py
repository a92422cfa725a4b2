"""The versioned state of a calibration, as plain data. Files and pickles both carry it."""

from dataclasses import fields
from typing import Any

import numpy as np

from .._inputs.arrays import checked, floats, shift_weights, vector
from .._inputs.tables import Layout
from .._localizers.families import FAMILIES, ByDistance, Custom, check_localizer, spec_of
from .._localizers.features import check_metric
from .._runtime.run import Run
from .dispatch import require_room
from .engine import Engine, Sample
from .reader import Points, Reader

FORMAT = 1


def require_format(version: object) -> None:
    if version != FORMAT:
        newer = isinstance(version, int) and version > FORMAT
        advice = "it comes from a newer release, so upgrade localcp" if newer else "it is damaged"
        raise ValueError(
            f"the calibration has format {version!r}, and this release reads format {FORMAT}: "
            f"{advice}"
        )


def state_of(reader: Reader, engine: Engine) -> dict[str, Any]:
    layout, (localizer, (features, weights), scores) = reader.layout, engine.sample
    return {
        "format": FORMAT,
        "family": spec_of(localizer)[0],
        "options": {item.name: getattr(localizer, item.name) for item in fields(localizer)},
        "width": layout.width,
        "labels": layout.labels,
        "features": features,
        "scores": scores,
        "weights": weights,
        "sums": engine.sums,
    }


def restore(state: dict[str, Any]) -> tuple[Reader, Engine]:
    """Checks everything again, as the state may be damaged."""
    require_format(state.get("format"))
    try:
        sample, layout = _sample(state), _layout(state)
        _require_columns(sample, layout)
        sums = np.require(state["sums"], np.uint64, ["C", "A", "E"])
    except (KeyError, TypeError, ValueError) as error:
        raise ValueError(f"the stored calibration is damaged ({error!r})") from None
    require_room(sample)
    with Run("Loading") as run:
        engine = Engine(sample, sums, run)
    return Reader(sample.localizer, layout, sample.points.weights is not None), engine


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
    expected = layout.width if isinstance(localizer, ByDistance | Custom) else 0
    if isinstance(localizer, ByDistance):
        check_metric(features, localizer, "features")
        if localizer.columns is not None:
            expected = len(layout.positions(localizer.columns, "the calibration data"))
    if features.shape[1] != expected:
        raise ValueError(f"there are {features.shape[1]} features in place of {expected}")
