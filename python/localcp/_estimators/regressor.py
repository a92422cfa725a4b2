"""Prediction intervals around any regressor, with nothing to tune."""

from typing import Any

import numpy as np
from sklearn.base import RegressorMixin

from .._inputs import rows
from .._inputs.arrays import Data, Floats, vector
from .._inputs.options import Coverage, Seed, levels, refuses_alpha
from .._localizers.families import Localizer
from .._prediction.intervals import Intervals, between, outer_ends, unbounded
from .._runtime.warn import warn_unbounded
from . import default_models, targets
from .auto import report, search, tails
from .base import Fit, LocalizedEstimator, places

# The kinds of score under a plan: the lower tail, the upper tail, and the larger of the two.
_JOINT = 2


class LocalizedRegressor(RegressorMixin, LocalizedEstimator):  # type: ignore[misc]
    """Wraps a regressor so that its intervals hold the target with chance at least `coverage`.

    `estimator` is any scikit-learn regressor or pipeline, by default gradient boosting. It gets X
    untouched. It is cloned and trained, unless `prefit` says that it is already fitted.

    With `localizer="auto"`, the model's held-out errors give each row a centre c and a spread s
    for each tail. The interval is [c − t₁ s₁, c + t₂ s₂], where each t is a localized threshold at
    the level (1 + coverage) / 2. Any other localizer is used as given, on the columns of X and the
    score |y − prediction|.

    `calibration_size` is the share of the rows, or their number, that `fit` sets aside to
    calibrate. `random_state` seeds that split and all that is learned.

    >>> from sklearn.linear_model import LinearRegression
    >>> rng = np.random.default_rng(0)
    >>> X = rng.uniform(0, 1, (1000, 1))
    >>> y = X[:, 0] * rng.normal(size=1000)
    >>> regressor = LocalizedRegressor(LinearRegression(), random_state=0).fit(X, y)
    >>> intervals = regressor.predict_interval([[0.1], [0.9]])
    >>> quiet, noisy = intervals.upper - intervals.lower
    >>> bool(noisy > 3 * quiet)
    True
    """

    _NEEDS = ("predict",)

    def __init__(
        self,
        estimator: Any = None,
        *,
        localizer: Localizer | str = "auto",
        coverage: Coverage = 0.9,
        prefit: bool = False,
        calibration_size: float = 0.3,
        random_state: Seed = None,
    ) -> None:
        super().__init__(estimator, localizer, coverage, prefit, calibration_size, random_state)

    def predict(self, X: Data) -> Floats:
        """The model's own predictions for the m rows of `X`: shape (m,)."""
        return self._outputs(self._fit, self.estimator_, self._conform(X))

    @refuses_alpha
    def predict_interval(self, X: Data, *, coverage: Coverage | None = None) -> Intervals:
        """Intervals for the m rows of `X`, at `coverage` if given and else at the estimator's.

        `np.asarray` of the result has shape (m, 2), or (m, 2, L) for a sequence of L levels.
        """
        fit, X = self._fit, self._conform(X)
        coverages = levels(self.coverage if coverage is None else coverage)
        centre = self._outputs(fit, fit["model"], X)
        if fit["plan"] is None:
            reach = search.thresholds_at(fit["calibration"], places(fit, X), coverages.values)
            ends = [outer_ends(centre, np.ones(len(centre)), reach, sign) for sign in (-1, 1)]
        else:
            described = tails.describe(fit["plan"], X, centre)
            centre = described.centre
            each = [self._ends(fit, described, level) for level in coverages.values.tolist()]
            ends = [np.hstack(side) for side in zip(*each, strict=True)]
        intervals = between(coverages.shaped(ends[0]), coverages.shaped(ends[1]), centre)
        warn_unbounded(unbounded(intervals), coverages.values.max())
        return intervals

    def _ends(self, fit: Fit, described: tails.Rows, level: float) -> list[Floats]:
        """The lower and the upper ends at one level, each of shape (m, 1)."""
        plan: tails.Design = fit["plan"]

        def thresholds(kind: int, where: search.Choice, level: float) -> Floats:
            line = search.line_of(described.space, where)
            return search.thresholds_at(self._calibration(kind, where, level), line, level)[:, None]

        tail_level = tails.tail_level(level)
        if search.can_localize(tail_level, fit["scores"].shape[1]):
            spreads = tails.tail_spreads(plan, described)
            reach = [thresholds(tail, plan["choices"][tail], tail_level) for tail in (0, 1)]
        else:
            # One threshold for both tails is finite with half as many rows.
            spreads = tails.joint_spreads(plan, described)
            reach = [thresholds(_JOINT, search.nowhere(), level)] * 2
        sides = zip(spreads, reach, (-1, 1), strict=True)
        return [outer_ends(described.centre, *side) for side in sides]

    def _default_model(self, X: Data, seed: int) -> Any:
        return default_models.regressor(X, seed)

    def _targets(self, y: Data, n: int) -> Floats:
        return targets.numbers(y, n)

    def _outputs(self, fit: Fit, model: Any, X: Data) -> Floats:
        m = rows.count(X)
        return vector(model.predict(X), "the result of estimator.predict", m) if m else np.empty(0)

    def _learn(
        self, fit: Fit, X: Data, y: Floats, outputs: Floats, level: float, n: int, seed: int
    ) -> tails.Design | None:
        return tails.learn(X, y, outputs, level=level, n=n, seed=seed)

    def _fixed_scores(self, fit: Fit, y: Floats, outputs: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.abs(y - outputs)

    def _planned_scores(
        self, fit: Fit, X: Data, y: Floats, outputs: Floats
    ) -> tuple[search.Space, Floats]:
        plan = fit["plan"]
        described = tails.describe(plan, X, outputs)
        apart = tails.tail_scores(described.centre, tails.tail_spreads(plan, described), y)
        joint = tails.tail_scores(described.centre, tails.joint_spreads(plan, described), y)
        return described.space, np.vstack([apart, joint.max(axis=0)])

    def _report(self, fit: Fit) -> str:
        n = fit["scores"].shape[1]
        return report.of_tails(fit["plan"], self._level(), n, fit["columns"][1])
