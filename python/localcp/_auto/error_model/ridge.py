"""Kernel ridge regression by the Nyström approximation, with a length scale for each feature.

Trees follow a smooth trend in steps, and what they miss would count as noise. The kernel is Matérn
3/2, its scales maximize a Gaussian process's marginal likelihood, and a linear term carries trends
beyond the tuning rows.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from ... import _core
from ..._inputs.arrays import Floats
from ..._runtime.run import Run
from .. import settings
from ..features import Features
from ..holdout import Holdout

# Limits on the logs of the scales, and of the noise's share of the variance.
_LOG_SCALES = (-8.0, 3.0)
_LOG_NOISE = (-12.0, 3.0)
# Those logs are rounded to this step, so that the optimizer's last bits decide nothing.
_LOG_STEP = 1 / 32
# Each regression tries so many penalties. Those of the linear one are for each row.
_PENALTIES = 5
_LINEAR_PENALTIES = (1e-4, 1.0)
# The rows on which the kernel's curvature is measured.
_PROBED_ROWS = 128


@dataclass(frozen=True)
class KernelRidge:
    # They multiply the kernel's inputs: the larger, the shorter a feature's length scale.
    scales: Floats
    # The scaled inputs of some tuning rows, on which the kernel is centred, and a weight for each.
    landmarks: Floats
    weights: Floats
    slopes: Floats
    intercept: float

    @property
    def aligned_landmarks(self) -> Floats:
        """Unpickled arrays need not be aligned."""
        return np.require(self.landmarks, float, ["C", "A"])

    def curvatures(self, features: Features) -> Floats:
        """Returns how far the kernel's part varies along each input, as a standard deviation."""
        some = features.kernel[:: math.ceil(len(features.kernel) / _PROBED_ROWS)] * self.scales

        def along(axis: int | None) -> Floats:
            moved = some.copy()
            if axis is not None:
                moved[:, axis] = np.roll(some[:, axis], len(some) // 2)
            values: Floats = (_kernel(moved, self.landmarks) * self.weights).sum(axis=1)
            return values

        unmoved = along(None)
        return np.array([(along(j) - unmoved).std() / math.sqrt(2) for j in range(some.shape[1])])


def fit_ridge(
    features: Features, targets: Floats, predictions: Floats, holdout: Holdout, seed: int
) -> tuple[KernelRidge | None, Floats]:
    """Returns the regression, and its held-out predictions or else the model's."""
    if not (features.kernel.size and np.ptp(features.kernel, axis=0).any() and np.ptp(targets)):
        return None, predictions
    # The kernel is for what a linear fit leaves over, so it ignores a column that has only a trend.
    width = features.linear.shape[1]
    linear_penalties = len(targets) * np.geomspace(*_LINEAR_PENALTIES, _PENALTIES)
    first, _ = _regress([features.linear], targets, np.eye(width), linear_penalties, holdout)
    leftover = targets - (features.linear * first[:-1]).sum(axis=1)
    # The rows of a group would teach it scales that only tell groups apart.
    drawn = np.random.default_rng(seed).permutation(len(targets))
    apart = drawn[drawn % math.ceil(holdout.rows_per_group) == 0]
    scales, noise = _scales_and_noise(features.kernel[apart], leftover[apart])
    points = features.kernel * scales
    distinct = np.sort(np.unique(points[drawn], axis=0, return_index=True)[1])
    landmarks = points[drawn[distinct[: settings.LANDMARKS]]]

    count = len(landmarks)
    variances = first[:-1] ** 2 + (first[:-1] ** 2).mean() + 1 / settings.LARGEST
    roughness = np.diag(np.r_[np.zeros(count), settings.SLOPE_PENALTY / variances / noise])
    roughness[:count, :count] = _kernel(landmarks, landmarks)
    parts = [_kernel(points, landmarks), features.linear]
    penalties = np.geomspace(noise / 20, max(10 * noise, 1), _PENALTIES)
    coefficients, held_out = _regress(parts, targets, roughness, penalties, holdout)
    # In time order, the first block has no earlier rows to be predicted from.
    if holdout.is_timed:
        held_out[: holdout.edges[1]] = predictions[: holdout.edges[1]]
    weights, slopes, intercept = coefficients[:count], coefficients[count:-1], coefficients[-1]
    return KernelRidge(scales, landmarks, weights, slopes, float(intercept)), held_out


def _regress(
    parts: list[Floats], targets: Floats, roughness: Floats, penalties: Floats, holdout: Holdout
) -> tuple[Floats, Floats]:
    """Returns the coefficients and then the intercept, and the held-out predictions."""
    design = np.hstack([*parts, np.ones((len(targets), 1))])
    stride, run = math.ceil(len(targets) / settings.MOST_RIDGE_ROWS), Run("").quiet
    roughness = np.pad(roughness, (0, 1))
    return _core.fit_ridge(design, targets, roughness, holdout, stride, penalties.tolist(), run)


def _kernel(points: Floats, landmarks: Floats) -> Floats:
    return _core.matern(points, landmarks, Run("").quiet).reshape(len(points), len(landmarks))


def _scales_and_noise(points: Floats, targets: Floats) -> tuple[Floats, float]:
    """The logs of the scales have a standard normal prior about their mean."""
    n = min(len(targets), settings.SCALE_BLOCKS * settings.SCALE_BLOCK_ROWS)
    points, targets, width = points[:n], targets[:n] - targets[:n].mean(), points.shape[1]
    block_rows = math.ceil(n / math.ceil(n / settings.SCALE_BLOCK_ROWS))

    def loss(logs: Floats) -> tuple[float, Floats]:
        value, gradient = _core.marginal_likelihood(
            points * np.exp(logs[:-1]), targets, math.exp(logs[-1]), block_rows, Run("").quiet
        )
        deviations = np.append(logs[:-1] - logs[:-1].mean(), 0)
        return (value + (deviations**2).sum() / 2) / n, (gradient + deviations) / n

    # At first, two rows are about one length scale apart.
    logs = np.append(np.full(width, -math.log(1.4 * width) / 2), -3.0)
    if targets.any():
        bounds = [_LOG_SCALES] * width + [_LOG_NOISE]
        options = {"maxfun": settings.SCALE_STEPS, "ftol": 1e-5}
        logs = minimize(loss, logs, jac=True, method="L-BFGS-B", bounds=bounds, options=options).x
    values = np.exp(np.round(logs / _LOG_STEP) * _LOG_STEP)
    return values[:-1], float(values[-1])
