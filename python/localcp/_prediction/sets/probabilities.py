"""A classifier's probabilities, checked and in the order of the classes."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ... import _core
from ..._inputs.arrays import Floats, Vector, refuse, require_length
from ..._inputs.labels import Labels, distinct, labels_of
from ..._inputs.messages import short_list
from ..._inputs.tables import Layout, Table, loosely
from ..._runtime.run import Run

# The core reads either precision in place, and clips each value to [0, 1] as it does.
Probabilities: TypeAlias = Floats | NDArray[np.float32]

# Single precision can leave a probability this far outside [0, 1].
_ROUNDING = 1e-6


def probabilities(
    table: Table, layout: Layout, rows: int, of: str, classes: list[Any] | None = None
) -> Probabilities:
    """Returns the checked (rows, K) probabilities, which may be the caller's own array.

    The columns are matched to `classes` by name if they can be, and otherwise follow `layout`.
    """
    if layout.width == 0:
        raise ValueError(f"{table.name} has no columns, but needs one for each class")
    named = None if classes is None else columns_named(table.layout, classes)
    if named is None and classes is not None and (first := columns_named(layout, classes)):
        matching = table.matching(layout, None)
        # Columns with no names of their own are in the order of the classes.
        is_named = table.layout.labels is not None and not table.layout.is_numbered()
        named = [matching[position] for position in first] if is_named else None
    proba = in_unit_interval(table, named or table.matching(layout, None))
    require_length(proba, table.name, rows, of)
    return proba


def in_unit_interval(table: Table, columns: list[int]) -> Probabilities:
    """Returns these columns, in place if it can, and refuses a value outside [0, 1]."""
    source = table.source
    is_whole = not table.is_frame and columns == list(range(table.layout.width))
    if is_whole and source.dtype in (np.float32, np.float64):
        values: Probabilities = np.require(source, requirements=["C_CONTIGUOUS", "ALIGNED"])
    else:
        values = table.numbers(columns)
    if not _core.are_probabilities(values, _ROUNDING, Run("").quiet):
        numbers = table.numbers(columns)
        outside = (numbers < -_ROUNDING) | (numbers > 1 + _ROUNDING)
        refuse(outside, numbers, table.name, "probabilities lie in [0, 1]", table.labels(columns))
    return values


def clipped(proba: Probabilities) -> Floats:
    """Returns a copy in double precision, with the values that the core would read."""
    copy = proba.astype(np.float64)
    return np.clip(copy, 0, 1, out=copy)


def of_model(output: Any, classes: list[Any], rows: int, owner: str) -> Floats:
    """Checks what `predict_proba` returned. With two classes, a single column is the second's."""
    table = Table(output, f"the result of {owner}.predict_proba")
    width = table.layout.width
    if (width, len(classes)) == (1, 2):
        second = clipped(probabilities(table, table.layout, rows, "X"))
        return np.hstack([1 - second, second])
    if width != len(classes):
        raise ValueError(
            f"{table.name} has {width} columns, but needs one for each of the {len(classes)} "
            f"classes {short_list(classes)}"
        )
    # A model's columns follow its classes, unless it has given them names.
    named = None if table.layout.is_numbered() else classes
    return clipped(probabilities(table, Layout(width, None), rows, "X", named))


def columns_named(layout: Layout, classes: list[Any]) -> list[int] | None:
    """Returns each class's column, if the columns are named for the classes, in whatever type."""
    if layout.labels is None or layout.width != len(classes):
        return None
    # The columns of a frame that was made from an array name no text, such as "10".
    if layout.is_numbered() and any(type(label) not in (int, float) for label in classes):
        return None
    return _places(layout, classes)


def _places(layout: Layout, classes: list[Any]) -> list[int] | None:
    for key in (lambda label: label, loosely):
        place = {key(label): position for position, label in enumerate(layout.labels or ())}
        found = [place[key(label)] for label in classes if key(label) in place]
        if len(place) == layout.width and len(set(found)) == len(classes):
            return found
    return None


def classes_of(classes: Vector | None, labels: Labels, layout: Layout) -> list[Any]:
    """Returns the labels that the columns of `proba_cal` stand for, in the order of the result."""
    if layout.width == 0:
        raise ValueError("proba_cal has no columns, but needs one for each class")
    if classes is not None:
        given: list[Any] = labels_of(classes, "classes").tolist()
        if not len(given) == len(set(given)) == layout.width:
            raise ValueError(
                f"classes is {short_list(given)}, but must hold {layout.width} distinct labels: "
                "one for each column of proba_cal"
            )
        return given
    seen = distinct(labels)
    if layout.labels is not None and not layout.is_numbered() and (found := _places(layout, seen)):
        label_at = dict(zip(found, seen, strict=True))
        return [label_at.get(position, name) for position, name in enumerate(layout.labels)]
    if len(seen) == layout.width:
        return seen
    # Without a 0, the labels might as well be 1, .., K.
    if 0 in seen and set(seen) <= set(range(layout.width)):
        return list(range(layout.width))
    raise ValueError(
        f"y_cal has the labels {short_list(seen)}, but proba_cal has {layout.width} columns: pass "
        "classes=, the label of each column, such as the model's classes_"
    )
