"""What a regressor asks of the calibration of one model, in either mode."""

from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from ..._calibration import Points, Reader
from ..._inputs.arrays import Floats
from ..._prediction.distributions.forecast import Forecast
from ..._runtime.run import Run
from ..._streams.online import SampleBuilder
from ..._streams.settings import StreamSettings
from ..conventions.targets import Range
from ..fitting.task import Batch, Calibrator
from .ends import End, Novelty
from .scores import CentreAndSpread


class IntervalCalibrator(Calibrator, Protocol):
    """Test rows come as the `Points` that `read` gives, and as their `CentreAndSpread`."""

    @property
    def reader(self) -> Reader:
        """Names the strata of test rows."""

    @property
    def residuals(self) -> Floats | None:
        """The calibration rows' errors about the model's prediction, if they were kept."""

    @property
    def row_count(self) -> int:
        """The number of calibration rows."""

    def read(self, batch: Batch, reader: Reader | None = None) -> Points:
        """Returns test rows as points. A stream passes its own `reader`, for its own strata."""

    def centre_and_spread(self, X: Any, predictions: Floats, run: Run) -> CentreAndSpread:
        """Returns what turns the rows' targets into scores, and thresholds into ends."""

    def ends(self, new: Points, located: CentreAndSpread, coverages: Floats, run: Run) -> Floats:
        """Returns the lower and upper ends at each level, in shape (2, m, L). They may cross."""

    def bounds(
        self, tail: int, new: Points, located: CentreAndSpread, coverages: Floats, run: Run
    ) -> Floats:
        """Returns one-sided lower or upper bounds at each level, in shape (m, L)."""

    def forecast(self, new: Points, located: CentreAndSpread, y_range: Range, run: Run) -> Forecast:
        """Returns the rows' predictive distributions, from the signed score."""

    def explained_ends(
        self, new: Points, located: CentreAndSpread, coverage: float, run: Run
    ) -> tuple[End, End]:
        """Returns the `ends` at one level, with all that went into them."""

    def novelty(self, X: Any, new: Points, located: CentreAndSpread) -> Novelty:
        """Says how unlike the known rows the test rows are."""

    def signs(self) -> Floats | None:
        """Returns numbers that are positive where a calibration target lay above its centre."""

    def feed(self) -> "StreamFeed":
        """Returns what a stream needs in order to go on from this calibration."""


class StreamStart(NamedTuple):
    """The calibration rows as a stream takes them over, for one kind of score."""

    reader: Reader
    points: Points
    scores: Floats
    build_sample: SampleBuilder


class StreamFeed(Protocol):
    """Tells a stream which kinds of score to follow, and how each is calibrated in its window."""

    def kinds(self, coverage: float, side: str, settings: StreamSettings) -> list[int]:
        """Returns the kinds that a stream with these settings must follow."""

    def start(self, kind: int, side: str, level: float) -> StreamStart:
        """Returns the rows with which a kind's window begins."""

    def sampler(self, kind: int, level: float) -> SampleBuilder:
        """Returns a function that pairs a window's rows with their localizer."""

    def joining(self, scores: Floats, window: Floats, updates: int) -> Floats:
        """Returns new scores as they join those of a window."""

    def place(self, kind: int, new: Points, located: CentreAndSpread) -> Points:
        """Returns the points with the features on which this kind of score is localized."""

    def are_apart(self, new: Points, coverage: float, window: Points) -> NDArray[np.bool_]:
        """Says whether each row's stratum has enough rows in the window for two tails."""
