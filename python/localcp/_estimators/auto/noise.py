"""Where a regression model's errors are centred and how far they reach on each side.

One forest predicts the target itself. It is a second opinion: the centre moves toward it as far
as the tuning rows warrant, and the scatter of its trees shows where the target is unsettled. A
second forest, which also sees that scatter, predicts the size of the remaining error.
"""

import math
from typing import NamedTuple, TypedDict

import numpy as np
from numpy.typing import NDArray

from ..._inputs.arrays import Floats
from . import forest
from .forest import Forest

SIGNS = (-1.0, 1.0)  # the lower tail, the upper tail
# Errors are counted in units of their mean, and cut off here so that squares stay finite.
REACH = 1e12


class Noise(TypedDict):
    origin: float  # a typical target
    unit: float  # the mean absolute error
    targets: Forest
    trust: float  # the weight of the second opinion in the centre
    errors: Forest
    typical: Floats  # (2 tails, 3): the mean of each of the raw sizes


class Reading(NamedTuple):
    """What the noise model says of m rows."""

    centre: Floats  # (m,), in the target's units
    sizes: Floats  # (2 tails, 3, m): constant, from the errors, from the trees; each about 1


def learn(
    features: Floats, prediction: Floats, y: Floats, *, seed: int
) -> tuple[Noise, Reading] | None:
    """Fit to held-out predictions and read the same rows out of bag; None if nothing errs."""
    half_error = y / 2 - prediction / 2
    unit = 2 * float(np.sum(np.abs(half_error) / len(y)))
    if not 1e-280 < unit < 1e280:
        return None
    origin = float(np.sort(y)[len(y) // 2])
    target, guess = in_units(y, origin, unit), in_units(prediction, origin, unit)
    residual = half_error / unit * 2

    inputs = np.column_stack([features, guess])
    targets, votes, out_of_bag = forest.grow(
        inputs, target[None], leaf_size=1, feature_share=0.5, seed=seed
    )
    opinion = _Opinion(votes[0] - guess[:, None], out_of_bag)
    trust = opinion.trust(residual)
    error = residual - trust * opinion.gap

    powers = np.array([np.abs(error), *(np.maximum(sign * error, 0) ** 2 for sign in SIGNS)])
    errors, moments, out_of_bag = forest.grow(
        opinion.beside(inputs, trust), powers, leaf_size=5, feature_share=1 / 3, seed=seed + 1
    )
    raw = _raw_sizes(forest.average(moments, out_of_bag), opinion.reach(trust))
    typical = np.maximum(raw.mean(axis=-1), 1 / REACH)
    noise = Noise(
        origin=origin, unit=unit, targets=targets, trust=trust, errors=errors, typical=typical
    )
    return noise, _reading(noise, prediction, opinion, raw)


def read(noise: Noise, features: Floats, prediction: Floats) -> Reading:
    """Apply the noise model to new rows. Each row's answer depends on that row alone."""
    prediction = _snapped(prediction, noise["unit"])
    guess = in_units(prediction, noise["origin"], noise["unit"])
    inputs = np.column_stack([features, guess])
    opinion = _Opinion(forest.read(noise["targets"], inputs)[0] - guess[:, None], None)
    moments = forest.read(noise["errors"], opinion.beside(inputs, noise["trust"]))
    raw = _raw_sizes(forest.average(moments, None), opinion.reach(noise["trust"]))
    return _reading(noise, prediction, opinion, raw)


class _Opinion:
    """The votes of the target forest's trees, less the model's prediction: shape (m, trees)."""

    def __init__(self, votes: Floats, out_of_bag: NDArray[np.bool_] | None) -> None:
        self._votes, self._out_of_bag = votes, out_of_bag
        self.gap = forest.average(votes, out_of_bag)
        self.scatter = self._root_mean_square(votes - self.gap[:, None])

    def trust(self, residual: Floats) -> float:
        """The weighted least-squares slope of the residual on the gap, within [0, 1]."""
        weighted = self.gap / (self.scatter + self.scatter.mean() + 1 / REACH) ** 2
        energy = weighted @ self.gap
        return float(np.clip(weighted @ residual, 0, energy) / energy) if energy > 0 else 0.0

    def beside(self, inputs: Floats, trust: float) -> Floats:
        centre = inputs[:, -1] + trust * self.gap
        return np.column_stack([inputs, centre, np.abs(self.gap), self.scatter])

    def reach(self, trust: float) -> Floats:
        """How far the votes lie below and above the centre: shape (2, m)."""
        offsets = self._votes - trust * self.gap[:, None]
        return np.array([self._root_mean_square(np.maximum(s * offsets, 0)) for s in SIGNS])

    def _root_mean_square(self, values: Floats) -> Floats:
        return np.sqrt(forest.average(values**2, self._out_of_bag))


def _snapped(prediction: Floats, unit: float) -> Floats:
    """Rounded to about a millionth of the mean error.

    A model's last bits can vary with a row's place in its batch, as matrix products do. They must
    not decide the ties among discrete targets.
    """
    step = 2.0 ** (math.frexp(unit)[1] - 20)
    with np.errstate(over="ignore"):
        snapped = np.round(prediction / step) * step
    return np.where(np.isfinite(snapped), snapped, prediction)


def _raw_sizes(moments: Floats, reach: Floats) -> Floats:
    """Per tail: the mean absolute error, its one-sided root mean square, and the trees' reach."""
    return np.array([[moments[0], np.sqrt(moments[1 + tail]), reach[tail]] for tail in (0, 1)])


def _reading(noise: Noise, prediction: Floats, opinion: _Opinion, raw: Floats) -> Reading:
    absolute, one_sided, trees = (raw / noise["typical"][..., None]).transpose(1, 0, 2)
    sizes = np.stack([np.ones_like(trees), (absolute + one_sided) / 2, trees], axis=1)
    centre = prediction + noise["trust"] * opinion.gap * noise["unit"]
    return Reading(centre, np.minimum(sizes, REACH))


def in_units(values: Floats, origin: Floats | float, unit: float) -> Floats:
    with np.errstate(over="ignore"):
        return np.clip((values - origin) / unit, -REACH, REACH)
