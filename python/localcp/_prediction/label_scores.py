"""The scores of labels, from a classifier's probabilities."""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._inputs.arrays import Floats
from .._inputs.options import real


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
    return rng.random(rows) if isinstance(score, APS) else None


class Candidates(NamedTuple):
    """The labels of some test rows, with all that it takes to score them."""

    proba: Floats
    score: LabelScore
    # One uniform draw for each row, for `APS`.
    draws: Floats | None = None
    # A probability that is within this of the next larger one counts as tied with it.
    slack: float = 0.0
    # This is subtracted from every score.
    discount: float = 0.0

    def scores(self) -> Floats:
        """Returns the (m, K) scores that the labels would have if each were the true one."""
        return label_scores(self.proba, self.score, self.draws, self.slack) - self.discount


def label_scores(
    proba: Floats, score: LabelScore, draws: Floats | None = None, slack: float = 0.0
) -> Floats:
    """Shape (m, K): the score that each label would have if it were the true one.

    Probabilities within `slack` of the next count as equal to it.
    """
    if score == "lac":
        return 1 - proba
    order = np.argsort(-proba, axis=1)
    falling = np.take_along_axis(proba, order, axis=1)
    running, tied = np.cumsum(falling, axis=1), falling[:, :-1] - falling[:, 1:] <= slack
    totals = _at_last_tie(running, tied)
    if isinstance(score, APS) and draws is not None:
        before = np.zeros_like(running)
        before[:, 1:] = np.maximum.accumulate(np.where(tied, 0, running[:, :-1]), axis=1)
        counts = _at_last_tie(np.cumsum(np.ones_like(running), axis=1), tied)
        with np.errstate(over="ignore", under="ignore"):
            penalties = score.penalty * np.maximum(0, counts - float(score.free_labels))
            totals = before + draws[:, None] * (totals - before) + penalties
    scores = np.empty_like(proba)
    np.put_along_axis(scores, order, totals, axis=1)
    return scores


def _at_last_tie(running: Floats, tied: NDArray[np.bool_]) -> Floats:
    """Labels that are equally likely all get the running total at the last of them."""
    totals = running.copy()
    totals[:, :-1][tied] = np.inf
    return np.minimum.accumulate(totals[:, ::-1], axis=1)[:, ::-1]


def true_scores(
    proba: Floats,
    truth: NDArray[np.intp],
    score: LabelScore,
    draws: Floats | None = None,
    slack: float = 0.0,
) -> Floats:
    return label_scores(proba, score, draws, slack)[np.arange(len(proba)), truth]
