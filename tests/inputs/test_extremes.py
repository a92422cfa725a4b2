"""Extreme arrays get a result or a clear error: never a panic, a NaN or a NumPy warning."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import localcp as lcp
from calls import CALLS, run, takes
from cases import EFFORT, quiet

pytestmark = [
    quiet,
    pytest.mark.filterwarnings("ignore:.*may lie off the grid"),
    pytest.mark.filterwarnings("ignore:A few shift weights carry the calibration"),
]
MAGNITUDES = [0, 5e-324, 1e-300, 1e-140, 1e-9, 1, 1, 1, 1, 1e9, 1e99, 1e149, 1e299, 1.7e308]
WIDTHS = st.sampled_from([5e-324, 1e-160, 1e-3, 1.0, 1e160, 1.7e308])
KS = st.sampled_from([1, 2, 7, 10**30])
METRICS = st.sampled_from(["euclidean", "euclidean", "manhattan", "cosine", "haversine"])
LOCALIZERS = st.one_of(
    st.builds(lcp.KNN, KS, metric=METRICS),
    *(st.builds(kind, WIDTHS, metric=METRICS) for kind in (lcp.Box, lcp.Gaussian, lcp.Exponential)),
    st.builds(lcp.ShiftKNN, KS),
    st.just(lcp.Uniform()),
)


def extreme(rng, shape, signed):
    magnitude = rng.choice(MAGNITUDES, shape if rng.random() < 0.3 else None)
    pattern = [np.ones(shape), rng.random(shape), rng.integers(1, 3, shape) / 2][rng.integers(3)]
    return (
        pattern * magnitude * (rng.choice([-1, 1], shape) if signed and rng.random() < 0.5 else 1)
    )


@pytest.mark.parametrize("call", CALLS)
def test_extreme_arrays(call):
    answered = []
    check_extreme_arrays(call, answered)
    # Most of these inputs are hostile, but refusing them all would be no answer.
    assert sum(answered) >= 0.08 * len(answered)


@settings(max_examples=250 * EFFORT)
@given(
    seed=st.integers(0, 2**32),
    localizer=LOCALIZERS,
    coverage=st.sampled_from([5e-324, 0.1, 0.5, 0.5, 0.9, 1 - 2**-53]),
    rule=st.sampled_from(["g1", "g1", "g2", "randomized"]),
)
def check_extreme_arrays(call, answered, seed, localizer, coverage, rule):
    rng = np.random.default_rng(seed)
    n, m, dims = (
        rng.choice([0, 1, 2, 5, 33, 33, 70]),
        rng.choice([0, 1, 3, 40]),
        rng.choice([1, 2, 5]),
    )
    signed = {"X": (n, dims), "X_test": (m, dims), "y": n, "pred": n, "scores": n, "y_grid": 5}
    signed |= {"pred_test": m, "scores_test": m, "all_scores": n + 1}
    positive = {"weights": n, "spread": n, "weights_test": m, "spread_test": m}
    positive |= {"all_weights": n + 1, "H": (n + 1, n + 1)}
    inputs = {
        name: extreme(rng, shape, name in signed) for name, shape in (signed | positive).items()
    }
    try:
        result = run(call, localizer=localizer, coverage=coverage, rule=rule, **inputs)
    except ValueError as error:
        result = error
    answered.append(not isinstance(result, ValueError) and np.size(result) > 0)
    if isinstance(result, ValueError):
        # Sizes far from the ends of the floating-point range are no ground for a refusal.
        sizes = np.abs(np.concatenate([values.ravel() for values in inputs.values()]))
        if ((sizes == 0) | ((sizes > 1e-30) & (sizes < 1e30))).all():
            assert not any(word in str(result) for word in ("overflow", "vanish", "rescale")), (
                result
            )
        # Our own messages say what is wrong, and then what is needed.
        assert type(result) is ValueError
        assert any(word in str(result) for word in (", but ", ": ")), result
        return
    assert not np.isnan(result).any()
    if takes(call, "y"):
        assert (result[:, 0] <= result[:, 1]).all()
    if "p_value" in call.__name__ or "level" in call.__name__:
        assert ((result >= 0) & (result <= 1)).all()
