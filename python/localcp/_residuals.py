"""The built-in scores for regression."""

from typing import NamedTuple

import numpy as np

from ._inputs import Data, Floats, checked, floats, positive_vector, refuse, require_length, vector

SCORES = ("absolute", "signed", "quantile")


class Band(NamedTuple):
    """What residuals are measured from, and in. `low` and `high` differ for quantile models."""

    low: Floats
    high: Floats
    spread: Floats


def band_of(predictions: Data, spread: Data, score: str, rows: int, side: str) -> Band:
    """Checks `pred_<side>` and `spread_<side>`."""
    name, of = f"pred_{side}", f"X_{side}"
    if score == "quantile":
        pairs = floats(predictions, name)
        pairs = pairs.reshape(0, 2) if pairs.shape == (0,) else pairs
        if pairs.ndim != 2 or pairs.shape[1] != 2:
            raise ValueError(
                f"{name} has shape {pairs.shape}, but the score 'quantile' needs (n, 2): "
                "a low and a high quantile"
            )
        require_length(pairs, name, rows, of)
        low, high = checked(pairs, name).T
    else:
        low = high = vector(predictions, name, rows, of)
    if spread is None:
        return Band(low, high, np.ones(rows))
    return Band(low, high, positive_vector(spread, f"spread_{side}", rows, of))


def scores_of(y: Floats, band: Band, score: str) -> list[Floats]:
    """One array of scores, or for "signed" one for the lower tail and one for the upper."""
    with np.errstate(over="ignore", under="ignore"):
        tails = [(band.low - y) / band.spread, (y - band.high) / band.spread]
    overflows = np.isinf(tails[0]) | np.isinf(tails[1])
    refuse(overflows, y, "y_cal", "its residual overflows there: rescale the targets or spread_cal")
    return tails if score == "signed" else [np.maximum(*tails)]
