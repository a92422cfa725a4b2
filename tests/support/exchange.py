"""Shows that what one platform saves gives the same answers on another, bit for bit.

`make test-platforms` runs `exchange.py write FOLDER` on each platform, and then, on each again,
`exchange.py check FOLDER...` with the folders of the others.
"""

import pickle
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np

import localcp as lcp
from cases import KINDS, draw

ROWS, TEST_ROWS = 300, 20


def inputs():
    """The awkward cases of every localizer, and embeddings, which have vector code of their own."""
    for kind in KINDS:
        if kind != "Custom":
            case = draw(kind, ROWS + TEST_ROWS, seed=0)
            yield kind, (case.localizer, case.X, case.scores, case.weights, None)
    rng = np.random.default_rng(0)
    X, scores = rng.normal(size=(1200 + TEST_ROWS, 96)), rng.random(1200 + TEST_ROWS)
    yield "embeddings", (lcp.KNN(40, metric="cosine"), X, scores, None, None)
    yield "wide", (lcp.Gaussian(9), X[:ROWS], scores[:ROWS], None, None)
    days = rng.integers(3, size=ROWS).astype("M8[D]")
    yield "strata", (lcp.Exponential(2), X[:ROWS, :3], scores[:ROWS], None, days)


def _options(weights, strata, rows):
    given = {"weights": weights, "strata": strata}
    return {name: values[rows] for name, values in given.items() if values is not None}


def calibrated(localizer, X, scores, weights, strata):
    rows = slice(-TEST_ROWS)
    options = _options(weights, strata, rows)
    return lcp.calibrate(X[rows], scores[rows], localizer=localizer, **options)


def answers(calibration, localizer, X, scores, weights, strata):
    rows = slice(-TEST_ROWS, None)
    options = _options(weights, strata, rows)
    found = [
        calibration.threshold(X[rows], coverage=[0.5, 0.9], **rule, **options)
        for rule in ({"rule": "g1"}, {"rule": "g2"}, {"rule": "randomized", "random_state": 0})
    ]
    found.append(calibration.p_value(X[rows], scores[rows], **options))
    return np.column_stack(found).tobytes()


def write(folder):
    folder.mkdir(parents=True)
    for name, given in inputs():
        calibration = calibrated(*given)
        calibration.save(folder / f"{name}.lcp")
        record = given, calibration, answers(calibration, *given)
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(record, protocol=4))


def differences(folder):
    """Each thing in `folder` that this platform does not reproduce."""
    for name, _ in inputs():
        path = folder / f"{name}.lcp"
        given, pickled, expected = pickle.loads(path.with_suffix(".pickle").read_bytes())
        if answers(lcp.load(path), *given) != expected:
            yield f"{name}: the file gives other answers"
        if answers(pickled, *given) != expected:
            yield f"{name}: the pickle gives other answers"
        with tempfile.TemporaryDirectory() as scratch:
            calibrated(*given).save(own := Path(scratch, "own.lcp"))
            if own.read_bytes() != path.read_bytes():
                yield f"{name}: the same rows give another file"


def main(action, *folders):
    warnings.simplefilter("ignore", lcp.UnboundedWarning)
    for folder in map(Path, folders):
        if action == "write":
            write(folder)
        elif found := list(differences(folder)):
            sys.exit(f"What {folder.name} saved differs here:\n" + "\n".join(found))
        else:
            count = len(list(folder.glob("*.lcp")))
            print(f"The {count} files and pickles of {folder.name} agree with this platform's.")


if __name__ == "__main__":
    main(*sys.argv[1:])
