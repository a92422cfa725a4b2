"""A smooth second opinion on the target: ridge regressions, linear and on three kernels.

Trees follow a smooth trend in steps, and what they miss would count as noise. The prediction moves
toward these opinions as far as their held-out errors warrant.
"""

from collections.abc import Callable
from typing import NamedTuple, TypedDict

import numpy as np
from scipy.optimize import nnls
from sklearn.ensemble import ExtraTreesRegressor

from .. import _core
from .._inputs.arrays import Floats
from .._inputs.frames import Positions
from .._runtime import threads
from .._runtime.run import Run
from .holdout import Holdout
from .search import margin_of

LANDMARKS = 400
# Rows that one regression is fitted to.
MOST_ROWS = 4000
# Each kernel, its bandwidth over the median distance, and whether features count by importance.
_KERNELS = (("Gaussian", 0.7, False), ("Gaussian", 0.5, True), ("Exponential", 1.0, True))
# Beside a standardized feature, a kernel's values are penalized as if this much larger.
_KERNEL_SIZE = 5.0
# As shares of the largest eigenvalue.
_PENALTIES = np.logspace(-8, 0, 17)


class Kernel(TypedDict):
    family: str
    bandwidth: float
    scales: Floats  # (d,)
    weights: Floats  # (landmarks,)


class Smooth(TypedDict):
    """The opinion, already times its `share` in the result."""

    share: float
    intercept: float
    slopes: Floats
    landmarks: Floats
    kernels: list[Kernel]


class _Ridge(NamedTuple):
    intercept: float
    coefficients: Floats
    held_out: Floats


def learn(
    features: Floats, guess: Floats, target: Floats, holdout: Holdout, seed: int
) -> tuple[Smooth, Floats] | None:
    """The opinion, and the guesses as it would mend them; None if it is no help."""
    rng, (n, d) = np.random.default_rng(seed), features.shape
    if not features.any():
        return None
    some = rng.permutation(n)[:MOST_ROWS]
    landmarks = features[some[: LANDMARKS if holdout.folds is None else LANDMARKS // 2]]
    trees = ExtraTreesRegressor(16, min_samples_leaf=5, max_features=0.5, random_state=seed)
    importance = np.sqrt(trees.fit(features[some[:1500]], target[some[:1500]]).feature_importances_)
    kernels = []
    for family, width, weighted in _KERNELS:
        scales = importance if weighted else np.ones(d)
        gaps = np.sqrt((((landmarks - np.roll(landmarks, 1, axis=0)) * scales) ** 2).sum(axis=1))
        if gaps.any():
            bandwidth = width * float(np.median(gaps[gaps > 0]))
            kernels.append(
                Kernel(family=family, bandwidth=bandwidth, scales=scales, weights=np.empty(0))
            )
    # On one thread the rounding, and so all that is learned from it, is always the same.
    with threads.limited(1):
        fits = [_ridge(lambda rows: features[rows], target, holdout)]
        for kernel in kernels:

            def inputs(rows: Positions, kernel: Kernel = kernel) -> Floats:
                values = _KERNEL_SIZE * _values(kernel, landmarks, features[rows])
                return np.hstack([features[rows], values])

            fits.append(_ridge(inputs, target, holdout))
        gaps = np.column_stack([fit.held_out - guess for fit in fits])
        judged, errors = holdout.judged, target - guess
        shares = nnls(gaps[judged], errors[judged], maxiter=1000)[0]
    shares /= max(1, shares.sum())
    moves = (gaps * shares).sum(axis=1)
    if not margin_of((np.abs(errors - moves) - np.abs(errors))[judged], holdout, 0.5) < 0:
        return None
    for kernel, fit, share in zip(kernels, fits[1:], shares[1:], strict=True):
        kernel["weights"] = share * _KERNEL_SIZE * fit.coefficients[d:]
    smooth = Smooth(
        share=float(shares.sum()),
        intercept=float(
            sum(share * fit.intercept for share, fit in zip(shares, fits, strict=True))
        ),
        slopes=np.sum(
            [share * fit.coefficients[:d] for share, fit in zip(shares, fits, strict=True)], axis=0
        ),
        landmarks=landmarks,
        kernels=[kernel for kernel in kernels if kernel["weights"].any()],
    )
    return smooth, guess + moves


def mended(smooth: Smooth, features: Floats, guess: Floats) -> Floats:
    """With no matrix product, so that a row gets the same bits in any batch."""
    opinion: Floats = smooth["intercept"] + _dot(features, smooth["slopes"])
    for kernel in smooth["kernels"]:
        opinion += _dot(_values(kernel, smooth["landmarks"], features), kernel["weights"])
    return (1 - smooth["share"]) * guess + opinion


def _dot(values: Floats, weights: Floats) -> Floats:
    return np.cumsum(values * weights, axis=1)[:, -1]


def _values(kernel: Kernel, landmarks: Floats, features: Floats) -> Floats:
    spec, scales = (kernel["family"], kernel["bandwidth"], "euclidean"), kernel["scales"]
    centres, points = (
        np.ascontiguousarray(features * scales),
        np.ascontiguousarray(landmarks * scales),
    )
    return _core.weight_block(spec, centres, points, Run("").quiet).reshape(
        len(centres), len(points)
    )


class _Path:
    """Ridge regression at every penalty, from one eigendecomposition."""

    def __init__(self, inputs: Floats, target: Floats) -> None:
        self.mean, self.offset = inputs.mean(axis=0), float(target.mean())
        self.centred = inputs - self.mean
        values, self.basis = np.linalg.eigh(self.centred.T @ self.centred)
        self.shrinking = 1 / (values[:, None] + max(values[-1], 1e-12) * _PENALTIES)
        projected = self.basis.T @ (self.centred.T @ (target - self.offset))
        self.coefficients = self.basis @ (self.shrinking * projected[:, None])

    def predictions(self, inputs: Floats) -> Floats:
        """Shape (m, penalties)."""
        found: Floats = self.offset + (inputs - self.mean) @ self.coefficients
        return found

    def left_out(self, target: Floats) -> Floats:
        """The same for its own rows, each as if it had been left out."""
        leverage = (self.centred @ self.basis) ** 2 @ self.shrinking + 1 / len(target)
        errors = target[:, None] - self.offset - self.centred @ self.coefficients
        found: Floats = target[:, None] - errors / np.maximum(1 - leverage, 1e-9)
        return found


def _ridge(inputs: Callable[[Positions], Floats], target: Floats, holdout: Holdout) -> _Ridge:
    def thinned(rows: Positions) -> Positions:
        return rows[:: -(-len(rows) // MOST_ROWS)]

    every = np.arange(len(target))
    own, held_out = thinned(every), np.empty((len(target), len(_PENALTIES)))
    whole = _Path(inputs(own), target[own])
    if holdout.folds is None:
        others = np.delete(every, own)
        held_out[own], held_out[others] = (
            whole.left_out(target[own]),
            whole.predictions(inputs(others)),
        )
    for seen, held in holdout.folds or ():
        held_out[held] = _Path(inputs(thinned(seen)), target[thinned(seen)]).predictions(
            inputs(held)
        )
    best = ((held_out - target[:, None])[holdout.judged] ** 2).mean(axis=0).argmin()
    coefficients = whole.coefficients[:, best]
    return _Ridge(whole.offset - float(whole.mean @ coefficients), coefficients, held_out[:, best])
