"""Centres drawn from a kernel around test points, for the rule of Hore and Barber."""

import numpy as np

from .._inputs.arrays import Floats
from .families import Box, Exponential, Gaussian, Localizer


def offsets(localizer: Localizer, rows: int, dims: int, rng: np.random.Generator) -> Floats:
    """(rows, dims) offsets, in units of the radius or bandwidth, whose density is the kernel.

    All come from one block of normal numbers, so each row takes a fixed number of draws.
    """
    if not isinstance(localizer, Box | Gaussian | Exponential) or localizer.metric != "euclidean":
        raise ValueError(
            f"localizer is {localizer!r}, but the rule 'rlcp' needs Gaussian, Box or Exponential "
            "with the Euclidean metric, from which it can draw a centre: use one, or the rule 'g1'"
        )
    if isinstance(localizer, Gaussian):
        return rng.standard_normal((rows, dims))
    drawn: Floats
    if isinstance(localizer, Box):
        # A uniform point of a sphere, less two coordinates, is uniform in the ball.
        normal = rng.standard_normal((rows, dims + 2))
        drawn = normal[:, :dims] / np.linalg.norm(normal, axis=1, keepdims=True)
    else:
        # A normal vector times a χ with dims + 1 degrees of freedom has the length Gamma(dims).
        normal = rng.standard_normal((rows, 2 * dims + 1))
        drawn = normal[:, :dims] * np.linalg.norm(normal[:, dims:], axis=1, keepdims=True)
    return np.ascontiguousarray(drawn)
