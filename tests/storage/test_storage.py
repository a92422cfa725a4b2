"""Saved and pickled calibrations."""

import hashlib
import json
import os
import pickle
import struct
import sys
import threading
from contextlib import nullcontext, suppress
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import localcp as lcp
from cases import KINDS, draw, lopsided, on_route, quiet, seeds
from localcp._calibration import engine as _engine

pytestmark = quiet
FORMAT_1 = Path(__file__).parents[1] / "fixtures" / "format-1"


def answers(calibration, X, weights):
    levels = calibration.adjusted_level(X, coverage=[0.5, 0.8], weights=weights)
    return np.c_[levels, calibration.threshold(X, coverage=[0.5, 0.8], weights=weights)]


@pytest.mark.parametrize("kind", KINDS)
def test_a_round_trip_changes_nothing_and_sums_nothing(kind, tmp_path, monkeypatch):
    case = draw(kind, 230, 0)
    calibration, test = case.calibrate(slice(200)), (case.X[200:], case.w(slice(200, None)))
    monkeypatch.delattr(_engine.Prepared, "part")
    copies = [pickle.loads(pickle.dumps(calibration))]
    if kind != "Custom":
        calibration.save(tmp_path / "saved")
        copies.append(lcp.load(str(tmp_path / "saved")))
    for copy in copies:
        assert repr(copy) == repr(calibration)
        np.testing.assert_array_equal(answers(copy, *test), answers(calibration, *test))


@pytest.mark.parametrize("kind", ["KNN-euclidean", "Gaussian-euclidean", "Box-cosine"])
def test_the_file_does_not_depend_on_the_route(kind, tmp_path):
    for route in ("all_pairs", "tree"):
        with on_route(route):
            draw(kind, 500, 2).calibrate(slice(None)).save(tmp_path / route)
    assert (tmp_path / "all_pairs").read_bytes() == (tmp_path / "tree").read_bytes()


@pytest.mark.parametrize("name", ["gaussian", "exponential", "knn", "box", "line", "shift"])
def test_format_1_opens_for_ever(name):
    """These files are never to be regenerated."""
    expected = json.loads((FORMAT_1 / "expected.json").read_text())[name]
    X = pd.DataFrame(expected["X"])
    pickled = pickle.loads((FORMAT_1 / f"{name}.pickle").read_bytes())
    for calibration in (lcp.load(FORMAT_1 / f"{name}.lcp"), pickled):
        assert answers(calibration, X, expected["weights"]).tolist() == expected["answers"]


def test_other_pickles_of_format_1_open_for_ever():
    localizers, ridge, tuning, intervals = pickle.loads((FORMAT_1 / "others.pickle").read_bytes())
    options = {"scale": [1, 2], "columns": ["a", 3], "metric": "manhattan"}
    by_distance = [
        family(2, **options) for family in (lcp.KNN, lcp.Box, lcp.Gaussian, lcp.Exponential)
    ]
    assert localizers == [*by_distance, lcp.Uniform(), lcp.ShiftKNN(2), lcp.Custom(max)]
    assert ridge == lcp.Ridge(2, intercept=False)
    assert (tuning.localizer.k, tuning.table["candidate"].tolist()) == (20, [20])
    assert np.asarray(intervals).tolist() == intervals.pieces[0].tolist() == [[-np.inf, np.inf]]


@pytest.fixture
def saved(tmp_path):
    draw("KNN-euclidean", 12, 1, weighted=True).calibrate(slice(None)).save(tmp_path / "saved")
    return tmp_path / "saved"


def test_custom_points_to_pickle(tmp_path):
    with pytest.raises(TypeError, match=r"Custom .* use pickle"):
        lcp.calibrate([0], [0], localizer=lcp.Custom(lopsided)).save(tmp_path / "saved")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("failure", [OSError("disk full"), KeyboardInterrupt()])
def test_a_failed_save_leaves_the_old_file_whole(saved, monkeypatch, failure):
    def fail(_):
        raise failure

    before = saved.read_bytes()
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(type(failure)):
        lcp.calibrate([0], [0], localizer=lcp.Uniform()).save(saved)
    assert (saved.read_bytes(), list(saved.parent.iterdir())) == (before, [saved])


def test_saving_through_a_link_keeps_the_link(saved):
    link, calibration = saved.with_name("link"), lcp.calibrate([0], [0], localizer=lcp.Uniform())
    with suppress(OSError):
        link.symlink_to(saved)
    if not link.is_symlink():
        pytest.skip(
            "no symbolic link can be made here: Windows needs a privilege, and Wine has none"
        )
    calibration.save(link)
    assert link.is_symlink()
    assert repr(lcp.load(saved)) == repr(calibration)


