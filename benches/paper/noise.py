"""The paper's one-feature models, Y = X + σ(X) · N(0, 1), which are scored by |Y − X|."""

from collections.abc import Callable
from statistics import NormalDist
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]

SIGMA: dict[str, Callable[[Floats], Floats]] = {
    "(a)": lambda x: np.ones_like(x),
    "(b)": lambda x: 1 / (2 * np.abs(x) + 1),
    "(c)": lambda x: np.abs(x) / (np.abs(x) + 1),
}


def errors(noise: str, x: Floats, rng: np.random.Generator) -> Floats:
    return SIGMA[noise](x) * rng.normal(size=len(x))


def scores(noise: str, x: Floats, rng: np.random.Generator) -> Floats:
    return np.abs(errors(noise, x, rng))


def true_threshold(sigma: Floats, coverage: float) -> Floats:
    """The half-width that covers a normal error of deviation `sigma` exactly."""
    return sigma * NormalDist().inv_cdf((1 + coverage) / 2)
