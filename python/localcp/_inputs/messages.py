"""Shows a user's values in an error message, and marks where they were cut short."""

from collections.abc import Sequence

_MOST_ITEMS = 30
_MOST_CHARACTERS = 60


def short_list(items: Sequence[object]) -> str:
    """Returns text such as "['a', 'b']", or for a long list "[0, 1, ... and 970 more]"."""
    shown = ", ".join(map(repr, items[:_MOST_ITEMS]))
    left_out = len(items) - _MOST_ITEMS
    return f"[{shown}, ... and {left_out:,} more]" if left_out > 0 else f"[{shown}]"


def short_repr(value: object) -> str:
    """Returns `repr(value)`, or if that is long, its start and "..."."""
    text = repr(value)
    return text if len(text) <= _MOST_CHARACTERS else f"{text[:_MOST_CHARACTERS]}..."
