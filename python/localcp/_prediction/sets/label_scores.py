"""The nonconformity scores of labels, from a classifier's probabilities."""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ... import _core
from ..._inputs.arrays import Floats
from ..._inputs.limits import require_memory
from ..._inputs.options import real
from ..._runtime.run import Run
from .probabilities import Probabilities

SMALL_PROBABILITY = 2.0**-10


@dataclass(frozen=True, kw_only=True)
class APS:
    """Randomized adaptive prediction sets, as a score for labels. With a penalty it is RAPS.

    With one uniform u for each row, calibration rows included, the label y scores::

        Σ p[p > p_y] + u · Σ p[p = p_y] + penalty · max(0, #{p ≥ p_y} − free_labels)

    The text "aps" fixes u at 1. Then a model that is sure and right scores 1 on every label, and
    all its sets are full. APS is due to Romano, Sesia and Candès, and RAPS to Angelopoulos, Bates,
    Malik and Jordan.

    Parameters
    ----------
    penalty : float, default 0.0
        What each label beyond the free ones adds, which keeps sets small where classes are many.
    free_labels : int, default 1
        The number of likeliest labels that pay no penalty.

    See Also
    --------
    split_set : Takes it as `score`.
    LocalizedClassifier : Takes it as `conformity_score`.

    Examples
    --------
    >>> import localcp as lcp
    >>> lcp.APS(penalty=0.01, free_labels=2)
    APS(penalty=0.01, free_labels=2)
    """

    penalty: float = 0.0
    free_labels: int = 1

    def __post_init__(self) -> None:
        penalty, free = real(self.penalty, "penalty"), real(self.free_labels, "free_labels")
        if not 0 <= penalty < math.inf:
            raise ValueError(f"penalty is {penalty}, but must be finite and not negative")
        if not (free >= 0 and free.is_integer()):
            raise ValueError(f"free_labels is {self.free_labels}, but must be an integer from 0 on")
        object.__setattr__(self, "penalty", penalty)
        object.__setattr__(self, "free_labels", int(free))


LabelScore: TypeAlias = Literal["lac", "aps"] | APS


def checked_score(score: object, name: str) -> LabelScore:
    if isinstance(score, APS):
        return score
    if not isinstance(score, str) or score not in ("lac", "aps"):
        raise ValueError(f"{name} is {score!r}, but must be one of 'lac', 'aps', or localcp.APS()")
    return "lac" if score == "lac" else "aps"


def draws_for(score: LabelScore, rows: int, rng: np.random.Generator) -> Floats | None:
    """Returns one uniform draw for each row if the score is randomized, and otherwise None."""
    return rng.random(rows) if isinstance(score, APS) else None


class Resolution(NamedTuple):
    """How finely probabilities are told apart. See `labels/resolution.rs` in the core."""

    # Below this, probabilities are compared by their logarithms, so that none is lost beside 1.
    small: float = SMALL_PROBABILITY
    # How far a model's last bits may move a probability, and one that is next to zero.
    slack: float = 0.0
    least_slack: float = 0.0
    # The number of probabilities by whose slack a score is lowered.
    discounted: int = 0


class ScoreSpec(NamedTuple):
    """A score in the form that the core reads."""

    is_lac: bool
    draws: Floats | None
    penalty: float
    free_labels: float
    small: float
    slack: float
    least_slack: float
    discounted: float


class Candidates(NamedTuple):
    """The labels of some rows, with all that it takes to score them."""

    proba: Probabilities
    score: LabelScore
    # One uniform draw for each row, for `APS`.
    draws: Floats | None = None
    resolution: Resolution = Resolution()

    def take(self, rows: slice | NDArray[np.intp]) -> "Candidates":
        draws = None if self.draws is None else self.draws[rows]
        return self._replace(proba=self.proba[rows], draws=draws)

    def scores(self) -> Floats:
        """Returns the (m, K) scores that the labels would have if each were the true one."""
        return _core.label_scores(*self._for_core(), Run("").quiet).reshape(self.proba.shape)

    def scores_of(self, labels: NDArray[np.intp]) -> Floats:
        """Returns the score of one label in each row. `labels` holds their columns."""
        return _core.true_label_scores(*self._for_core(), labels.astype(np.uintp), Run("").quiet)

    def score_of_impossible(self) -> float:
        """Returns the score of a label of probability 0. A cutoff this high keeps every label."""
        classes = self.proba.shape[1]
        if classes == 1 and self.score != "lac":
            return math.inf
        certain = self._replace(proba=np.eye(1, max(classes, 2)), draws=np.ones(1))
        return float(certain.scores_of(np.ones(1, np.intp))[0])

    def at_most(self, cutoffs: Floats) -> NDArray[np.bool_]:
        """Returns (m, K, L) marks: whether each score is at most each of its row's L cutoffs."""
        shape = (*self.proba.shape, cutoffs.shape[1])
        require_memory(math.prod(shape), f"an array of sets of shape {shape}")
        kept = np.empty(shape, np.bool_)
        _core.mark_kept_labels(*self._for_core(), cutoffs, kept, Run("").quiet)
        return kept

    def _for_core(self) -> tuple[Probabilities, ScoreSpec]:
        if isinstance(self.score, APS):
            draws, penalty, free_labels = self.draws, self.score.penalty, self.score.free_labels
        else:
            draws, penalty, free_labels = None, 0.0, 0
        is_lac = self.score == "lac"
        scoring = ScoreSpec(is_lac, draws, penalty, float(free_labels), *self.resolution)
        return np.require(self.proba, requirements=["C_CONTIGUOUS", "ALIGNED"]), scoring
