"""Sets with a guaranteed recall, for rows that can have several true labels."""

import functools
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._calibration import Points, Reader, Sample, answer_once, threshold_question
from ..._inputs.arrays import (
    Data,
    Floats,
    Rows,
    Vector,
    array,
    floats,
    refuse,
    require_both,
    require_length,
)
from ..._inputs.frames import is_sparse
from ..._inputs.labels import holds_lists
from ..._inputs.options import Seed, one_level
from ..._inputs.tables import Table
from ..._localizers.families import Localizer
from ..._runtime.run import Run
from ..named_columns import ResultColumns
from ..risk import independent_draws
from .decisions import LabelDecisions, Sets
from .full_sets import warn_of_full_sets
from .label_scores import Candidates
from .per_class import codes_among
from .probabilities import Probabilities, clipped, in_unit_interval

_ZERO_OR_ONE = (
    "must hold only 0 and 1, with a column for each label. scikit-learn's MultiLabelBinarizer "
    "makes such a matrix from lists of labels"
)


def split_multilabel(
    X_cal: Data,
    y_cal: Rows,
    proba_cal: Data,
    X_test: Data,
    proba_test: Data,
    *,
    localizer: Localizer,
    recall: float = 0.9,
    weights_cal: Vector | None = None,
    weights_test: Vector | None = None,
    strata_cal: Vector | None = None,
    strata_test: Vector | None = None,
    random_state: Seed = None,
) -> Sets:
    """Make localized multi-label sets that hold a given share of each row's labels on average.

    A row's recall is the share of its true labels that are in its set. The guarantee is on the mean
    of that over the rows that have a true label. It is not pooled over labels: a row with one label
    counts as much as a row with ten. Neither the model nor the localizer may have been learned from
    the calibration rows.

    Parameters
    ----------
    X_cal : array or data frame of shape (n, d) or (n,)
        The features to localize on, which need not be those that the model saw.
    y_cal : array, data frame or sparse matrix of shape (n, K)
        It holds 1 where a row has a label, and 0 elsewhere. Rows with no label are left out. The
        columns of other data frames are matched to these by name.
    proba_cal : array or data frame of shape (n, K), or list of K arrays of shape (n, 2)
        Each label's probability. A row need not sum to 1. The list is what scikit-learn's
        multi-output classifiers return from ``predict_proba``.
    X_test : array or data frame of shape (m, d) or (m,)
        The same features for the test rows.
    proba_test : array or data frame of shape (m, K), or list of K arrays of shape (m, 2)
        The probabilities for the test rows.
    localizer : Localizer
        Says which rows are near each other.
    recall : float, default 0.9
        The mean recall to reach. Each call takes one level.
    weights_cal, weights_test : array of shape (n,) and (m,), optional
        Density ratios, for covariate shift.
    strata_cal, strata_test : array of shape (n,) and (m,), optional
        Each row's stratum. The recall then holds within each stratum.
    random_state : int or numpy.random.Generator, optional
        Seeds the choice of one true label in each calibration row.

    Returns
    -------
    ndarray of bool, of shape (m, K)
        True where a label is in a row's set. The columns are in the order of `y_cal`.

    Warns
    -----
    UnboundedWarning
        If a row's set holds every label, whatever its probability.

    See Also
    --------
    risk_scores : For any other loss.
    split_set : For rows that have exactly one true label.

    Notes
    -----
    A calibration row's nonconformity score is 1 − p for one of its true labels, chosen at random.
    The chance that a set holds such a label is its expected recall. This is the guarantee of
    conformal risk control, by Angelopoulos, Bates, Fisch, Lei and Schuster, here under Leying
    Guan's localization. The expectation is also over the random choices.

    Examples
    --------
    Every row has the first two labels. The model sees that clearly where x < 50, and dimly beyond.

    >>> import numpy as np
    >>> import localcp as lcp
    >>> x = np.arange(100.0)
    >>> y = np.tile([1, 1, 0], (100, 1))
    >>> proba = np.where(x[:, None] < 50, [0.9, 0.9, 0.1], [0.3, 0.3, 0.1])
    >>> lcp.split_multilabel(x, y, proba, [10, 90], [[0.9, 0.4, 0.1], [0.9, 0.4, 0.1]],
    ...                      localizer=lcp.KNN(20), random_state=0)
    array([[ True, False, False],
           [ True,  True, False]])

    A probability of 0.4 is enough only in the region where true labels often get less.
    """
    level = one_level(recall, "recall")
    require_both(weights_cal, weights_test, ("weights_cal", "weights_test"))
    require_both(strata_cal, strata_test, ("strata_cal", "strata_test"))
    reader, known = Reader.learn(localizer, X_cal, weights_cal, strata_cal, suffix="_cal")
    new = reader.read(X_test, weights_test, strata_test, suffix="_test")

    y, truth = _sparse_labels(y_cal) if is_sparse(y_cal) else _dense_labels(y_cal)
    if y.rows != known.rows:
        raise ValueError(f"y_cal has {y.rows} rows and X_cal has {known.rows}: the lengths differ")
    tables = _one_table(proba_cal, "proba_cal"), _one_table(proba_test, "proba_test")
    labels = ResultColumns.of(y, tables, "label")
    proba_known = _probabilities(tables[0], labels, known.rows, "X_cal")
    proba = _probabilities(tables[1], labels, new.rows, "X_test")

    draws = independent_draws(random_state, known.rows)
    labelled, scores = _scores_of_random_labels(truth, proba_known, draws)
    known, asked = _without_unlabelled(known, new, labelled)
    question = threshold_question(np.array([level]), "g1", None, None, new, localizer)
    with Run("Sets") as run:
        thresholds = answer_once(Sample(localizer, known, scores), asked, question, run)

    decisions = LabelDecisions.by_cutoffs(Candidates(proba, "lac"), thresholds)
    warn_of_full_sets(decisions, level, functools.partial(reader.where, new), goal="recall")
    return decisions.kept[..., 0]


