"""What the calibrator of "auto" asks of a plan, be it new or from an older release."""

from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from ..._auto.calibration import NOWHERE, Counts, Localizing, by_stratum, tail_level
from ..._auto.features import ColumnView
from ..._auto.guards.whole_numbers import WholeNumbers
from ..._auto.regression import LearnedRows
from ..._calibration import Points
from ..._inputs.arrays import Floats
from ..._inputs.tables import Label
from ..._prediction.transform import Transform
from ..._runtime.run import Run
from .scores import LOWER, UPPER


class Plan(Protocol):
    @property
    def view(self) -> ColumnView:
        """The columns that it reads."""

    @property
    def transform(self) -> Transform:
        """The scale of its centres and spreads."""

    @property
    def fine_step(self) -> float:
        """The grid on which a centre follows the model's prediction."""

    @property
    def has_tails(self) -> bool:
        """Whether each tail may have a threshold of its own."""

    @property
    def drifts(self) -> bool:
        """Whether every interval must contain the plain one."""

    @property
    def whole_numbers(self) -> WholeNumbers | None:
        """None unless all tuning targets were whole numbers."""

    @property
    def effective_share(self) -> float:
        """The share of the rows that shift weights leave in effect."""

    def predict(self, X: Any, predictions: Floats, run: Run) -> LearnedRows:
        """Describes any rows, each by itself."""

    def localizing(self, tail: int) -> Localizing:
        """Returns where a tail's score is localized."""

    def distribution_localizing(self, n: int) -> tuple[Localizing, float]:
        """Returns that for the signed score of n rows, and the level to size it for."""

    def describe(self, coverage: float, counts: Counts, names: tuple[Label, ...] | None) -> str:
        """Says in words what was learned."""


def localizing_of(plan: Plan, kind: int) -> Localizing:
    return plan.localizing(kind) if kind in (LOWER, UPPER) else NOWHERE


def are_apart(plan: Plan, new: Points, coverage: float, counts: Counts) -> NDArray[np.bool_]:
    """Says for each row whether its stratum gives each tail a threshold of its own."""
    suffice = counts.suffice(tail_level(coverage), plan.effective_share)
    return by_stratum(suffice & plan.has_tails, new)
