"""Sets of labels from the probabilities of a classifier that was fitted on other rows."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._calibration import Reader, Sample, answer_once, p_value_question
from .._inputs.arrays import Data, Floats, refuse, require_both, require_length
from .._inputs.labels import Labels, distinct, labels_of, positions
from .._inputs.options import Coverage, Levels, Seed, choice, flag, levels, refuses_alpha
from .._inputs.tables import Layout, Table
from .._localizers.families import Localizer
from .._runtime.run import Run
from .._runtime.warn import warn_unbounded

Sets = NDArray[np.bool_]

SCORES = ("lac", "aps")
# Single precision can leave a probability this far outside [0, 1].
_ROUNDING = 1e-6


@refuses_alpha
def split_set(
    X_cal: Data,
    y_cal: Data,
    proba_cal: Data,
    X_test: Data,
    proba_test: Data,
    *,
    localizer: Localizer,
    classes: Data = None,
    coverage: Coverage = 0.9,
    score: str = "lac",
    allow_empty: bool = True,
    weights_cal: Data = None,
    weights_test: Data = None,
    smooth: bool = False,
    random_state: Seed = None,
) -> Sets:
    """Localized prediction sets: true where a label's p-value exceeds 1 − coverage.

    The result has shape (m, K), or (m, K, L) for L levels. `X_cal` (n, d) and `X_test` (m, d) are
    what to localize on. `proba_cal` (n, K) and `proba_test` (m, K) have a column for each of
    `classes`, matched by name where a data frame has those names. Without `classes`, the
    columns are the labels that a data frame names them by, or else the K distinct labels of `y_cal`
    in sorted order, or else 0, .., K − 1.

    The `score` "lac" is 1 − the label's probability, and "aps" is the total probability of all
    labels at least as likely. `allow_empty=False` adds the likeliest label to an empty set.
    `weights_cal` (n,) and `weights_test` (m,) are density ratios, for covariate shift. `smooth`
    breaks ties at random, which makes the coverage exact.

    >>> from localcp import Uniform
    >>> p = np.linspace(0.3, 0.9, 9)
    >>> split_set(np.zeros(9), ["cat"] * 9, np.column_stack([p, 1 - p]), [0, 0],
    ...           [[0.8, 0.2], [0.4, 0.6]], classes=["cat", "dog"], localizer=Uniform())
    array([[ True, False],
           [ True,  True]])
    """
    require_both(weights_cal, weights_test, ("weights_cal", "weights_test"))
    coverages, score = levels(coverage), choice(score, "score", SCORES)
    allow_empty = flag(allow_empty, "allow_empty")

    reader, known = Reader.learn(localizer, X_cal, weights_cal, suffix="_cal")
    new = reader.read(X_test, weights_test, suffix="_test")
    n, m = known.rows, new.rows
    columns = Table(proba_cal, "proba_cal")
    labels, layout = labels_of(y_cal, "y_cal", n, "X_cal"), columns.layout
    if layout.width == 0:
        raise ValueError("proba_cal has no columns, but needs one for each class")
    classes = _classes(classes, labels, layout)
    if (
        layout.labels is not None
        and not layout.is_numbered()
        and set(classes) == set(layout.labels)
    ):
        layout = Layout(layout.width, tuple(classes))
    proba_known = probabilities(columns, layout, n, "X_cal")
    proba = probabilities(Table(proba_test, "proba_test"), layout, m, "X_test")
    truth = positions(labels, classes, "y_cal")

    sample = Sample(localizer, known, true_scores(proba_known, truth, score))
    question = p_value_question(candidates(proba, score), smooth, random_state)
    with Run("Sets") as run:
        p_values = answer_once(sample, new, question, run)
    return sets_of(p_values[..., None], proba, coverages, allow_empty)


def probabilities(table: Table, layout: Layout, rows: int, of: str) -> Floats:
    """The checked (rows, K) probabilities, with their columns in the order of `layout`."""
    if layout.width == 0:
        raise ValueError(f"{table.name} has no columns, but needs one for each class")
    proba = table.numbers(table.matching(layout, None))
    require_length(proba, table.name, rows, of)
    outside = (proba < -_ROUNDING) | (proba > 1 + _ROUNDING)
    refuse(outside, proba, table.name, "probabilities lie in [0, 1]")
    return np.clip(proba, 0, 1)


def label_scores(proba: Floats, score: str) -> Floats:
    """Shape (m, K): the score that each label would have if it were the true one."""
    if score == "lac":
        return 1 - proba
    order = np.argsort(-proba, axis=1)
    falling = np.take_along_axis(proba, order, axis=1)
    totals = np.cumsum(falling, axis=1)
    # Labels that are equally likely all get the total at the last of them.
    totals[:, :-1][falling[:, :-1] == falling[:, 1:]] = np.inf
    totals = np.minimum.accumulate(totals[:, ::-1], axis=1)[:, ::-1]
    scores = np.empty_like(proba)
    np.put_along_axis(scores, order, totals, axis=1)
    return scores


def true_scores(proba: Floats, truth: NDArray[np.intp], score: str) -> Floats:
    return label_scores(proba, score)[np.arange(len(proba)), truth]


def candidates(proba: Floats, score: str) -> Floats:
    """The labels' scores, and last +inf, which is kept only where the threshold is infinite."""
    return np.column_stack([label_scores(proba, score), np.full(len(proba), np.inf)])


def sets_of(p_values: Floats, proba: Floats, coverages: Levels, allow_empty: bool) -> Sets:
    """Sets from the p-values of `candidates`, of shape (m, K + 1, L) or (m, K + 1, 1)."""
    # The slack lets a level mean its decimal, as it does for thresholds.
    kept = 1 - p_values < coverages.values * (1 - 1e-12)
    sets, unbounded = kept[:, :-1].copy(), kept[:, -1]
    advice = (
        "Their sets hold every label, whatever its probability. Use more calibration data, a "
        "wider localizer (a larger k, radius or bandwidth) or a lower coverage."
    )
    warn_unbounded(unbounded, coverages.values.max(), advice)
    if not allow_empty:
        sets[np.arange(len(sets)), proba.argmax(axis=1)] |= ~sets.any(axis=1)
    return sets if coverages.has_axis else sets[..., 0]


def _classes(classes: Data, labels: Labels, layout: Layout) -> list[Any]:
    """The label of each column of probabilities."""
    if classes is not None:
        given: list[Any] = labels_of(classes, "classes").tolist()
        if not len(given) == len(set(given)) == layout.width:
            raise ValueError(
                f"classes is {given[:30]}, but must hold {layout.width} distinct labels: "
                "one for each column of proba_cal"
            )
        return given
    seen = distinct(labels)
    if layout.labels is not None and not layout.is_numbered() and set(seen) <= set(layout.labels):
        return list(layout.labels)
    if len(seen) == layout.width:
        return seen
    # Without a 0, the labels might as well be 1, .., K.
    if 0 in seen and set(seen) <= set(range(layout.width)):
        return list(range(layout.width))
    raise ValueError(
        f"y_cal has the labels {seen[:30]}, but proba_cal has {layout.width} columns: pass "
        "classes=, the label of each column, such as the model's classes_"
    )
