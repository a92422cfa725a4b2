"""One model with its calibration rows. An estimator has one such fold, or with `cv` several."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._auto import sizing
from .._auto.sizing import Choice, Space
from .._calibration import Calibration, Engine, Points, Reader, Sample, build, parts_of
from .._calibration.strata import Strata
from .._inputs import rows
from .._inputs.arrays import Floats
from .._inputs.frames import Positions
from .._inputs.keys import Codes, Key
from .._inputs.tables import Layout
from .._localizers.families import Localizer, Uniform
from .._prediction.label_scores import LabelScore
from .._rounding.tolerance import Tolerance
from .._runtime.run import Run
from . import strata
from .training import Trained


class Fit(Trained, total=False):
    """All that an estimator learns. This is the pickled state, so its keys are fixed."""

    columns: rows.Columns
    classes: NDArray[Any]  # for a classifier
    score: LabelScore  # for a classifier
    # With no plan, one fixed score is calibrated under the localizer.
    plan: Any
    localizer: Localizer
    calibration: Calibration
    # With a plan, the calibration rows are kept as they are, since a level sets their localizer.
    space: Space
    scores: Floats  # (kinds of score, n)

    # Format 1 has none of the following, and answers as it did without them.
    tolerance: Tolerance
    nested: bool
    folds: list["Fit"]  # with `cv`, in place of the model and the calibration rows
    strata: strata.Source | None
    witnesses: strata.Witnesses | None
    y_range: tuple[float, float]  # for a regressor
    residuals: Floats  # for a regressor with no plan
    is_exact: bool  # for a regressor with no plan, whether it can do without the tolerance
    per_class: bool  # for a classifier
    truth: Positions  # for a classifier, each calibration row's class
    seed: int  # for a classifier's randomized score
    # With a plan, the strata's labels and each calibration row's place among them.
    keys: tuple[Key, ...]
    codes: Codes
    # With a plan, each calibration row's group, if some share one.
    groups: Positions


class Batch(NamedTuple):
    """Test rows, as the model gets them, and their strata."""

    X: Any
    labels: NDArray[Any] | None


class Fold:
    def __init__(self, fit: Fit) -> None:
        self.fit = fit
        self._built: dict[Hashable, Engine] = {}
        if "calibration" in fit and fit["plan"] is None:
            self.reader, engine = parts_of(fit["calibration"])
            self.known = engine.sample.points
            self._built[None] = engine
        else:
            known = Strata(fit["keys"]) if "keys" in fit else None
            self.reader = Reader(Uniform(), Layout(1, None), False, known)
            self.known = Points(np.empty((fit["scores"].shape[1], 0)), strata=fit.get("codes"))

    def read(self, batch: Batch) -> Points:
        """The rows' strata, and under a fixed localizer their features."""
        return self.reader.read(places(self.reader.localizer, batch.X), strata=batch.labels)

    @property
    def fixed(self) -> Engine:
        return self._built[None]

    def engine(self, name: Hashable, sample: Sample, run: Run) -> Engine:
        """The calibration of a sample, which is built once. `name` tells its scores apart."""
        key = name, sample.localizer, None if sample.sizes is None else sample.sizes.tobytes()
        if key not in self._built:
            self.require_unchanged(run)
            self._built[key] = build(sample, run.quiet)
        return self._built[key]

    def require_unchanged(self, run: Run) -> None:
        """A `Custom` function must be as it was, before anything new is built on it."""
        if None in self._built:
            self.fixed.require_unchanged(run)

    def counts(self, known: Points | None = None) -> sizing.Counts:
        return sizing.Counts.of(known or self.known, self.fit.get("groups"))

    def planned(
        self, name: Hashable, scores: Floats, choice: Choice, level: float, known: Points, run: Run
    ) -> Engine:
        """The calibration of some scores under one of the plan's choices, sized for a level."""
        counts, placed = self.counts(known), sizing.placed(known, self.fit["space"], choice)
        sample = sizing.sample_of(choice, level, counts.weighed(placed), scores, counts)
        return self.engine((name, choice["axis"]), sample, run)


def places(localizer: Localizer, X: Any) -> Any:
    """What a fixed localizer measures. `Uniform` needs no table that NumPy could read."""
    return np.zeros(rows.count(X)) if isinstance(localizer, Uniform) else X
