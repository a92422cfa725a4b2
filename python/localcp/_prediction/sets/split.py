"""Sets of labels from the probabilities of a classifier that was fitted on other rows."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from ..._calibration import Reader, Sample, build
from ..._calibration.strata import listed
from ..._inputs.arrays import Data, Vector, require_both
from ..._inputs.labels import labels_of, positions, require_single_labels
from ..._inputs.options import Coverage, Levels, Seed, flag, generator, levels, refuses_alpha
from ..._localizers.families import Localizer
from ..._runtime.run import Run
from .decisions import LabelDecisions, decide_labels
from .decisions import Sets as Sets
from .full_sets import warn_of_full_sets
from .label_scores import APS, Candidates, LabelScore, checked_score, draws_for
from .per_class import by_class
from .probabilities import Probabilities, clipped, of_both


@refuses_alpha
def split_set(
    X_cal: Data,
    y_cal: Vector,
    proba_cal: Data,
    X_test: Data,
    proba_test: Data,
    *,
    localizer: Localizer,
    classes: Vector | None = None,
    coverage: Coverage = 0.9,
    score: LabelScore = "lac",
    allow_empty: bool = True,
    weights_cal: Vector | None = None,
    weights_test: Vector | None = None,
    smooth: bool = False,
    random_state: Seed = None,
    strata_cal: Vector | None = None,
    strata_test: Vector | None = None,
    per_class: bool = False,
) -> Sets:
    """Make localized prediction sets from a classifier's probabilities.

    A label is kept when its p-value exceeds 1 − coverage. Neither the model nor the localizer may
    have been learned from the calibration rows.

    Parameters
    ----------
    X_cal : array or data frame of shape (n, d) or (n,)
        What to localize on, which need not be what the model saw.
    y_cal : array of shape (n,)
        The true labels.
    proba_cal : array or data frame of shape (n, K)
        A column for each of `classes`. They are matched by name where a frame has those names.
        A single column, as a sigmoid gives, is the probability of the second of two classes.
    X_test : array or data frame of shape (m, d) or (m,)
        The same for the test rows.
    proba_test : array or data frame of shape (m, K)
        Their probabilities.
    localizer : Localizer
        Says which rows are near.
    classes : array of shape (K,), optional
        The label of each column. By default, the labels that a data frame names them by, or else
        the K distinct labels of `y_cal` in sorted order, or else 0, .., K − 1.
    coverage : float or sequence of L floats, default 0.9
        The share of true labels to be covered.
    score : {"lac", "aps"} or APS, default "lac"
        "lac" is 1 − the label's probability, and gives the smallest sets. `APS` adapts more to the
        row. "aps" is its unrandomized form, which gives full sets to a model that is sure.
    allow_empty : bool, default True
        If False, an empty set gets the likeliest label.
    weights_cal, weights_test : array of shape (n,) and (m,), optional
        Density ratios, for covariate shift.
    smooth : bool, default False
        Break ties at random, which makes the coverage exact.
    random_state : int or numpy.random.Generator, optional
        For `smooth` and `APS`.
    strata_cal, strata_test : array of shape (n,) and (m,), optional
        Each row's stratum. The coverage then holds within each.
    per_class : bool, default False
        Cover each class, within each stratum if there are strata. A class with too few calibration
        rows is in every set.

    Returns
    -------
    ndarray of bool, of shape (m, K) or (m, K, L)
        True where a label is in a row's set.

    Warns
    -----
    UnboundedWarning
        If a label is kept whatever its probability: the calibration rows are too few for the
        level, or too many of them give their true label the probability 0.

    See Also
    --------
    LocalizedClassifier : Splits, fits and chooses a localizer as well.

    Examples
    --------
    >>> import numpy as np
    >>> import localcp as lcp
    >>> p = np.linspace(0.3, 0.9, 9)
    >>> lcp.split_set(np.zeros(9), ["cat"] * 9, np.column_stack([p, 1 - p]), [0, 0],
    ...               [[0.8, 0.2], [0.4, 0.6]], classes=["cat", "dog"], localizer=lcp.Uniform())
    array([[ True, False],
           [ True,  True]])
    """
    require_both(weights_cal, weights_test, ("weights_cal", "weights_test"))
    require_both(strata_cal, strata_test, ("strata_cal", "strata_test"))
    coverages, score = levels(coverage), checked_score(score, "score")
    allow_empty, smooth = flag(allow_empty, "allow_empty"), flag(smooth, "smooth")
    per_class = flag(per_class, "per_class")

    reader, known = Reader.learn(localizer, X_cal, weights_cal, strata_cal, suffix="_cal")
    new = reader.read(X_test, weights_test, strata_test, suffix="_test")
    n, m = known.rows, new.rows
    require_single_labels(y_cal, "y_cal")
    labels = labels_of(y_cal, "y_cal", n, "X_cal")
    names, proba_known, proba = of_both(y_cal, labels, classes, proba_cal, proba_test, m)
    truth = positions(labels, names, "y_cal")

    rng = generator(random_state if smooth or isinstance(score, APS) else 0)
    smoothing = rng.random(m) if smooth else None
    scores = Candidates(proba_known, score, draws_for(score, n, rng)).scores_of(truth)
    candidates = Candidates(proba, score, draws_for(score, m, rng))
    known, pairs = by_class(known, truth, len(names)) if per_class else (known, None)
    with Run("Sets") as run:
        with run.part(0, middle := n / (n + 2 * m)):
            engine = build(Sample(localizer, known, scores), run)
        with run.part(middle, 1):
            decisions = decide_labels(
                engine, pairs, new, candidates, smoothing, coverages.values, run
            )
    where = functools.partial(reader.where, new)
    named = names if per_class else None
    return sets_of(decisions, proba, coverages, allow_empty, where, named, score)


def sets_of(
    decisions: LabelDecisions,
    proba: Probabilities,
    coverages: Levels,
    allow_empty: bool,
    where: Callable[[Sets], str],
    classes: list[Any] | None,
    score: LabelScore,
    unseen_share: float = 0.0,
) -> Sets:
    """Returns the sets that the user gets, and warns if any label was kept whatever its score.

    For that warning, `where` names the strata of some rows. `classes` are given if each class was
    calibrated apart, so that the rare ones can be named.
    """

    def place(rows: Sets) -> str:
        if classes is None:
            return where(rows)
        rare = np.flatnonzero(decisions.unbounded.any(axis=(0, 2)))
        names = (repr(classes[position]) for position in rare)
        return f", for {listed('class', 'classes', len(rare), names)}{where(rows)}"

    labels = "every label" if classes is None else "such a label"
    level = coverages.values.max()
    warn_of_full_sets(
        decisions, level, place, labels=labels, score=score, unseen_share=unseen_share
    )
    sets = decisions.kept
    if not allow_empty:
        for level in np.moveaxis(sets, 2, 0):
            empty = np.flatnonzero(~level.any(axis=1))
            level[empty, clipped(proba[empty]).argmax(axis=1)] = True
    return sets if coverages.has_axis else sets[..., 0]
