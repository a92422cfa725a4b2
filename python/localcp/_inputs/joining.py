"""The table that a refitted model gets."""

import sys
from typing import Any

import numpy as np

from .arrays import Data
from .tables import Table


def _library_of(frame: Data) -> Any:
    homes = (kind.__module__.partition(".")[0] for kind in type(frame).__mro__)
    for home in homes:
        if home in ("pandas", "polars", "pyarrow"):
            return sys.modules[home]
    raise TypeError(f"X is a {type(frame)}, but must be an array, or of pandas, polars or Arrow")


def joined(train: Table, test: Table, row: int) -> Data:
    """The training rows and one test row, in the container that the training rows came in."""
    positions = test.matching(train.layout, None)
    if not train.is_frame:
        last = np.asarray(test.source[row : row + 1])[:, positions]
        both = np.concatenate([train.source, last])
        return both.astype(np.float64) if both.dtype.kind in "biuf" else both
    library = _library_of(train.source)
    names = getattr(train.source, "column_names", train.source.columns)
    if type(test.source) is not type(train.source):
        values = [np.asarray(test.column(position)[row : row + 1]) for position in positions]
        cells = {name: value.tolist() for name, value in zip(names, values, strict=True)}
        last = library.table(cells) if library.__name__ == "pyarrow" else library.DataFrame(cells)
    elif library.__name__ == "pyarrow":
        last = test.source.slice(row, 1).select(positions)
    elif library.__name__ == "polars":
        last = test.source[row : row + 1, positions]
    else:
        last = test.source.iloc[row : row + 1, positions].set_axis(names, axis=1)
    if library.__name__ == "pyarrow":
        return library.concat_tables([train.source, last], promote_options="permissive")
    if library.__name__ == "polars":
        return library.concat([train.source, last], how="vertical_relaxed")
    both = library.concat([train.source, last], ignore_index=True)
    # Categories that differ between the two would leave plain text.
    kinds = zip(names, train.source.dtypes, both.dtypes, strict=True)
    return both.astype({name: "category" for name, was, now in kinds if was == "category" != now})
