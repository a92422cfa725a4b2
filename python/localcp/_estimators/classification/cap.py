"""A cap on the thresholds of "auto", which keeps its sets within twice the plain size on average.

Among hard rows, a local threshold may reach down to labels that the model has all but ruled out.
With a model that gives only 0 and 1, that is every label. So no score is kept beyond the point at
which one threshold for all rows would give `GROWTH` times the labels of the plain one.

**The guarantee.** Define the cap on the calibration rows and the test row together, which treats
them all alike. Rows beyond it rank above all others, in the order of their scores, and the others
keep their local ranks. That is again a conformal score. Beyond the cap, its p-value is the plain
one. Within the cap it is at most s + (1 − s) · p, where s is the share of the weight beyond the
cap, and p is the localized p-value in which those rows weigh nothing.

The test row's label is not known, and so neither is that cap. But it can move the plain threshold
by only one place, and adds only its own labels to the count. That gives a least and a greatest cap.
Calibration rows are judged by the least and test rows by the greatest, which can only add labels.

The cap itself ignores any weights, so that the test row's weight cannot move it. If the weighted
plain threshold lies beyond it, that threshold decides.

Each stratum, and with `per_class` each class in it, is a *cell* with a cap of its own.
"""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ..._calibration import Points
from ..._inputs.arrays import Floats
from ..._inputs.frames import Positions
from ..._prediction.sets.label_scores import Candidates

# It is less than 2, to leave room for chance and for the test row's own labels.
GROWTH = 1.9
# So the test row adds less than a tenth of a label to the mean size.
_ROWS_PER_COUNTED_LABEL = 20


def members_of(points: Points) -> Iterator[Positions]:
    """Yields the rows of each stratum, in the order of their codes."""
    if points.strata is None:
        yield np.arange(points.rows)
    else:
        order = np.argsort(points.strata, kind="stable")
        yield from np.split(order, np.cumsum(np.bincount(points.strata))[:-1])


def caps_by_row(
    strata: Points, candidates: Candidates, scores: Floats, classes: Positions | None
) -> Floats:
    """Returns the least and the greatest cap for each row, were its score the plain threshold.

    `classes` holds each row's class, if those are calibrated apart.
    """
    caps, impossible = np.empty((len(scores), 2)), candidates.score_of_impossible()
    for rows in members_of(strata):
        of_labels = candidates.take(rows).scores()
        if classes is None:
            caps[rows] = _caps(scores[rows], of_labels, impossible)
            continue
        for column in np.unique(classes[rows]):
            own = rows[classes[rows] == column]
            caps[own] = _caps(scores[own], of_labels[:, [column]], impossible)
    return caps


def _caps(thresholds: Floats, of_labels: Floats, impossible: float) -> Floats:
    """`of_labels` has a row for each calibration row, with the scores of its labels in the cell."""
    rows, each = of_labels.shape
    # Counting fewer of the plain labels only lowers the cap, and it limits the test row's part.
    most = min(each, max(rows // _ROWS_PER_COUNTED_LABEL, 1))
    counted = np.sort(np.partition(of_labels, most - 1, axis=1)[:, :most], axis=None)
    rising = np.concatenate([[-np.inf], np.sort(of_labels, axis=None), [np.inf]])
    plain = np.searchsorted(counted, thresholds, "right")
    allowed = np.column_stack([GROWTH * plain - each, GROWTH * (plain + most)])
    first_excluded = rising[np.clip(np.floor(allowed).astype(np.intp) + 1, 0, len(rising) - 1)]
    # A label of probability 0 is kept only if the plain threshold keeps it.
    limit = np.where(thresholds < impossible, impossible, np.inf)[:, None]
    first_excluded = np.minimum(first_excluded, limit)
    return np.where(first_excluded < np.inf, np.nextafter(first_excluded, -np.inf), np.inf)


def caps_by_cell(
    cells: Points, scores: Floats, caps: Floats, level: float, is_local: NDArray[np.bool_]
) -> Floats:
    """Returns the least and the greatest cap of each cell, given those of `caps_by_row`.

    A cell that is not localized has the cap −∞, and so plain p-values. One more such cell comes
    last, for test rows whose own has no calibration rows.
    """
    found = np.full((len(is_local) + 1, 2), -np.inf)
    for cell, rows in enumerate(members_of(cells)):
        if is_local[cell]:
            rising = rows[np.argsort(scores[rows])]
            place = math.ceil(level * (len(rows) + 1) * (1 - 1e-12)) - 1
            found[cell] = caps[rising[place - 1], 0] if place else -np.inf, caps[rising[place], 1]
    return found