class _TrueLabels(NamedTuple):
    """The places of the ones in `y_cal`."""

    rows: NDArray[np.intp]
    columns: NDArray[np.intp]


def _dense_labels(y_cal: Any) -> tuple[Table, _TrueLabels]:
    if holds_lists(y_cal, "y_cal"):
        if isinstance(y_cal, list | tuple):
            raise ValueError(f"y_cal has rows of different lengths, or sets, but {_ZERO_OR_ONE}")
        raise TypeError(f"y_cal holds lists, but {_ZERO_OR_ONE}")
    table = Table(y_cal, "y_cal")
    try:
        values = table.numbers(range(table.layout.width))
    except TypeError as error:
        raise TypeError(f"{error}. It {_ZERO_OR_ONE}") from None
    refuse((values != 0) & (values != 1), values, "y_cal", _ZERO_OR_ONE, table.layout.labels)
    return table, _TrueLabels(*np.nonzero(values))


def _sparse_labels(y_cal: Any) -> tuple[Table, _TrueLabels]:
    """Never makes the matrix dense. The table that it returns has the matrix's shape alone."""
    if len(y_cal.shape) != 2:
        raise ValueError(f"y_cal has shape {y_cal.shape}, but must have shape (n, K)")
    matrix = y_cal.tocsr(copy=True)
    matrix.sum_duplicates()
    entries = matrix.tocoo()
    values = floats(entries.data, "y_cal")
    if (wrong := (values != 0) & (values != 1)).any():
        first = wrong.argmax()
        raise ValueError(
            f"y_cal has the value {values[first]} at row {entries.row[first]}, "
            f"column {entries.col[first]}, but {_ZERO_OR_ONE}"
        )
    rows, columns = (places[values == 1].astype(np.intp) for places in (entries.row, entries.col))
    return Table(np.broadcast_to(False, matrix.shape), "y_cal"), _TrueLabels(rows, columns)


def _is_table(first: object, name: str) -> bool:
    """Whether the first item of a list is a whole table, and not one row of numbers."""
    return not np.isscalar(first) and array(first, name).ndim == 2


def _one_table(proba: Any, name: str) -> Table:
    """Takes the second column of each array, if `proba` is a list of one array for each label."""
    if not (isinstance(proba, list | tuple) and proba and _is_table(proba[0], name)):
        return Table(proba, name)
    columns: list[Floats] = []
    for label, pair in enumerate(proba):
        table = Table(pair, f"{name}[{label}]")
        if table.layout.width != 2:
            raise ValueError(
                f"{table.name} has shape {(table.rows, table.layout.width)}, but needs two "
                "columns: the probabilities that the label is absent and present. A model gives "
                "one column for a label that never varied in training: drop that label, or pass "
                "one (n, K) array"
            )
        columns.append(table.numbers([1])[:, 0])
        require_length(columns[-1], table.name, len(columns[0]), f"{name}[0]")
    return Table(np.column_stack(columns), name)


def _probabilities(table: Table, labels: ResultColumns, rows: int, of: str) -> Probabilities:
    proba = in_unit_interval(table, labels.positions_in(table))
    require_length(proba, table.name, rows, of)
    return proba


def _scores_of_random_labels(
    truth: _TrueLabels, proba: Probabilities, draws: Floats
) -> tuple[NDArray[np.intp], Floats]:
    """Returns the rows that have a true label, and 1 − p for the label that each one's draw picks.

    A draw picks among the labels in the order of their probabilities, so the order of the columns
    does not matter. It is the score that `risk_scores` gives for the share of labels missed.
    """
    of_true_labels = clipped(proba[truth.rows, truth.columns])
    ascending = of_true_labels[np.lexsort((of_true_labels, truth.rows))]
    labelled, counts = np.unique(truth.rows, return_counts=True)
    firsts = np.cumsum(counts) - counts
    picked = ascending[firsts + (draws[labelled] * counts).astype(np.intp)]
    return labelled, Candidates(picked[:, None], "lac").scores()[:, 0]


def _without_unlabelled(
    known: Points, new: Points, labelled: NDArray[np.intp]
) -> tuple[Points, Points]:
    """Returns the calibration rows that have a true label, and the test rows in the same strata."""
    if len(labelled) == 0:
        raise ValueError("y_cal holds only zeros, but needs at least one row with a true label")
    known = known.take(labelled)
    if known.weights is not None and not known.weights.any():
        raise ValueError(
            "weights_cal are zero on all the rows that have a true label, but at least one of "
            "those must be positive"
        )
    if known.strata is None or new.strata is None:
        return known, new
    # A stratum may have lost all its rows, and the core needs codes that have no gaps.
    present = np.unique(known.strata)
    return (
        known._replace(strata=codes_among(present, known.strata)),
        new._replace(strata=codes_among(present, new.strata)),
    )
