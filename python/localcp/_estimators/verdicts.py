"""From a classifier's folds to the labels that they keep."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._auto import labels, sizing
from .._calibration import Points, calibrate
from .._inputs.arrays import Floats
from .._inputs.frames import Positions
from .._prediction.label_scores import draws_for, label_scores, true_scores
from .._prediction.per_class import by_class
from .._prediction.sets import Verdict, judge
from .._prediction.votes import majority
from .._runtime.run import Run
from .fold import Batch, Fit, Fold, places

# Under a plan, probabilities are rounded to multiples of this.
_STEP = 2.0**-32


def settled(fit: Fit, proba: Floats) -> Floats:
    """So that a row mostly gets the same set in any batch."""
    return proba if fit["plan"] is None else np.round(proba / _STEP) * _STEP


def _slack(fit: Fit) -> float:
    """How far the model's last bits may move a probability."""
    # The scores "aps" of an exact model differ in their last bits by right.
    if "tolerance" not in fit or (fit["score"] == "aps" and not fit["tolerance"]["varies"]):
        return 0.0
    return 2 * fit["tolerance"]["share"] + (0 if fit["plan"] is None else _STEP)


def calibrated(fit: Fit, batch: Batch, truth: Positions, proba: Floats) -> Fit:
    """What is kept of the calibration rows."""
    proba, rng = settled(fit, proba), np.random.default_rng(fit.get("seed"))
    scores = true_scores(
        proba, truth, fit["score"], draws_for(fit["score"], len(truth), rng), _slack(fit)
    )
    if fit["plan"] is not None:
        return Fit(
            truth=truth, space=labels.place(fit["plan"], batch.X, proba), scores=scores[None]
        )
    X, localizer = places(fit["localizer"], batch.X), fit["localizer"]
    return Fit(
        truth=truth, calibration=calibrate(X, scores, localizer=localizer, strata=batch.labels)
    )


def calibration_points(fold: Fold) -> tuple[Points, NDArray[np.int64] | None]:
    """With `per_class`, in a stratum for each pair of a stratum and a class, and those pairs."""
    if not fold.fit.get("per_class"):
        return fold.known, None
    return by_class(fold.known, fold.fit["truth"], len(fold.fit["classes"]))


def of_fold(
    fold: Fold,
    X: Any,
    new: Points,
    proba: Floats,
    draws: Floats | None,
    coverages: Floats,
    run: Run,
) -> Verdict:
    fit, (known, pairs) = fold.fit, calibration_points(fold)
    scores = label_scores(proba, fit["score"], draws, _slack(fit))
    scores -= _slack(fit) * (1 if fit["score"] == "lac" else proba.shape[1])
    if fit["plan"] is None:
        sample = fold.fixed.sample._replace(points=known)
        engine = fold.fixed if pairs is None else fold.engine("per class", sample, run)
        return judge(engine, pairs, new, scores, None, coverages, run)
    choice, each = fit["plan"]["choice"], []
    new = fold.counts().as_groups(sizing.placed(new, labels.place(fit["plan"], X, proba), choice))
    for level in coverages.tolist():
        engine = fold.planned(0, fit["scores"][0], choice, level, known, run)
        each.append(judge(engine, pairs, new, scores, None, np.array([level]), run.quiet))
    return Verdict(*(np.concatenate(part, axis=-1) for part in zip(*each, strict=True)))


def joined(fit: Fit, folds: list[Verdict], coverages: Floats) -> Verdict:
    kept, unbounded = (majority(part) for part in zip(*folds, strict=True))
    if fit.get("nested"):
        order = np.argsort(coverages, kind="stable")
        kept[..., order] = np.logical_or.accumulate(kept[..., order], axis=-1)
    return Verdict(kept, unbounded)
