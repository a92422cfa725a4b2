"""Pickled streams of every format open, and go on as they promise.

Each file of fixtures/streams holds what `build` gave in the release that wrote that format, with
the answers that `answers` gave there. Never write one again.
"""

import pickle

import numpy as np
import pytest

import localcp as lcp
from cases import quiet
from pickles import stored
from toy_models import FirstColumn

pytestmark = quiet
NAMES = ["small batches", "wild value", "large batch", "strata"]
NEW = np.c_[np.linspace(0, 1, 12), np.arange(12) % 2]


def build():
    rng = np.random.default_rng(0)
    X, noise = np.c_[rng.random(900), rng.random(900) < 0.5], rng.normal(size=900)

    def updated(stream, values, sizes):
        for rows in np.split(np.arange(200, 900), np.cumsum(sizes))[:-1]:
            stream.update(X[rows], values[rows])
        return stream

    def stream(scores, sizes):
        return updated(lcp.Stream(X[:200], scores[:200], localizer=lcp.KNN(60)), scores, sizes)

    shifted = noise + 5 * (np.arange(900) >= 200)
    regressor = lcp.LocalizedRegressor(FirstColumn(), localizer=lcp.KNN(30), strata=1)
    regressor.set_params(calibration_size=150, random_state=0).fit(X[:200], noise[:200])
    streams = [
        stream(shifted, [1, 13, 5] * 5),
        stream(np.where(np.arange(900) == 205, 2.0**32, noise), [12] * 3),
        stream(shifted, [500] + [10] * 20),
        updated(regressor.stream(), shifted, [100, 100, 5]),
    ]
    return dict(zip(NAMES, streams, strict=True))


def bounds(stream):
    if isinstance(stream, lcp.Stream):
        return stream.threshold(NEW)
    return stream.predict_interval(NEW).upper


def answers(stream):
    """The counts and bounds as stored, and the bounds after each of three updates."""
    found = [(stream.n_updates, stream.observed_coverage), bounds(stream)]
    for rows in (NEW[:1], NEW, NEW[:5]):
        stream.update(rows, 7 * rows[:, 0])
        found.append(bounds(stream))
    return found


def stored_stream(version, name):
    return stored(f"streams/format-{version}")[name]


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("is_stored_again", [False, True])
def test_a_stored_stream_gives_its_stored_answers(version, name, is_stored_again):
    stream, expected = stored_stream(version, name)
    if is_stored_again:
        stream = pickle.loads(pickle.dumps(stream))
    # Format 1 steered in another way after a large batch, and had another fallback width.
    promised = len(expected) if version > 1 or name == "small batches" else 2
    for found, wanted in zip(answers(stream)[:promised], expected, strict=False):
        np.testing.assert_array_equal(found, wanted)


@pytest.mark.parametrize(("name", "stored_above"), [("wild value", 1e9), ("large batch", 10)])
def test_a_stream_that_format_1_spoiled_recovers_at_its_next_update(name, stored_above):
    stream, _ = stored_stream(1, name)
    assert bounds(stream).min() > stored_above
    stream.update(NEW[:1], [0])
    assert bounds(stream).max() < 7


def test_small_batches_steer_as_they_did_in_format_1():
    _, expected = stored_stream(1, "small batches")
    for found, wanted in zip(answers(build()["small batches"]), expected, strict=True):
        np.testing.assert_array_equal(found, wanted)
