"""Covariate-shift weights, estimated by a classifier that tells target rows from source rows."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._inputs import encoding, rows
from .._inputs.arrays import Floats, Rows, are_wild
from .._inputs.frames import is_frame, library_of
from .._inputs.messages import short_repr
from .._inputs.models import Classifier, is_pairwise, may_offer, unfitted_copy, unsqueezed
from .._inputs.options import Seed, generator
from .._inputs.portable import Portable, require_known
from .._inputs.tables import Layout, Table
from .._prediction.sets.probabilities import of_model
from .._runtime.run import thread_limit
from . import logistic

# The version of the pickled state. Its keys, and what each number means, are the format.
# Format 3 adds the key "limits", which an older release would ignore.
_FORMAT = 3
# The odds stay within this factor of even, so that no weight is zero or infinite.
_LARGEST_ODDS = 1e12
# Standardized features are cut off here, so that their sum cannot overflow.
_REACH = 1e100


def density_ratio(
    X_source: Rows,
    X_target: Rows,
    *,
    classifier: Classifier | None = None,
    random_state: Seed = None,
) -> Callable[[Rows], Floats]:
    """Estimate covariate-shift weights: the density of the target's features over the source's.

    With p(x) the probability that a row is from the target, w(x) = p / (1 − p) × n_source /
    n_target. **Estimated weights make the coverage guarantee approximate**: it is as good as the
    estimate. Learn them apart from the calibration rows, on the training rows for instance.

    Parameters
    ----------
    X_source : array or data frame of shape (n_source, d)
        Rows like the calibration rows.
    X_target : array or data frame of shape (n_target, d)
        Rows like the test rows.
    classifier : classifier, optional
        Any with ``predict_proba``. It is cloned and gets the tables untouched, so a pipeline may
        take text or missing values. The default is logistic regression with a cross-validated
        ridge penalty, which is right when log w is linear in the features. If a column has
        outliers, such as -9999, it is cut to the range of its other values. A ``FrozenEstimator``
        is used as it is: its second class must be the target, and it must have learned from rows
        in these proportions.
    random_state : int or numpy.random.Generator, optional
        Seeds those steps of `classifier` that have no seed.

    Returns
    -------
    callable
        ``function(X)`` gives the (m,) weights of m rows. It can be pickled.

    See Also
    --------
    shift_interval : Takes the weights.

    Examples
    --------
    >>> import numpy as np
    >>> import localcp as lcp
    >>> rng = np.random.default_rng(0)
    >>> ratio = lcp.density_ratio(rng.normal(0, 1, 20000), rng.normal(1, 1, 20000))
    >>> ratio([-0.5, 0.5, 1.5]).round(1)  # the truth is exp(x − 1/2)
    array([0.4, 1. , 2.7])
    """
    seed = int(generator(random_state).integers(2**31))
    source, target = encoding.accept(X_source, "X_source"), encoding.accept(X_target, "X_target")
    sizes = rows.require_some(source, "X_source"), rows.require_some(target, "X_target")
    is_target = np.repeat([0, 1], sizes)
    state: dict[str, Any] = {"prior_odds": sizes[1] / sizes[0], "classifier": None}
    if classifier is None:
        layout = Table(source, "X_source").layout
        both = np.vstack(
            [_numbers(source, "X_source", layout), _numbers(target, "X_target", layout)]
        )
        if (limits := _limits(both)) is not None:
            state["limits"], both = limits, np.clip(both, *limits)
        state |= {"columns": tuple(layout), **_fit_logistic(both, is_target)}
    else:
        state["columns"] = rows.width_and_names(source)
        target = rows.conform(target, "X_target", state["columns"], "X_source")
        state["classifier"] = _fit_classifier(classifier, source, target, is_target, seed)
    return _DensityRatio(state)


# Files saved by skops name this class and its module, so both names must keep resolving.
class _DensityRatio(Portable):
    def __init__(self, state: dict[str, Any]) -> None:
        self._state = state

    def __call__(self, X: Rows) -> Floats:
        state, X = self._state, encoding.accept(X, "X")
        if state["classifier"] is None:
            log_odds = _logistic_log_odds(state, _numbers(X, "X", Layout(*state["columns"])))
        else:
            X = rows.conform(X, "X", state["columns"], "density_ratio")
            log_odds = _classifier_log_odds(state["classifier"], X)
        limit = math.log(_LARGEST_ODDS)
        weights: Floats = np.exp(np.clip(log_odds, -limit, limit)) / state["prior_odds"]
        return weights

    def __repr__(self) -> str:
        model = self._state["classifier"]
        return f"<density ratio from {'logistic regression' if model is None else repr(model)}>"

    def __reduce__(self) -> tuple[Any, ...]:
        # Made by the public function and then filled in, so that a pickle names nothing private.
        return density_ratio, ([0.0], [0.0]), self.__getstate__()

    def __getstate__(self) -> dict[str, Any]:
        return {"format": _FORMAT, "state": self._state}

    def __setstate__(self, stamped: dict[str, Any]) -> None:
        require_known(stamped.get("format"), _FORMAT, "the pickled density ratio")
        self._state = stamped["state"]


def _restore(stamped: dict[str, Any]) -> _DensityRatio:
    """What pickles of format 1 call."""
    ratio = _DensityRatio({})
    ratio.__setstate__(stamped)
    return ratio


def _numbers(X: Any, name: str, layout: Layout) -> Floats:
    if layout.width == 0:
        raise ValueError(f"{name} has no columns, but needs at least one")
    table = Table(X, name)
    return table.numbers(table.matching(layout, None))


def _limits(features: Floats) -> Floats | None:
    """Returns the (2, d) range of the tame values in each column that has wild ones, if any has."""
    is_wild = are_wild(features)
    if not is_wild.any():
        return None
    tame = np.where(is_wild, np.nan, features)
    ends = np.array([np.nanmin(tame, axis=0), np.nanmax(tame, axis=0)])
    return np.where(is_wild.any(axis=0), ends, [[-np.inf], [np.inf]])


def _fit_logistic(features: Floats, is_target: Any) -> dict[str, Any]:
    origin = np.sort(features, axis=0)[len(features) // 2]
    offsets = features / 2 - origin / 2
    reach = np.maximum(np.abs(offsets).max(axis=0), np.finfo(float).tiny)
    scale = reach * (offsets / reach).std(axis=0)
    scale[scale == 0] = np.inf
    # On one thread, the sums have one order whatever the limits are.
    with thread_limit(1):
        slopes, intercept = logistic.fit(offsets / scale, is_target)
    return {"origin": origin, "scale": scale, "slopes": slopes, "intercept": intercept}


def _logistic_log_odds(state: dict[str, Any], features: Floats) -> Floats:
    if "limits" in state:
        features = np.clip(features, *state["limits"])
    with np.errstate(over="ignore"):
        standard = (features / 2 - state["origin"] / 2) / state["scale"]
    terms = np.clip(standard, -_REACH, _REACH) * state["slopes"]
    # A running sum has one order of terms, so a row gets the same bits in any batch.
    log_odds: Floats = np.cumsum(terms, axis=1)[:, -1] + state["intercept"]
    return log_odds


def _fit_classifier(classifier: Any, source: Any, target: Any, is_target: Any, seed: int) -> Any:
    if isinstance(classifier, type):
        raise TypeError(f"classifier is the class {classifier.__name__}, but must be an instance")
    no_probabilities = f"classifier is {short_repr(classifier)}, but must have predict_proba"
    if not may_offer(classifier, "predict_proba"):
        raise TypeError(no_probabilities)
    if is_pairwise(classifier):
        raise ValueError(
            "classifier is pairwise: it takes a precomputed kernel or distances, but X_source and "
            "X_target must be features. Give it a kernel or a metric that it can compute itself"
        )
    if is_frame(source) and not (is_frame(target) and library_of(source) is library_of(target)):
        raise TypeError(
            f"X_target is a {type(target).__module__}.{type(target).__name__} and X_source a "
            f"{type(source).__module__}.{type(source).__name__}: give both as one kind of table"
        )
    model = _seeded(unfitted_copy(classifier), seed)
    both = rows.stack(source, target, ("X_source", "X_target"))
    with thread_limit():
        model.fit(both, is_target)
    if not hasattr(model, "predict_proba"):
        raise TypeError(no_probabilities)
    return model


def _classifier_log_odds(model: Any, X: Any) -> Floats:
    m = rows.count(X)
    if m == 0:
        return np.empty(0)
    with thread_limit():
        given = model.predict_proba(rows.copy(X))
    given = unsqueezed(given, m)
    proba = np.maximum(of_model(given, [0, 1], m, "classifier"), np.finfo(float).tiny)
    return np.log(proba[:, 1]) - np.log(proba[:, 0])


def _seeded(model: Any, seed: int) -> Any:
    if not hasattr(model, "get_params"):
        return model
    unseeded = [
        key
        for key, value in model.get_params().items()
        if key.rpartition("__")[2] == "random_state" and value is None
    ]
    if unseeded:
        model.set_params(**dict.fromkeys(unseeded, seed))
    return model


# Pickles name a function by its module. The public one is the one that never moves.
density_ratio.__module__ = "localcp"
