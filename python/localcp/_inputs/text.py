"""Reads text that spells a number or a date as one, since a model may do so too."""

import datetime
import math
import re
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

# Text that stands for a missing number, and how a date begins.
_BLANKS = frozenset({"", "NA", "N/A", "null", "None", "<NA>", "NaT"})
_DATE = re.compile(r"\d{4}-\d\d-\d\d")


def parsed(column: NDArray[Any], other: float | None = None) -> NDArray[Any]:
    """Returns the column with such text read. Any further text becomes `other`, if given."""
    if column.dtype.kind not in "OUST":
        return column
    cells = column.tolist()
    texts = {cell for cell in cells if isinstance(cell, str | bytes)}
    read = {text: _read(text, text if other is None else other) for text in texts}
    if all(value is text for text, value in read.items()):
        return column
    values = (read[cell] if isinstance(cell, str | bytes) else cell for cell in cells)
    return np.fromiter(values, object, len(cells))


def _read(text: str | bytes, otherwise: object) -> object:
    spelled = text.decode("latin-1") if isinstance(text, bytes) else text
    if spelled.strip() in _BLANKS:
        return None
    with suppress(ValueError):
        if _DATE.match(spelled):
            return datetime.datetime.fromisoformat(spelled)
        if not math.isinf(number := float(spelled)):
            return number
    return otherwise
