"""What "auto" chose, in words."""

from typing import Any

from .features import ColumnView


class Report(str):
    """Text that shows without quotes, and is pickled as plain text."""

    __slots__ = ()

    def __repr__(self) -> str:
        return str.__str__(self)

    def __reduce__(self) -> tuple[Any, ...]:
        return str, (repr(self),)


def summary(parts: list[str], view: ColumnView, *, drifts: bool) -> str:
    """Joins the parts, and adds the guards that are in force."""
    cautions = []
    if drifts:
        cautions.append("never narrower than Uniform(), as the errors drift")
    if view.proximity is not None:
        cautions.append(
            "falls back on Uniform() far from the known rows, as some of them share errors"
        )
    return f"auto({'; '.join(parts + cautions)})"
