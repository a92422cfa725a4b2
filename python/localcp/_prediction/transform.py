"""An increasing map of the target, on whose scale a regressor measures its residuals."""

from dataclasses import dataclass

import numpy as np

from .. import _core
from .._inputs.arrays import Floats
from .._runtime.run import Run

# Far more than the share by which rounding can move a value on its way there and back.
_ROUNDING = 2.0**-40


@dataclass(frozen=True)
class Transform:
    """The core's `functions/transform.rs` defines each. None of them lengthens a distance."""

    # "identity", or "sqrt" or "log" of the target plus `shift`.
    name: str = "identity"
    shift: float = 0.0
    # The target beyond which the log goes on as a straight line.
    knee: float = np.inf

    def forward(self, targets: Floats) -> Floats:
        return self._mapped(targets, is_inverse=False)

    def inverse(self, values: Floats, outward: int = 0) -> Floats:
        """Rounds down if `outward` is −1, and up if it is 1."""
        targets = self._mapped(values, is_inverse=True)
        if self.name == "identity" or not outward:
            return targets
        with np.errstate(over="ignore", under="ignore"):
            return np.where(targets > 0, targets * (1 + outward * _ROUNDING), targets)

    def _mapped(self, values: Floats, *, is_inverse: bool) -> Floats:
        if self.name == "identity":
            return values
        aligned = np.require(values, float, ["C", "A"])
        flat = _core.transformed(self, aligned, is_inverse, Run("").quiet)
        return flat.reshape(values.shape)


IDENTITY = Transform()
