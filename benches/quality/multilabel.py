"""Multi-label sets at a given recall, localized and not, and MAPIE's conformal risk control."""

import numpy as np
from mapie.risk_control import MultiLabelClassificationController
from scipy.sparse import csr_matrix
from sklearn.linear_model import LogisticRegression
from sklearn.multiclass import OneVsRestClassifier

import localcp as lcp

from . import datasets, report
from .datasets import Array, Result, fifths

RECALL = 0.9
# Of 0.1, 0.2, 0.3, 0.5 and 1, this C has the least log loss on held-out training rows.
REGULARIZATION = 0.2
LOCALIZED = "split_multilabel, KNN(400)"


def _confidence(proba: Array) -> Array:
    """The probability that the model expects a true label to get: Σp² / Σp."""
    return np.asarray((proba**2).sum(axis=1) / proba.sum(axis=1))


def measure(name: str, seed: int) -> Result:
    data = datasets.load_several_targets(name)
    rows = np.random.default_rng(seed).permutation(len(data.y))[:13_000]
    train, calibration, test = map(data.take, np.split(rows, [5000, 9000]))
    model = OneVsRestClassifier(LogisticRegression(C=REGULARIZATION, max_iter=1000))
    model.fit(csr_matrix(train.X), train.y)
    known, new = model.predict_proba(calibration.X), model.predict_proba(test.X)

    def ours(localizer: lcp.Localizer) -> Array:
        given = _confidence(known), calibration.y, known, _confidence(new), new
        return lcp.split_multilabel(*given, localizer=localizer, recall=RECALL, random_state=seed)

    # MAPIE searches its default grid of 100 thresholds. Its time grows with the grid.
    mapie = MultiLabelClassificationController(model.predict_proba, target_level=RECALL)
    found = {
        "MAPIE, conformal risk control": mapie.calibrate(*calibration).predict(test.X)[:, :, 0],
        "split_multilabel, Uniform": ours(lcp.Uniform()),
        LOCALIZED: ours(lcp.KNN(400)),
    }
    groups, result = fifths(_confidence(new)), {}
    for method, sets in found.items():
        recalls = (sets * test.y).sum(axis=1) / test.y.sum(axis=1)
        result[method] = {
            "recall": recalls.mean(),
            "size": sets.sum(axis=1).mean(),
            "worst fifth": min(recalls[groups == group].mean() for group in range(5)),
        }
    return result


def tables(results: report.Results) -> dict[str, str]:
    checks: list[report.Target] = [
        (key, report.means(results, LOCALIZED, key)[0], low, high)
        for key, low, high in (("worst fifth", 0.885, 1), ("size", 0, 4.25))
    ]
    return {
        "Multi-label sets": report.every_measure(results),
        "Targets for multi-label sets": report.targets(checks),
    }
