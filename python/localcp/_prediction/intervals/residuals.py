"""The built-in nonconformity scores for regression, and the predictions that they start from."""

from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from ..._inputs.arrays import Data, Floats, floats, positive_vector, refuse, require_length, vector
from ..._inputs.tables import Table

Score: TypeAlias = Literal["absolute", "signed", "quantile"]


class Predictions(NamedTuple):
    """A model's predictions for some rows, and the spread that divides each row's residual.

    `low` and `high` are the two quantiles of a quantile model. For other models they are equal.
    """

    low: Floats
    high: Floats
    spread: Floats


def one_target(y: object, name: str, rows: int, of: str) -> Floats:
    """Returns one target for each row. Given several, its error says where they can go."""
    values = floats(y, name)
    if values.ndim == 2 and values.shape[1] > 1:
        raise ValueError(
            f"{name} has shape {values.shape}, but must be one column: (n,) or (n, 1). To cover "
            "several targets at once, use split_box"
        )
    return vector(values, name, rows, of)


def read_predictions(
    predictions: tuple[Data, Data],
    spreads: tuple[object, object],
    score: str,
    rows: tuple[int, int],
) -> list[Predictions]:
    """Checks `pred_*` and `spread_*`. Returns the calibration rows' and then the test rows'."""
    sides = ("cal", "test")
    if score == "quantile":
        predictions = _quantiles(*predictions)
    parts = zip(predictions, spreads, rows, sides, strict=True)
    return [_predictions(*part, paired=score == "quantile") for part in parts]


def _quantiles(pred_cal: Data, pred_test: Data) -> tuple[Floats, Floats]:
    known, new = Table(pred_cal, "pred_cal"), Table(pred_test, "pred_test")
    for table in (known, new):
        if table.layout.width != 2 and table.rows > 0:
            raise ValueError(
                f"{table.name} has {table.layout.width} columns, but the score 'quantile' needs "
                "shape (n, 2): a low and a high quantile"
            )
    return known.numbers([0, 1]), new.numbers(new.matching(known.layout, None))


def _predictions(
    predictions: Any, spread: object, rows: int, side: str, *, paired: bool
) -> Predictions:
    name, of = f"pred_{side}", f"X_{side}"
    if paired:
        require_length(predictions, name, rows, of)
        low, high = predictions.T
    else:
        low = high = vector(predictions, name, rows, of)
    if spread is None:
        return Predictions(low, high, np.ones(rows))
    return Predictions(low, high, positive_vector(spread, f"spread_{side}", rows, of))


def scores_of(y: Floats, predicted: Predictions, score: str, side: str = "both") -> list[Floats]:
    """Returns one array of scores, or the lower and the upper tail's if both are "signed"."""
    with np.errstate(over="ignore", under="ignore"):
        tails = [(predicted.low - y) / predicted.spread, (y - predicted.high) / predicted.spread]
    overflows = np.isinf(tails[0]) | np.isinf(tails[1])
    refuse(overflows, y, "y_cal", "its residual overflows there: rescale the targets or spread_cal")
    if side != "both":
        return tails[:1] if side == "lower" else tails[1:]
    return tails if score == "signed" else [np.maximum(*tails)]
