"""The strata of a calibration: which labels it saw, and the code that the core knows each by."""

from collections.abc import Iterable, Sequence

import numpy as np

from .._inputs.keys import Codes, Key, coded, shown

_MOST_NAMED = 5


class Strata:
    def __init__(self, keys: Sequence[Key]) -> None:
        self.keys = tuple(keys)
        self._codes = {key: code for code, key in enumerate(keys)}

    def read(self, labels: object, name: str, rows: int, of: str) -> tuple[Codes, tuple[Key, ...]]:
        """The code of each test row, and the labels that are new, whose codes follow the known."""
        keys, codes = coded(labels, name, rows, of)
        unseen = tuple(key for key in keys if key not in self._codes)
        new = {key: code for code, key in enumerate(unseen, len(self.keys))}
        known = np.array([self._codes.get(key, new.get(key)) for key in keys], np.uint32)
        return known[codes], unseen

    def name(self, code: int, unseen: Sequence[Key]) -> str:
        if code < len(self.keys):
            return shown(self.keys[code])
        return f"{shown(unseen[code - len(self.keys)])} (not seen in calibration)"


def listed(one: str, several: str, count: int, names: Iterable[str]) -> str:
    """Such as "the strata 'a', 'b' and 7 more". Only the first few `names` are drawn."""
    some = ", ".join(name for _, name in zip(range(_MOST_NAMED), names, strict=False))
    more = f" and {count - _MOST_NAMED:,} more" if count > _MOST_NAMED else ""
    return f"the {one if count == 1 else several} {some}{more}"
