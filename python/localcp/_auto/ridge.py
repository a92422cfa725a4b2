"""Corrects a model's prediction with ridge regressions: a linear one, and one on each of 3 kernels.

Trees follow a smooth trend in steps, and what they miss would count as noise. The prediction moves
toward these regressions as far as their held-out errors warrant.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from .. import _core
from .._inputs.arrays import Floats
from .._runtime.run import Run
from . import forest
from .features import Features
from .holdout import Holdout

LANDMARKS = 384
# One regression is fitted to at most this many rows.
MOST_ROWS = 4000
# Each kernel, its bandwidth over the median distance, and whether features count by importance.
_KERNELS = (("Gaussian", 0.7, False), ("Gaussian", 0.5, True), ("Exponential", 1.0, True))
# Beside a standardized feature, a kernel's values are penalized as if this much larger.
_KERNEL_SIZE = 5.0
# The trees that say how important each feature is: their number, and their shape.
_IMPORTANCE_TREES = (16, forest.TreeShape(leaf_size=5, feature_share=0.5))
# The same for those that weight the rows. No row's expected error counts as less than this share
# of a typical one.
_WEIGHT_TREES = (32, forest.TreeShape(leaf_size=20, feature_share=0.5))
_LEAST_ERROR = 0.2
# As shares of the total variance.
_PENALTIES = np.logspace(-7.5, -0.5, 8).tolist()
# The correction is kept if it lowers the absolute error by this many standard errors.
_EVIDENCE = 0.5


@dataclass(frozen=True)
class KernelTerm:
    family: str
    bandwidth: float
    # They multiply the features before distances are taken.
    scales: Floats
    # One for each landmark.
    weights: Floats


@dataclass(frozen=True)
class Correction:
    """The corrected prediction is (1 − share) times the model's own, plus all these terms."""

    share: float
    intercept: float
    slopes: Floats
    # The standardized features of some tuning rows, on which the kernels are centred.
    landmarks: Floats
    kernels: tuple[KernelTerm, ...]


class _RidgeFit(NamedTuple):
    # Those of the features, then those of a kernel's values, then the intercept.
    coefficients: Floats
    held_out: Floats


def fit_correction(
    table: Features, predictions: Floats, targets: Floats, holdout: Holdout, seed: int
) -> tuple[Correction | None, Floats]:
    """Returns the correction, or None if it is no help, and the corrected held-out predictions."""
    features = table.standardized
    if not features.any():
        return None, predictions
    n, width = features.shape
    landmarks = features[np.random.default_rng(seed).permutation(n)[:LANDMARKS]]
    kernels = _kernels(table, targets, landmarks, seed)
    weights = _weights(table.ranks, predictions, targets, seed)
    fits = [_regress([(features, 1.0)], targets, weights, holdout)]
    for kernel in kernels:
        values = _kernel_values(kernel, landmarks, features)
        fits.append(_regress([(features, 1.0), (values, _KERNEL_SIZE)], targets, weights, holdout))

    gaps = np.array([fit.held_out - predictions for fit in fits])
    # In time order, the first block has no held-out prediction.
    gaps[:, : holdout.edges[holdout.is_timed]] = 0
    errors, judged = targets - predictions, holdout.judged
    roots = np.sqrt(weights)
    shares = _stacked((roots * gaps)[:, judged], (roots * errors)[judged])
    moves = (shares[:, None] * gaps).sum(axis=0)
    if not holdout.margin((np.abs(errors - moves) - np.abs(errors))[judged], _EVIDENCE) < 0:
        return None, predictions

    shared = [share * fit.coefficients for share, fit in zip(shares, fits, strict=True)]
    terms = (
        replace(kernel, weights=own[width:-1])
        for kernel, own in zip(kernels, shared[1:], strict=True)
    )
    correction = Correction(
        share=float(shares.sum()),
        intercept=float(sum(own[-1] for own in shared)),
        slopes=np.sum([own[:width] for own in shared], axis=0),
        landmarks=landmarks,
        kernels=tuple(term for term in terms if term.weights.any()),
    )
    return correction, predictions + moves


def _weights(features: Floats, predictions: Floats, targets: Floats, seed: int) -> Floats:
    """Returns the rows' weights: the inverse of their expected errors, by a small forest.

    An interval's width follows the absolute error. Unweighted least squares would spend itself on
    the noisiest rows, and misfit the quiet ones by more than their whole error.
    """
    inputs, errors = np.column_stack([features, predictions]), np.abs(targets - predictions)
    trees = forest.grow(inputs, errors[None], *_WEIGHT_TREES, seed)
    weights: Floats = 1 / (trees.forest.predict(inputs, trees.in_bag)[0] + _LEAST_ERROR)
    return weights


def _kernels(table: Features, targets: Floats, landmarks: Floats, seed: int) -> list[KernelTerm]:
    """Returns the kernels to try, as yet without weights."""
    trees = forest.grow(table.ranks, targets[None], *_IMPORTANCE_TREES, seed)
    importances = np.sqrt(trees.importances / (trees.importances.sum() or 1))[table.sources]
    kernels = []
    for family, width, is_weighted in _KERNELS:
        scales = importances if is_weighted else np.ones(len(importances))
        steps = (landmarks - np.roll(landmarks, 1, axis=0)) * scales
        distances = np.sqrt((steps**2).sum(axis=1))
        if distances.any():
            bandwidth = width * float(np.median(distances[distances > 0]))
            kernels.append(KernelTerm(family, bandwidth, scales, np.empty(0)))
    return kernels


def _kernel_values(kernel: KernelTerm, landmarks: Floats, features: Floats) -> Floats:
    spec = kernel.family, kernel.bandwidth, "euclidean"
    scaled = features * kernel.scales, landmarks * kernel.scales
    return _core.weight_block(spec, *scaled, Run("").quiet).reshape(len(features), len(landmarks))


def _regress(
    parts: list[tuple[Floats, float]], targets: Floats, weights: Floats, holdout: Holdout
) -> _RidgeFit:
    stride = math.ceil(len(targets) / MOST_ROWS)
    return _RidgeFit(
        *_core.fit_ridge(parts, targets, weights, holdout, stride, _PENALTIES, Run("").quiet)
    )


def _stacked(gaps: Floats, errors: Floats) -> Floats:
    """Returns the non-negative shares of the gaps that best explain the errors, at most 1 in all.

    The sums over rows use no BLAS, whose rounding would depend on the process's thread limits.
    """
    products = (gaps[:, None] * gaps).mean(axis=-1)
    if not products.any():
        return np.zeros(len(gaps))
    root = np.linalg.cholesky(products + 1e-9 * products.trace() * np.eye(len(gaps)))
    shares: Floats = nnls(root.T, np.linalg.solve(root, (gaps * errors).mean(axis=-1)))[0]
    return shares / max(1, shares.sum())
