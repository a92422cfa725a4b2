"""The automatic plan for regression: a score for each tail, and where to localize it."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._inputs.arrays import Floats
from .._rounding import CELL_SHIFT, on_coarse_grid, prediction_step
from .._runtime.cached import cached_property
from .._runtime.run import Run
from .error_model import LARGEST, ErrorModel, HeldOutErrors, fit_error_model
from .features import ColumnView
from .guards import outliers
from .guards.drift import drifts
from .holdout import Holdout
from .ranks import Support, knots_of, knots_with_tails, most_relevant, ranks
from .sizing import Choice, Space
from .tails import Mix, choose_tails, mixed

_DIFFICULTY_MIX: Mix = (0.0, 0.5, 0.5)
# Equal bands of the prediction, within which the difficulty is ranked.
BANDS = 5


class LearnedRows(NamedTuple):
    """What a plan says of m rows."""

    centre: Floats
    # From 0 to 1: how far the plan cannot vouch for the row.
    doubt: Floats
    # Shape (2, m): below and above the centre, for the tails' own scores and for the joint score.
    tail_spreads: Floats
    joint_spreads: Floats
    space: Space


@dataclass(frozen=True)
class Placement:
    """Turns the error model's estimates into spreads, and places a row in the learned space."""

    # For each of the four spreads, in the order of `LearnedRows`: a factor and a mix.
    spreads: tuple[tuple[float, Mix], ...]
    # The knots of the difficulty, of the centre, and of the difficulty in each band of the centre.
    difficulties: Floats
    centres: Floats
    bands: tuple[Floats, ...]
    # Among the view's columns, the best guide to the size of errors.
    feature: int | None
    # The four spreads of a novel row, which are those of the model's own errors.
    novel_spreads: tuple[float, ...]
    # The knots and support of the model's own prediction, unless none counts as novel.
    predictions: tuple[Floats, Support] | None


@dataclass(frozen=True)
class RegressionPlan:
    view: ColumnView
    model: ErrorModel
    placement: Placement
    # Where the lower and the upper tail's score is localized.
    choices: tuple[Choice, ...]
    # False if wild values lie so near a tail's level that the tails must share one threshold.
    has_tails: bool
    # Whether the errors changed with time, so that no later row is like the tuning rows.
    drifts: bool

    @cached_property
    def _core(self) -> _core.RegressionPlan:
        return _core.RegressionPlan(self.view.core, self.model, self.placement, CELL_SHIFT)

    def predict(self, X: Any, predictions: Floats, run: Run) -> LearnedRows:
        numbers = self.view.numbers(X, len(predictions))
        flat = self._core.predict(numbers, np.ascontiguousarray(predictions), run)
        found = flat.reshape(len(predictions), 10).T
        names = "difficulty", "prediction", "relative difficulty", "feature"
        space = dict(zip(names, found[6:], strict=True))
        doubt = np.ones(len(predictions)) if self.drifts else found[1]
        return LearnedRows(found[0], doubt, found[2:4], found[4:6], space)


def fit(
    X: Any,
    y: Floats,
    predictions: Floats,
    slack: float,
    coverage: float,
    n: int,
    holdout: Holdout,
    seed: int,
) -> RegressionPlan | None:
    """Plans for n calibration rows. Returns None if the model makes no errors to learn from.

    Each prediction comes from a model that did not see its row, and may be off by `slack`.
    """
    typical = outliers.typical_error(y, predictions, slack, coverage)
    if typical is None:
        return None
    step = prediction_step(outliers.tame(y, predictions, typical).unit, slack)
    predictions = on_coarse_grid(predictions, step)
    # Errors that are small beside the grid's step may vanish on it.
    if outliers.typical_error(y, predictions, slack, coverage) is None:
        return None
    unit, tamed, residuals = outliers.tame(y, predictions, typical)
    view = ColumnView.fit(X, [y, np.abs(residuals)], is_timed=holdout.is_timed)
    features = view.features(X, len(y))
    model, held_out = fit_error_model(features, tamed, residuals, unit, step, holdout, seed)

    judged = holdout.judged
    space, knots = _learn_space(tamed + held_out.shifts * unit, held_out, judged)
    errors = (residuals - held_out.shifts)[judged]
    feature = most_relevant(features.ranks[judged], np.abs(errors))
    if feature is not None:
        space["feature"] = features.ranks[:, feature]
    with np.errstate(over="ignore"):
        untamed = np.clip((y - predictions) / unit, -LARGEST, LARGEST)
    tails = choose_tails(residuals, untamed, held_out, space, coverage, n, holdout)

    prediction_knots = knots_with_tails(tamed)
    placement = Placement(
        spreads=tuple((unit * factor, mix) for factor, mix in tails.spreads),
        difficulties=knots[0],
        centres=knots[1],
        bands=tuple(knots[2:]),
        feature=feature,
        novel_spreads=tuple(unit * spread for spread in tails.novel_spreads),
        predictions=(
            prediction_knots,
            Support.of_numbers(prediction_knots, has_missing=False, least=typical),
        ),
    )
    return RegressionPlan(
        view=view.with_proximity(features.ranks, [residuals, np.abs(residuals)], holdout),
        model=model,
        placement=placement,
        choices=tails.choices,
        has_tails=tails.are_apart,
        # A poor model's own errors may hide a drift that those about the learned centre show.
        drifts=drifts(holdout, residuals, np.abs(residuals[judged]), errors, np.abs(errors)),
    )


def _learn_space(
    centres: Floats, held_out: HeldOutErrors, judged: slice
) -> tuple[Space, list[Floats]]:
    """Returns the tuning rows' ranks, and the knots in the order of `Placement`'s fields."""
    difficulties = mixed(_DIFFICULTY_MIX, held_out.sizes).sum(axis=0)
    knots = [knots_of(difficulties[judged]), knots_of(centres[judged])]
    space = {"difficulty": ranks(knots[0], difficulties), "prediction": ranks(knots[1], centres)}
    bands = np.minimum(space["prediction"] * BANDS, BANDS - 1).astype(np.intp)
    knots += [knots_of(difficulties[judged][bands[judged] == band]) for band in range(BANDS)]
    space["relative difficulty"] = np.choose(bands, [ranks(k, difficulties) for k in knots[2:]])
    return space, knots
