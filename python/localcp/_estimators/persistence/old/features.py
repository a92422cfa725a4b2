"""The columns as formats 1 to 3 read them: ranks rose in steps, and text was never a number."""

from dataclasses import dataclass
from typing import Any

from .... import _core
from ...._auto.features import OTHER, ColumnView
from ...._inputs import encoding
from ...._inputs.arrays import Floats
from ...._runtime.cached import cached_property


@dataclass(frozen=True)
class SteppedView(ColumnView):
    @cached_property
    def core(self) -> _core.Columns:
        return _core.Columns([(column, None) for column in self.columns], self.proximity)

    def _encoded(self, X: Any) -> Floats:
        return encoding.matrix(X, *self._wanted, OTHER)
