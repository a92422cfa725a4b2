"""The columns as formats 1 to 3 read them: ranks rose in steps, and text was never a number."""

from dataclasses import dataclass
from typing import Any, ClassVar

from ...._auto.features import OTHER, ColumnView
from ...._inputs import encoding
from ...._inputs.arrays import Floats


@dataclass(frozen=True)
class SteppedView(ColumnView):
    INTERPOLATES: ClassVar[bool] = False

    def _encoded(self, X: Any) -> Floats:
        return encoding.matrix(X, *self._wanted, OTHER)
