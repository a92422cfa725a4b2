"""A classifier's probabilities, checked and in the order of the classes."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ... import _core
from ..._inputs.arrays import Floats, Vector, refuse, require_length
from ..._inputs.labels import Labels, cells_of, declared_order, distinct, labels_of
from ..._inputs.messages import short_list
from ..._inputs.tables import Layout, Table, loosely
from ..._runtime.run import Run
from ..._runtime.warn import warn

# The core reads either precision in place, and clips each value to [0, 1] as it does.
Probabilities: TypeAlias = Floats | NDArray[np.float32]

# Single precision can leave a probability this far outside [0, 1].
_ROUNDING = 1e-6
_ONE_COLUMN = (
    ". A single column stands for two classes. For more, pass the whole result of predict_proba"
)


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
        need = "probabilities lie in [0, 1]: pass logits through a softmax or a sigmoid first"
        refuse(outside, numbers, table.name, need, table.labels(columns))
    return values


def clipped(proba: Probabilities) -> Floats:
    """Returns a copy in double precision, with the values that the core would read."""
    copy = proba.astype(np.float64)
    return np.clip(copy, 0, 1, out=copy)


def of_sigmoid(table: Table, rows: int, of: str, column: int = 1) -> Floats:
    """Returns the probabilities of two classes, from a table with only this `column` of them."""
    given = clipped(probabilities(table, table.layout, rows, of))
    return np.hstack([1 - given, given] if column else [given, 1 - given])


def of_both(
    y_cal: object, labels: Labels, classes: Vector | None, known: object, new: object, rows: int
) -> tuple[list[Any], Probabilities, Probabilities]:
    """Returns the classes of `split_set`, and its probabilities for calibration and for testing."""
    first, second = Table(known, "proba_cal"), Table(new, "proba_test")
    layout, n = first.layout, len(labels)
    if layout.width == 0:
        raise ValueError("proba_cal has no columns, but needs one for each class")
    names = _inferred(y_cal, labels, first) if classes is None else _given(classes, layout)
    if (layout.width, len(names)) != (1, 2):
        proba = probabilities(first, layout, n, "X_cal", names)
        return names, proba, probabilities(second, layout, rows, "X_test", names)
    if second.layout.width != 1:
        raise ValueError(
            f"proba_test has {second.layout.width} columns, but proba_cal has one: pass both as "
            "the second class's probability alone, or both with a column for each class"
        )
    column = int(_text_name(known, layout) != names[0])
    return names, of_sigmoid(first, n, "X_cal", column), of_sigmoid(second, rows, "X_test", column)


def _text_name(column: object, layout: Layout) -> str | None:
    """Returns the name of a series or of a frame's only column, if that is text."""
    name = layout.labels[0] if layout.labels else getattr(column, "name", None)
    return name if isinstance(name, str) else None


def of_model(output: Any, classes: list[Any], rows: int, owner: str) -> Floats:
    """Checks what `predict_proba` returned. With two classes, a single column is the second's."""
    table = Table(output, f"the result of {owner}.predict_proba")
    width = table.layout.width
    if (width, len(classes)) == (1, 2):
        return of_sigmoid(table, rows, "X")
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


def _given(classes: Vector, layout: Layout) -> list[Any]:
    given = cells_of(labels_of(classes, "classes"))
    is_sigmoid = (layout.width, len(given)) == (1, 2)
    if len(given) != len(set(given)) or (len(given) != layout.width and not is_sigmoid):
        raise ValueError(
            f"classes is {short_list(given)}, but must hold {layout.width} distinct labels: "
            f"one for each column of proba_cal{_ONE_COLUMN if layout.width == 1 else ''}"
        )
    return given


def _inferred(y_cal: object, labels: Labels, proba: Table) -> list[Any]:
    """Returns the labels that the columns of `proba_cal` stand for, in the order of the result."""
    layout, seen = proba.layout, distinct(labels)
    if layout.labels is not None and not layout.is_numbered() and (found := _places(layout, seen)):
        label_at = dict(zip(found, seen, strict=True))
        return [label_at.get(position, name) for position, name in enumerate(layout.labels)]
    if layout.width == 1 and set(seen) <= {0, 1} and (proba.numbers([0]) != 1).any():
        names = [0, 1]
    elif len(seen) == layout.width or (layout.width, len(seen)) == (1, 2):
        names = seen
    # Without a 0, the labels might as well be 1, .., K.
    elif 0 in seen and set(seen) <= set(range(layout.width)):
        names = list(range(layout.width))
    else:
        way_on = ": pass classes=, the label of each column, such as the model's classes_"
        raise ValueError(
            f"y_cal has the labels {short_list(seen)}, but proba_cal has {layout.width} columns"
            f"{_ONE_COLUMN if layout.width == 1 else way_on}"
        )
    declared = [label for label in declared_order(y_cal) or () if label in names]
    if declared != [label for label in names if label in declared]:
        warn(
            f"y_cal declares the order {short_list(declared)}, but the columns of proba_cal are "
            f"taken to be in sorted order: {short_list(names)}. Pass classes=, the label of each "
            "column, such as the model's classes_."
        )
    return names
