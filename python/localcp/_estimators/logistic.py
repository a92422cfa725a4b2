"""The default model of a density ratio: logistic regression with a cross-validated ridge penalty.

A ridge penalty holds back the directions in which the features vary least. That suits many
correlated features, but hides a shift in the small difference of two. So the features are tried
both as they are and whitened. Binary columns stay 0 or 1, so that a rare category, about which
little is known, gets a small weight.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize
from scipy.special import expit

from .._inputs.arrays import Floats

_FOLDS = 5
# From one that leaves almost no slope, down to one that hardly matters.
_PENALTIES = np.logspace(5, -1, 13)
# A penalty is the precision of a prior on the slopes, and so does not depend on the number of
# rows. It is chosen on this many of each sample at most.
_MOST_VALIDATION_ROWS = 4000
# Once the held-out loss is this far above the best, weaker penalties only overfit more.
_HOPELESS = 5.0
# The least fall in the held-out loss that counts as a sign of any shift.
_EVIDENCE = 2.0
# The penalty that predicts best shrinks a real shift, which costs coverage. Noise in the weights
# costs only precision, so the penalty is divided by this.
_UNDERSMOOTHING = 5.0
# A direction with less variance than this is rounding noise between collinear features.
_LEAST_VARIANCE = 1e-10


def fit(features: Floats, is_target: NDArray[np.intp]) -> tuple[Floats, float]:
    """Returns the slopes and the intercept. Each feature is constant or has a variance of 1."""
    means = features.mean(axis=0)
    centred = features - means
    rows, folds = _folds(is_target)
    trials = []
    for basis in _bases(centred):
        loss, penalty = _best_penalty(basis.of(centred[rows]), is_target[rows], folds)
        trials.append((loss, penalty, basis))
    _, penalty, basis = min(trials, key=lambda trial: trial[0])
    design = basis.of(centred)
    fitted = _fitted(design, is_target, penalty, np.zeros(design.shape[1] + 1), tolerance=1e-13)
    slopes = basis.slopes(fitted[1:])
    return slopes, float(fitted[0] - means @ slopes)


class _Basis(NamedTuple):
    """The coordinates in which the slopes are penalized."""

    scales: Floats
    # The columns that are whitened, and the symmetric matrix that does it.
    columns: NDArray[np.intp]
    whitening: Floats

    def of(self, features: Floats) -> Floats:
        design = features * self.scales
        design[:, self.columns] = design[:, self.columns] @ self.whitening
        return design

    def slopes(self, coefficients: Floats) -> Floats:
        """Returns the slopes of the features themselves."""
        return self.of(coefficients[np.newaxis]).ravel()


def _bases(centred: Floats) -> Iterator[_Basis]:
    low, high = centred.min(axis=0), centred.max(axis=0)
    is_binary = ((centred == low) | (centred == high)).all(axis=0)
    scales = np.divide(1, high - low, out=np.ones_like(low), where=is_binary & (high > low))
    yield _Basis(scales, np.empty(0, np.intp), np.empty((0, 0)))
    columns = np.flatnonzero(~is_binary)
    # With hardly more rows than columns, whitening puts all rows equally far apart.
    if 1 < len(columns) <= len(centred) / 4:
        variances, axes = np.linalg.eigh(np.cov(centred[:, columns], rowvar=False))
        kept = variances > _LEAST_VARIANCE
        yield _Basis(scales, columns, axes[:, kept] / np.sqrt(variances[kept]) @ axes[:, kept].T)


def _folds(is_target: NDArray[np.intp]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Returns the rows that choose the penalty, and their folds. These depend on no seed."""
    rng = np.random.default_rng(0)
    samples = [rng.permutation(np.flatnonzero(is_target == label)) for label in (0, 1)]
    samples = [rows[:_MOST_VALIDATION_ROWS] for rows in samples]
    count = min(_FOLDS, *map(len, samples))
    folds = [np.arange(len(rows)) % count for rows in samples]
    return np.concatenate(samples), np.concatenate(folds)


def _best_penalty(
    design: Floats, is_target: NDArray[np.intp], folds: NDArray[np.intp]
) -> tuple[float, float]:
    """Returns the least held-out loss, and the penalty to use."""
    if not folds.any():
        # A sample of one row cannot be divided.
        return np.inf, 1.0
    held_out = [folds == fold for fold in np.unique(folds)]
    fits = np.zeros((len(held_out), design.shape[1] + 1))
    losses = []
    for penalty in _PENALTIES.tolist():
        loss = 0.0
        for fold, held in enumerate(held_out):
            fits[fold] = _fitted(design[~held], is_target[~held], penalty, fits[fold], 1e-7)
            loss += _log_loss(fits[fold, 0] + design[held] @ fits[fold, 1:], is_target[held])
        losses.append(loss)
        if loss > min(losses) + _HOPELESS:
            break
    if min(losses) > losses[0] - _EVIDENCE:
        return losses[0], _PENALTIES[0]
    return min(losses), _PENALTIES[np.argmin(losses)] / _UNDERSMOOTHING


def _log_loss(log_odds: Floats, is_target: NDArray[np.intp]) -> float:
    with np.errstate(under="ignore"):
        return float(np.logaddexp(0, log_odds).sum() - log_odds @ is_target)


def _fitted(
    design: Floats, is_target: NDArray[np.intp], penalty: float, start: Floats, tolerance: float
) -> Floats:
    """Returns the intercept, followed by the slopes."""
    # The optimizer works in units in which the loss is about equally curved along every axis.
    curvatures = np.r_[len(design), np.einsum("ij,ij->j", design, design) + 4 * penalty] / 4
    units = 1 / np.sqrt(curvatures)

    def loss_and_gradient(steps: Floats) -> tuple[float, Floats]:
        coefficients = steps * units
        slopes = coefficients[1:]
        log_odds = coefficients[0] + design @ slopes
        errors = expit(log_odds) - is_target
        loss = _log_loss(log_odds, is_target) + penalty * float(slopes @ slopes) / 2
        return loss, units * np.append(errors.sum(), errors @ design + penalty * slopes)

    options = {"ftol": tolerance, "gtol": 1e-7, "maxiter": 1000}
    found = minimize(loss_and_gradient, start / units, jac=True, method="L-BFGS-B", options=options)
    return np.asarray(found.x * units)
