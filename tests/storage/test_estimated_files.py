"""Calibrations of format 3, which hold no sums where those are estimated.

fixtures/calibrations-format-3 holds what `build` gave, with the answers that the all-pairs route
gave. It must open, and give those answers, for ever: never write it again.
"""

import pickle
import struct
from pathlib import Path

import numpy as np
import pytest

import localcp as lcp
from cases import on_route, quiet
from localcp._calibration import engine, parts_of

pytestmark = quiet
FIXTURES = Path(__file__).parents[1] / "fixtures" / "calibrations-format-3"
NEW = np.arange(40).reshape(20, 2) * 7 % 23 / 6 - 2
OPTIONS = {
    "gaussian": {"weights": np.arange(1, 21) / 10},
    "exponential": {},
    "strata": {"strata": ["large", "small", "large", "unseen"] * 5},
}


def build():
    rng = np.random.default_rng(0)
    X, scores = rng.normal(size=(4100, 2)).round(5), rng.exponential(size=4100).round(3)
    few, strata = slice(200), np.where(np.arange(4100) < 60, "small", "large")
    with on_route("estimated"):
        weights = rng.uniform(0.5, 2, 200)
        gaussian = lcp.calibrate(X[few], scores[few], localizer=lcp.Gaussian(1), weights=weights)
        exponential = lcp.calibrate(X[few], scores[few], localizer=lcp.Exponential(1, columns=[1]))
    mixed = lcp.calibrate(X, scores, localizer=lcp.Gaussian(1, columns=[0]), strata=strata)
    return {"gaussian": gaussian, "exponential": exponential, "strata": mixed}


def answer(name, calibration):
    options = OPTIONS[name]
    return np.c_[
        calibration.threshold(NEW, coverage=[0.5, 0.8], **options),
        calibration.adjusted_level(NEW, **options),
        calibration.p_value(NEW, np.linspace(0, 3, 20), **options),
    ]


@pytest.mark.parametrize("route", ["auto", "all_pairs"])
@pytest.mark.parametrize("name", OPTIONS)
def test_format_3_opens_for_ever_and_sums_no_pairs(name, route, monkeypatch):
    monkeypatch.delattr(engine.Prepared, "part")
    with on_route(route), np.load(FIXTURES / "answers.npz") as expected:
        copies = [lcp.load(FIXTURES / f"{name}.lcp")]
        if name != "strata":
            copies.append(pickle.loads((FIXTURES / f"{name}.pickle").read_bytes()))
        for calibration in copies:
            np.testing.assert_array_equal(answer(name, calibration), expected[name])


def test_only_the_sums_that_are_exact_are_saved(tmp_path):
    for name, calibration in build().items():
        calibration.save(tmp_path / name)
        assert struct.unpack_from("<I", (tmp_path / name).read_bytes(), 8) == (3,)
        for copy in (lcp.load(tmp_path / name), pickle.loads(pickle.dumps(calibration))):
            np.testing.assert_array_equal(answer(name, copy), answer(name, calibration))
            assert parts_of(copy)[1].sums.any(axis=1).sum() == (60 if name == "strata" else 0)


def test_stored_sums_are_used_and_saved_again_in_their_format(tmp_path):
    x = np.linspace(0, 1, 5000)
    with on_route("exact"):
        lcp.calibrate(x, x**2, localizer=lcp.Gaussian(0.3)).save(tmp_path / "old")
    lcp.load(tmp_path / "old").save(tmp_path / "again")
    assert (tmp_path / "again").read_bytes() == (tmp_path / "old").read_bytes()
    assert struct.unpack_from("<I", (tmp_path / "old").read_bytes(), 8) == (1,)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": 2}, "sums are missing"),
        ({"family": "Exponential"}, "sums have the wrong shape"),
    ],
)
def test_sums_may_be_missing_only_where_they_can_be_estimated(change, message):
    state = build()["gaussian"].__getstate__() | change
    with pytest.raises(ValueError, match=message):
        object.__new__(lcp.Calibration).__setstate__(state)
