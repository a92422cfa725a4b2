"""The automatic plan for regression: a centre, a spread, and the leaves on which to localize."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._inputs.arrays import Floats
from .._inputs.tables import Label
from .._localizers.families import Uniform
from .._prediction.transform import Transform
from .._rounding import on_coarse_grid, prediction_step
from .._runtime.cached import cached_property
from .._runtime.run import Run
from . import report, settings
from .calibration import NOWHERE, Counts, Localizing, Space, tail_level
from .error_model import ErrorModel, fit_error_model
from .error_model.units import Units
from .features import ColumnView
from .forest import Forest
from .guards import outliers
from .guards.drift import drifts
from .guards.fallback import Fallback
from .guards.tails import tails_are_safe
from .guards.whole_numbers import WholeNumbers
from .holdout import Holdout
from .localizer import OnLeaves, grow_localizer

# A distribution is localized as a threshold at this level is.
_DISTRIBUTION_LEVEL = 0.99


class LearnedRows(NamedTuple):
    """What a plan says of m rows. The centre and the spreads are on its transform's scale."""

    centre: Floats
    # From 0 to 1: how unlike the tuning rows each is.
    novelty: Floats
    # Shape (2, m): below and above the centre, for the tails' own scores and for the joint score.
    tail_spreads: Floats
    joint_spreads: Floats
    space: Space


@dataclass(frozen=True)
class RegressionPlan:
    """It is a `Plan` of the regressor's calibrator, which says what the methods are for."""

    view: ColumnView
    model: ErrorModel
    localizer: Forest
    fallback: Fallback
    # None if outliers are too many for any local threshold.
    on_leaves: OnLeaves | None
    # False if the tails must share one threshold.
    has_tails: bool
    # Whether the errors changed with time, so that no later row is like the tuning rows.
    drifts: bool
    whole_numbers: WholeNumbers | None
    # The share of the rows that shift weights leave in effect.
    effective_share: float

    @cached_property
    def _core(self) -> _core.ErrorModel:
        return _core.ErrorModel(self.view.core, self.model, self.localizer, self.fallback)

    def predict(self, X: Any, predictions: Floats, run: Run) -> LearnedRows:
        m = len(predictions)
        found = self._core.predict(self.view.numbers(X, m), np.ascontiguousarray(predictions), run)
        spreads = np.array([found["spread"]] * 2)
        space = {"leaves": found["leaves"].reshape(m, self.localizer.tree_count)}
        return LearnedRows(found["centre"], found["novelty"], spreads, spreads, space)

    @property
    def transform(self) -> Transform:
        return self.model.units.transform

    @property
    def fine_step(self) -> float:
        return self.model.units.fine_step

    def localizing(self, tail: int) -> Localizing:
        return self.on_leaves or NOWHERE

    def distribution_localizing(self, n: int) -> tuple[Localizing, float]:
        return self.localizing(0), _DISTRIBUTION_LEVEL

    def describe(self, coverage: float, counts: Counts, names: tuple[Label, ...] | None) -> str:
        where = f"both tails: {Uniform()}"
        if self.has_tails and counts.suffice(tail_level(coverage), self.effective_share).any():
            trees = f"localized on the leaves of {self.localizer.tree_count} trees"
            where = f"each tail: {trees if self.on_leaves else Uniform()}"
        blend, is_learned = self.model.blend, any(self.model.spread_mix[1:])
        parts = [
            where,
            f"centre: {blend.model:.0%} model, {blend.ridge:.0%} ridge, {blend.trees:.0%} forest",
            "learned spread" if is_learned else "constant spread",
        ]
        if self.transform.name != "identity":
            parts.append(f"on the {self.transform.name} scale")
        return report.summary(parts, self.view, drifts=self.drifts)


def fit(
    X: Any,
    y: Floats,
    outputs: Floats,
    holdout: Holdout,
    *,
    slack: float,
    coverage: float,
    n: int,
    effective_share: float,
    seed: int,
) -> RegressionPlan | None:
    """Plans for n calibration rows. Returns None if the model makes no errors to learn from.

    Each output comes from a model that did not see its row, and may be off by `slack`.
    """
    typical = outliers.typical_error(y, outputs, slack, coverage)
    if typical is None:
        return None
    mild_y, mild_outputs = outliers.winsorized(y, outputs, typical)
    step = prediction_step(float(np.abs(mild_y - mild_outputs).mean()), slack)
    outputs = on_coarse_grid(outputs, step)
    # Errors that are small beside the grid's step may vanish on it.
    if outliers.typical_error(y, outputs, slack, coverage) is None:
        return None
    mild_y, mild_outputs = outliers.winsorized(y, outputs, typical)
    units = Units.fit(mild_y, mild_outputs, step, may_bend=bool(y.min() >= 0))
    targets, predictions = units.of_targets(mild_y), units.of_predictions(mild_outputs)
    residuals, level = targets - predictions, tail_level(coverage)

    view = ColumnView.fit(X, [y, np.abs(residuals)], is_timed=holdout.is_timed)
    features = view.features(X, len(y))
    view = view.with_proximity(features.ranks, [residuals, np.abs(residuals)], holdout)
    model, held_out = fit_error_model(features, units, targets, predictions, level, holdout, seed)
    effective_rows = n * effective_share / min(holdout.rows_per_group, settings.MOST_GROUP_ROWS)
    localizer = grow_localizer(held_out.inputs, held_out.scores, max(effective_rows, 1), seed)

    judged = held_out.take(holdout.judged)
    radius = float(np.quantile(np.abs(mild_y - mild_outputs)[holdout.judged], coverage))
    # Calibration scores are not winsorized, so the raw ones say whether a threshold is safe.
    raw = judged._replace(errors=judged.errors + (units.of_targets(y) - targets)[holdout.judged])
    # A poor model's own errors may hide a drift that those about the learned centre show.
    series = residuals, np.abs(judged.model_errors), judged.errors, np.abs(judged.errors)
    return RegressionPlan(
        view=view,
        model=model,
        localizer=localizer,
        fallback=Fallback.fit(model, view, features, judged, max(radius, typical), coverage),
        has_tails=tails_are_safe(raw, coverage, n, holdout),
        on_leaves=OnLeaves.clear_of_outliers(raw.scores, level, n),
        drifts=drifts(holdout, *series),
        whole_numbers=WholeNumbers.of(y),
        effective_share=effective_share,
    )
