"""Says when the tails must share one threshold, as one of them would have to reach too far.

A tail that is allowed half of the misses cannot leave out 6% of fill values, or the rare claims
among many zeros. The joint score can.
"""

import numpy as np

from ..calibration import tail_level
from ..error_model import HeldOut
from ..error_model.spread import interval_scores
from ..holdout import Holdout
from . import outliers

# Tails of their own may make intervals this many times as wide as plain ones, and as those of the
# joint score. To go beyond either, they must lower the interval score by so many standard errors.
_MOST_OVER_PLAIN = 1.25
_MOST_OVER_JOINT = 2.0
_WIDENING_EVIDENCE = 3.0


def tails_are_safe(held_out: HeldOut, coverage: float, n: int, holdout: Holdout) -> bool:
    """Says so for n calibration rows, from the tuning rows' errors before any winsorizing."""
    scores, spreads, level = held_out.scores, held_out.spreads, tail_level(coverage)
    place = max(int((1 - level) * (n + 1)), 1)
    if not all(outliers.is_clear(tail, level, place, n) for tail in (-scores, scores)):
        return False
    lower, upper = np.quantile(scores, [1 - level, level])
    joint = float(np.quantile(np.abs(scores), coverage))
    plain = np.quantile(np.abs(held_out.model_errors), coverage) / spreads.mean()
    widest = min(_MOST_OVER_PLAIN * plain, _MOST_OVER_JOINT * joint)
    if (upper - lower) / 2 <= widest:
        return True
    apart = interval_scores(scores, lower, upper, level)
    shared = interval_scores(scores, -joint, joint, level)
    return holdout.shows_gain(spreads * (apart - shared), errors=_WIDENING_EVIDENCE)
