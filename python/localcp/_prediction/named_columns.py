"""Lines up tables that all have one column for each target or label."""

from collections.abc import Iterable, Sequence
from numbers import Integral
from typing import NamedTuple, Self

import numpy as np

from .._inputs.tables import Layout, Table, loosely


class ResultColumns(NamedTuple):
    """The columns that a result will have, and the argument that they were taken from."""

    layout: Layout
    source: str
    # What a column stands for: "target" or "label".
    meaning: str

    @classmethod
    def of(cls, first: Table, others: Iterable[Table], meaning: str) -> Self:
        """Takes the columns of `first`. If they have no names, the next table may supply them.

        As in `Table.matching`, 0, 1, .. are names only beside the same names in another order.
        """
        width = first.layout.width
        if width == 0:
            raise ValueError(f"{first.name} has no columns, but needs one for each {meaning}")
        frames = [
            table for table in (first, *others) if table.is_frame and table.layout.width == width
        ]
        numbers = set(range(width))
        named = [
            table for table in frames if set(map(loosely, table.layout.labels or ())) != numbers
        ]
        source = (named or frames or [first])[0]
        return cls(source.layout, source.name, meaning)

    def positions_in(self, table: Table) -> list[int]:
        """Returns where these columns are in `table`: by name if both have names."""
        width = table.layout.width
        # An empty list has no rows, and so cannot show its width.
        if width != self.layout.width and (table.rows > 0 or width > 1):
            raise ValueError(
                f"{table.name} has shape {(table.rows, width)}, but needs one column for each "
                f"{self.meaning}, and {self.source} has {self.layout.width}"
            )
        try:
            return table.matching(self.layout, None)
        except ValueError as error:
            raise ValueError(
                f"{error}. Columns are matched by name with those of {self.source}: give them the "
                "same names, or pass an array to match them by position"
            ) from None

    def positions_among(self, names: Sequence[object], argument: str) -> list[int]:
        """Returns where these columns are among `names`, such as the index of a series."""
        table = Table(np.empty((1, len(names))), argument)
        labels = (int(name) if isinstance(name, Integral) else str(name) for name in names)
        table.layout = Layout(len(names), tuple(labels))
        return self.positions_in(table)
