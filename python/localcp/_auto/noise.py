"""Where a regression model's errors are centred and how far they reach on each side.

After the `smooth` opinion, a forest predicts the target itself. The centre moves toward it as far
as the tuning rows warrant, and the scatter of its trees shows where the target is unsettled. A
second forest, which also sees that scatter, predicts the size of the remaining error.
"""

from typing import NamedTuple, NotRequired, TypedDict

import numpy as np
from numpy.typing import NDArray

from .._inputs.arrays import Floats
from .._rounding import fine_step, on_coarse_grid, on_fine_grid
from . import forest, smooth
from .forest import Forest
from .holdout import Holdout

SIGNS = (-1.0, 1.0)  # the lower tail, the upper tail
# Errors are counted in units of their mean, and cut off here so that squares stay finite.
REACH = 1e12


class Noise(TypedDict):
    origin: float  # a typical target
    unit: float  # the mean absolute error
    targets: Forest
    trust: float  # the weight of the forest's opinion in the centre
    errors: Forest
    typical: Floats  # (2 tails, 3): the mean of each of the raw sizes
    # Format 1 has neither of these.
    step: NotRequired[float]  # of the grid on which the trees see the prediction
    smooth: NotRequired[smooth.Smooth | None]


class Features(NamedTuple):
    ranks: Floats
    standardized: Floats


class Reading(NamedTuple):
    """What the noise model says of m rows."""

    centre: Floats  # (m,), in the target's units
    sizes: Floats  # (2 tails, 3, m): constant, from the errors, from the trees; each about 1
    # The centre for the prediction on the coarse grid, which its last bits leave alone.
    steady: Floats


def mean_error(y: Floats, prediction: Floats) -> float:
    return 2 * float(np.sum(np.abs(y / 2 - prediction / 2) / len(y)))


def learn(
    features: Features, prediction: Floats, y: Floats, step: float, holdout: Holdout, seed: int
) -> tuple[Noise, Reading] | None:
    """Fit to held-out predictions, on the grid of `step`, and read the same rows as held out.

    None if nothing errs.
    """
    unit = mean_error(y, prediction)
    if not 1e-280 < unit < 1e280:
        return None
    origin, judged = float(np.sort(y)[len(y) // 2]), holdout.judged
    target, given = in_units(y, origin, unit), in_units(prediction, origin, unit)
    mending, guess = smooth.learn(features.standardized, given, target, holdout, seed) or (
        None,
        given,
    )
    residual = (y / 2 - prediction / 2) / unit * 2 - (guess - given)

    inputs = np.column_stack([features.ranks, guess])
    targets, votes, out_of_bag = forest.grow(
        inputs, target[None], holdout, leaf_size=1, feature_share=0.5, seed=seed
    )
    opinion = _Opinion(votes[0] - guess[:, None], out_of_bag)
    trust = opinion.trust(residual, judged)
    error = residual - trust * opinion.gap

    powers = np.array([np.abs(error), *(np.maximum(sign * error, 0) ** 2 for sign in SIGNS)])
    errors, moments, out_of_bag = forest.grow(
        opinion.beside(inputs, trust),
        powers,
        holdout,
        leaf_size=5,
        feature_share=1 / 3,
        seed=seed + 1,
    )
    raw = _raw_sizes(forest.average(moments, out_of_bag), opinion.reach(trust))
    typical = np.maximum(raw[..., judged].mean(axis=-1), 1 / REACH)
    noise = Noise(
        origin=origin,
        unit=unit,
        targets=targets,
        trust=trust,
        errors=errors,
        typical=typical,
        step=step,
        smooth=mending,
    )
    centre = prediction + (guess - given + trust * opinion.gap) * unit
    return noise, Reading(centre, _sizes(noise, raw), centre)


def read(noise: Noise, features: Features, prediction: Floats) -> Reading:
    """Apply the noise model to new rows. Each row's answer depends on that row alone."""
    prediction, mending = on_fine_grid(prediction, fine_step(noise["unit"])), noise.get("smooth")
    seen = on_coarse_grid(prediction, noise["step"]) if "step" in noise else prediction
    guess = given = in_units(seen, noise["origin"], noise["unit"])
    if mending is not None:
        guess = smooth.mended(mending, features.standardized, given)
    inputs = np.column_stack([features.ranks, guess])
    opinion = _Opinion(forest.read(noise["targets"], inputs)[0] - guess[:, None], None)
    moments = forest.read(noise["errors"], opinion.beside(inputs, noise["trust"]))
    raw = _raw_sizes(forest.average(moments, None), opinion.reach(noise["trust"]))
    steady = seen + (guess - given + noise["trust"] * opinion.gap) * noise["unit"]
    return Reading(steady + model_share(noise) * (prediction - seen), _sizes(noise, raw), steady)


def model_share(noise: Noise) -> float:
    """The weight of the model's own prediction in the centre."""
    mending = noise.get("smooth")
    return (1 - noise["trust"]) * (1 - (0 if mending is None else mending["share"]))


class _Opinion:
    """The votes of the target forest's trees, less the model's prediction: shape (m, trees)."""

    def __init__(self, votes: Floats, out_of_bag: NDArray[np.bool_] | None) -> None:
        self._votes, self._out_of_bag = votes, out_of_bag
        self.gap = forest.average(votes, out_of_bag)
        self.scatter = self._root_mean_square(votes - self.gap[:, None])

    def trust(self, residual: Floats, rows: slice) -> float:
        """The weighted least-squares slope of the residual on the gap, within [0, 1]."""
        weighted = self.gap / (self.scatter + self.scatter.mean() + 1 / REACH) ** 2
        energy, slope = ((weighted * other)[rows].sum() for other in (self.gap, residual))
        return float(np.clip(slope, 0, energy) / energy) if energy > 0 else 0.0

    def beside(self, inputs: Floats, trust: float) -> Floats:
        centre = inputs[:, -1] + trust * self.gap
        return np.column_stack([inputs, centre, np.abs(self.gap), self.scatter])

    def reach(self, trust: float) -> Floats:
        """How far the votes lie below and above the centre: shape (2, m)."""
        offsets = self._votes - trust * self.gap[:, None]
        return np.array([self._root_mean_square(np.maximum(s * offsets, 0)) for s in SIGNS])

    def _root_mean_square(self, values: Floats) -> Floats:
        return np.sqrt(forest.average(values**2, self._out_of_bag))


def _raw_sizes(moments: Floats, reach: Floats) -> Floats:
    """Per tail: the mean absolute error, its one-sided root mean square, and the trees' reach."""
    return np.array([[moments[0], np.sqrt(moments[1 + tail]), reach[tail]] for tail in (0, 1)])


def _sizes(noise: Noise, raw: Floats) -> Floats:
    absolute, one_sided, trees = (raw / noise["typical"][..., None]).transpose(1, 0, 2)
    sizes = np.stack([np.ones_like(trees), (absolute + one_sided) / 2, trees], axis=1)
    return np.asarray(np.minimum(sizes, REACH))


def in_units(values: Floats, origin: Floats | float, unit: float) -> Floats:
    with np.errstate(over="ignore"):
        return np.clip((values - origin) / unit, -REACH, REACH)
