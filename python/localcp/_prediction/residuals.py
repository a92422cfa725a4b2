"""The built-in scores for regression."""

from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from .._inputs.arrays import Data, Floats, positive_vector, refuse, require_length, vector
from .._inputs.tables import Table

Score: TypeAlias = Literal["absolute", "signed", "quantile"]


class Band(NamedTuple):
    """What residuals are measured from, and in. `low` and `high` differ for quantile models."""

    low: Floats
    high: Floats
    spread: Floats


def bands_of(
    predictions: tuple[Data, Data],
    spreads: tuple[object, object],
    score: str,
    rows: tuple[int, int],
) -> list[Band]:
    """Checks `pred_*` and `spread_*`, for calibration and then for test rows."""
    sides = ("cal", "test")
    if score == "quantile":
        predictions = _quantiles(*predictions)
    parts = zip(predictions, spreads, rows, sides, strict=True)
    return [_band(*part, paired=score == "quantile") for part in parts]


def _quantiles(pred_cal: Data, pred_test: Data) -> tuple[Floats, Floats]:
    known, new = Table(pred_cal, "pred_cal"), Table(pred_test, "pred_test")
    for table in (known, new):
        if table.layout.width != 2 and table.rows > 0:
            raise ValueError(
                f"{table.name} has {table.layout.width} columns, but the score 'quantile' needs "
                "shape (n, 2): a low and a high quantile"
            )
    return known.numbers([0, 1]), new.numbers(new.matching(known.layout, None))


def _band(predictions: Any, spread: object, rows: int, side: str, *, paired: bool) -> Band:
    name, of = f"pred_{side}", f"X_{side}"
    if paired:
        require_length(predictions, name, rows, of)
        low, high = predictions.T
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
