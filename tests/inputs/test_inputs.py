"""Whatever holds the same numbers gives the same result, through every public function."""

import copy
import tracemalloc
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import localcp as lcp
from calls import CALLS, M, clean, run, takes
from cases import quiet

pytestmark = quiet


def in_pandas(values, **options):
    return (pd.Series if values.ndim == 1 else pd.DataFrame)(values, **options)


def named(values):
    return {f"c{index}": column for index, column in enumerate(values.T)}


def read_only(values):
    values = values.copy()
    values.flags.writeable = False
    return values


def unaligned(values):
    raw = np.frombuffer(b"\0" + values.tobytes(), np.float64, offset=1)
    assert not raw.flags.aligned
    return raw.reshape(values.shape)


FORMS = {
    "list": lambda a: a.tolist(),
    "tuple of ints": lambda a: tuple(a.astype(int).tolist()),
    "objects": lambda a: np.vectorize(Decimal, otypes=[object])(a),
    "pandas": in_pandas,
    "pandas, shuffled index": lambda a: in_pandas(
        a, index=np.random.default_rng(a.size).permutation(len(a)) + 5
    ),
    "pandas Int64": lambda a: in_pandas(a).astype("Int64"),
    "pandas Float32": lambda a: in_pandas(a).astype("Float32"),
    "pandas on Arrow": lambda a: in_pandas(a).astype("int16[pyarrow]"),
    "pandas numeric categories": lambda a: in_pandas(a).astype("category"),
    "polars": lambda a: pl.Series(a) if a.ndim == 1 else pl.DataFrame(named(a)),
    "polars UInt8": lambda a: (pl.Series(a) if a.ndim == 1 else pl.DataFrame(named(a))).cast(
        pl.UInt8
    ),
    "Arrow": lambda a: pa.array(a) if a.ndim == 1 else pa.table(named(a)),
    **{
        str(np.dtype(t)): lambda a, t=t: a.astype(t)
        for t in ("f2", "f4", "g", "i1", "u1", "u8", ">f8")
    },
    "Fortran order": np.asfortranarray,
    "slice": lambda a: np.repeat(a, 2, axis=-1)[..., ::2],
    "negative strides": lambda a: np.flip(np.flip(a).copy()),
    "read-only": read_only,
    "unaligned": unaligned,
    "masked, with nothing masked": np.ma.masked_invalid,
    "column vectors": lambda a: a.reshape(len(a), -1),
    "one-column frames": pd.DataFrame,
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("call", CALLS)
def test_the_form_does_not_matter(call, form):
    inputs = {name: FORMS[form](values) for name, values in clean().items()}
    np.testing.assert_array_equal(run(call, **inputs), run(call), strict=True)


@pytest.mark.parametrize("call", CALLS)
def test_memory_maps_and_booleans(call, tmp_path):
    for name, values in clean().items():
        np.save(tmp_path / name, values)
    mapped = {name: np.load(tmp_path / f"{name}.npy", mmap_mode="r") for name in clean()}
    np.testing.assert_array_equal(run(call, **mapped), run(call))
    flags = {name: clean()[name] > 40 for name in ("X", "X_test", "y", "pred", "scores", "weights")}
    numbers = {name: values.astype(float) for name, values in flags.items()}
    np.testing.assert_array_equal(run(call, **flags), run(call, **numbers))


@pytest.mark.parametrize("call", CALLS)
def test_the_inputs_are_left_alone(call):
    inputs = clean()
    run(call, **inputs)
    np.testing.assert_equal(inputs, clean())


@pytest.mark.parametrize("frames", [(pd, pd), (pl, pl), (pd, pl), (pl, pd)])
@pytest.mark.parametrize("call", [call for call in CALLS if takes(call, "X_test")])
def test_named_columns_are_matched_by_name(call, frames):
    X, X_test = named(clean()["X"]), dict(reversed(named(clean()["X_test"]).items()))
    found = run(call, X=frames[0].DataFrame(X), X_test=frames[1].DataFrame(X_test))
    np.testing.assert_array_equal(found, run(call))
    unnamed = run(call, X=frames[0].DataFrame(X), X_test=clean()["X_test"])
    np.testing.assert_array_equal(unnamed, run(call))


@pytest.mark.parametrize("call", CALLS[:3] + CALLS[6:8])
def test_only_picked_columns_are_read(call):
    X = pd.DataFrame({"text": "a", **named(clean()["X"]), "gaps": np.nan})
    X_test = pd.DataFrame(named(clean()["X_test"]))[["c1", "c0"]]
    localizer = lcp.Gaussian(60, columns=["c0", 2])
    np.testing.assert_array_equal(run(call, X=X, X_test=X_test, localizer=localizer), run(call))


@pytest.mark.parametrize("factor", [2.0**1015, 2.0**-1060, 1e300, 1e-300])
@pytest.mark.parametrize(
    "call", [c for c in CALLS if takes(c, "weights") or takes(c, "all_weights")]
)
def test_the_scale_of_the_weights_does_not_matter(call, factor):
    weights = {name: values * factor for name, values in clean().items() if "weights" in name}
    np.testing.assert_allclose(run(call, **weights), run(call), rtol=1e-14)


@pytest.mark.parametrize("call", [c for c in CALLS if takes(c, "X") and not takes(c, "y_grid")])
def test_features_far_from_the_origin(call):
    far = {name: clean()[name] + 2.0**40 for name in ("X", "X_test")}
    np.testing.assert_allclose(run(call, **far), run(call), rtol=1e-9)


def test_later_edits_do_not_reach_a_calibration():
    inputs, scale = clean(), np.array([1.0, 2.0])
    X, scores, weights = inputs["X"], inputs["scores"], inputs["weights"]
    for localizer in (
        lcp.KNN(9, scale=scale),
        lcp.Custom(lambda a, b: abs(a[:, :1] - b[:, 0]) < 50),
    ):
        arrays = [X.copy(), scores.copy(), weights.copy()]
        calibration = lcp.calibrate(*arrays[:2], weights=arrays[2], localizer=localizer)
        expected = calibration.threshold(X, weights=weights, coverage=0.7)
        for array in (*arrays, scale):
            array[:] = array[::-1].copy()
        for found in (calibration, copy.deepcopy(calibration)):
            np.testing.assert_array_equal(
                found.threshold(X, weights=weights, coverage=0.7), expected
            )
    with pytest.raises(AttributeError, match="immutable"):
        calibration.scores = scores


@pytest.mark.parametrize("form", [lambda a: a[:0], lambda a: [], lambda a: in_pandas(a[:0])])
@pytest.mark.parametrize("call", [call for call in CALLS if takes(call, "X_test")])
def test_no_test_rows_give_empty_results(call, form):
    nothing = {name: form(values) for name, values in clean().items() if len(values) == M}
    assert run(call, **nothing).shape == (0, *run(call).shape[1:])
    if takes(call, "coverage") and not takes(call, "y"):
        assert run(call, coverage=[0.5, 0.6, 0.7], **nothing).shape == (0, 3)


@pytest.mark.parametrize("localizer", [lcp.KNN(1), lcp.KNN(99), lcp.Box(1), lcp.Gaussian(1)])
def test_degenerate_data_is_split_conformal_prediction(localizer):
    X, scores = np.ones((19, 3)), np.arange(19.0)
    assert lcp.calibrate(X, scores, localizer=localizer).threshold(X[:1]) == 17
    assert lcp.calibrate(X, 0 * scores - 4, localizer=localizer).threshold(X[:1]) == -4
    single = lcp.calibrate(X[:1], [3], localizer=localizer)
    assert single.threshold(X[:1], coverage=[0.5, 0.51]).tolist() == [[3, np.inf]]


@pytest.mark.parametrize("localizer", [lcp.Gaussian(1), lcp.Custom(lambda a, b: abs(a - b.T) < 1)])
def test_many_test_rows_need_no_large_array(localizer):
    x = np.random.default_rng(0).normal(size=50_000)
    calibration = lcp.calibrate(x[:1000], np.abs(x[:1000]), localizer=localizer)
    tracemalloc.start()
    assert calibration.threshold(x).shape == (50_000,)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 50_000 * 1000 * 8 / 5


def test_other_named_inputs_are_matched_by_name():
    scale = pd.Series({"a": 1, "b": 100, "c": 5})
    assert lcp.KNN(5, columns=["b", "a"], scale=scale).scale == (100, 1)

    zeros, options = np.zeros(20), {"localizer": lcp.Uniform()}
    band = pd.DataFrame({"low": zeros - 1, "high": zeros + 2})
    swapped = band[["high", "low"]]
    found = lcp.split_interval(zeros, zeros, band, zeros, swapped, score="quantile", **options)
    np.testing.assert_allclose(found, [[0, 1]] * 20, atol=1e-15)

    proba = pd.DataFrame({"z": zeros + 0.9, "m": 0.07, "a": 0.03})
    sets = lcp.split_set(zeros, ["z"] * 20, proba, zeros, proba, classes=["a", "m", "z"], **options)
    assert sets.tolist() == [[False, False, True]] * 20