@pytest.mark.skipif(sys.platform == "win32", reason="files on Windows have no modes")
def test_saving_keeps_permissions(saved):
    saved.chmod(0o600)
    lcp.calibrate([0], [0], localizer=lcp.Uniform()).save(saved)
    assert saved.stat().st_mode & 0o777 == 0o600


def test_saving_over_a_file_that_a_reader_has_open(saved):
    calibration = lcp.calibrate([0], [0], localizer=lcp.Uniform())
    with saved.open("rb") as reader:
        (closing := threading.Timer(0.1, reader.close)).start()
        calibration.save(saved)
        closing.join()
    assert repr(lcp.load(saved)) == repr(calibration)


@pytest.mark.skipif(sys.platform != "win32", reason="only Windows keeps a file from being replaced")
@pytest.mark.parametrize("obstacle", ["open", "read-only"])
def test_a_file_that_cannot_be_replaced_stays_whole_with_no_draft_beside_it(saved, obstacle):
    before, calibration = saved.read_bytes(), lcp.calibrate([0], [0], localizer=lcp.Uniform())
    with saved.open("rb") if obstacle == "open" else nullcontext(saved.chmod(0o444)):
        with pytest.raises(PermissionError, match=obstacle) as caught:
            calibration.save(saved)
        assert ".tmp" not in str(caught.value)
    assert (saved.read_bytes(), list(saved.parent.iterdir())) == (before, [saved])


def test_saving_names_a_bad_path(saved):
    calibration = lcp.load(saved)
    with pytest.raises(FileNotFoundError, match=r"nowhere[/\\]+file"):
        calibration.save(saved.parent / "nowhere" / "file")
    with pytest.raises(ValueError, match="not a regular file"):
        calibration.save(saved.parent)


def test_every_cut_and_every_changed_byte_is_refused(saved):
    whole = saved.read_bytes()
    for index in range(len(whole)):
        saved.write_bytes(whole[:index])
        with pytest.raises(ValueError, match="cut short"):
            lcp.load(saved)
        saved.write_bytes(
            whole[:index] + bytes([whole[index] ^ 1 << index % 8]) + whole[index + 1 :]
        )
        with pytest.raises(ValueError, match=r"saved' cannot be loaded: .*(damaged|newer|not a)"):
            lcp.load(saved)


def test_foreign_and_newer_files_are_told_apart(saved):
    whole, calibration = saved.read_bytes(), lcp.load(saved)
    for content, message in [
        (pickle.dumps(calibration), "not a localcp calibration"),
        (whole[:8] + b"\4" + whole[9:], "format 4.* upgrade localcp"),
        (whole + b"\n", "damaged"),
    ]:
        saved.write_bytes(content)
        with pytest.raises(ValueError, match=message):
            lcp.load(saved)
    with pytest.raises(ValueError, match=r"format 4.* upgrade localcp"):
        object.__new__(lcp.Calibration).__setstate__(calibration.__getstate__() | {"format": 4})


JUNK = [
    None,
    -1,
    0,
    2**62,
    1.5,
    "KNN",
    "Custom",
    [],
    [0],
    [2**30, 2**30],
    [40, 0],
    {},
    {"k": 10**400},
]


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "Custom"])
def test_nonsense_under_a_valid_checksum_gets_an_answer_or_an_error(kind, tmp_path):
    case, path, outcomes = draw(kind, 40, 3), tmp_path / "saved", set()
    case.calibrate(slice(None)).save(path)
    whole = path.read_bytes()
    length = struct.unpack_from("<I", whole, 12)[0]
    for seed in seeds(60):
        rng = np.random.default_rng(seed)
        header, body = (
            json.loads(whole[16 : 16 + length]),
            np.frombuffer(whole[16 + length : -32], "<u8").copy(),
        )
        if seed % 3 == 0:
            header[rng.choice(list(header))] = JUNK[rng.integers(len(JUNK))]
        else:
            values = np.array(
                [0, 1, 2**32, 2**62, 2**63, 2**64 - 1, *rng.choice(body, 6)], np.uint64
            )
            body[rng.integers(len(body), size=2)] = rng.choice(values, 2)
        text = json.dumps(header).encode()
        content = whole[:12] + struct.pack("<I", len(text)) + text + body.tobytes()
        path.write_bytes(content + hashlib.sha256(content).digest())
        try:
            outcomes.add(np.isnan(answers(lcp.load(path), case.X, case.weights)).any())
        except ValueError:
            outcomes.add("refused")
    assert outcomes == {False, "refused"}
