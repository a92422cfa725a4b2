"""Prediction sets around any classifier, with nothing to tune."""

from typing import Any, Literal

from numpy.typing import NDArray
from sklearn.base import ClassifierMixin

from .._inputs import rows
from .._inputs.arrays import Floats, Rows, Vector
from .._inputs.models import Classifier, Splitter
from .._inputs.options import Coverage, Seed, flag, generator, levels, refuses_alpha
from .._localizers.families import Localizer
from .._prediction.sets.decisions import Sets
from .._prediction.sets.label_scores import LabelScore, checked_score
from .base import LocalizedEstimator
from .classification.predict import (
    nonconformity_scores,
    predict_labels,
    predict_p_values,
    predict_sets,
)
from .classification.task import Classification, SetCalibrator
from .conventions import targets
from .fitting.batches import LocalizeOn
from .fitting.functions import FunctionOfRows
from .fitting.strata import StrataFunction


class LocalizedClassifier(ClassifierMixin, LocalizedEstimator[Classification, SetCalibrator]):  # type: ignore[misc]
    """Wrap a classifier so that its sets hold the true label with chance at least `coverage`.

    A label is kept when the localized p-value of its score exceeds 1 − coverage.

    Parameters
    ----------
    estimator : classifier, optional
        Any classifier or pipeline with ``predict_proba``, by default a random forest. It gets X
        untouched, and is cloned unless `prefit`.
    localizer : Localizer or "auto", default "auto"
        With "auto", the model's held-out scores teach it how hard each row is, and it localizes on
        that. Its sets are then at most about twice the size of `Uniform`'s on average.
        Any other localizer is used as given.
    coverage : float or sequence of floats, default 0.9
        The share of targets to be covered. "auto" is tuned for the highest.
    prefit : bool, default False
        Whether `estimator` is already fitted, on other rows. It is then used as it is, and must not
        be fitted again while this estimator is in use.
    calibration_size : float or int, default 0.3
        The share of the rows (or of the groups), or the number of rows, that `fit` sets aside to
        calibrate.
    conformity_score : {"lac", "aps"} or APS, default "lac"
        "lac" is 1 − the label's probability, and gives the smallest sets. `APS` adapts more to the
        row. "aps" is its unrandomized form, which gives full sets to a model that is sure.
    allow_empty : bool, default True
        If False, an empty set gets the likeliest label.
    random_state : int or numpy.random.Generator, optional
        Seeds the splits and all that is learned.
    strata : str, int or callable, optional
        A column of X, by name or position, or ``function(X)`` that labels each row by that row
        alone. The coverage then holds within each stratum.
    shuffle : bool, default True
        If False, the rows are in time order: the last ones calibrate, and every held-out prediction
        comes from earlier rows. That alone restores no guarantee under drift.
    cv : int or splitter, optional
        At least 3 folds, or a scikit-learn splitter whose test folds partition the rows. Every row
        then trains and calibrates, and the folds vote. The coverage is at least 2 · coverage − 1 in
        the worst case, and in practice a little above `coverage`.
    per_class : bool, default False
        Cover each class, within each stratum if there are strata. A class with too few calibration
        rows is in every set.
    shift_weights : callable, optional
        Under covariate shift, ``function(X)`` that gives each row the density ratio, new rows over
        old, such as the result of `density_ratio`. It weights the calibration rows and the test
        rows, so that the coverage is for the new rows. The model is trained without it.
    localize_on : {"features", "prediction"} or callable, default "features"
        What an explicit localizer measures: the columns of X, the largest probability, or the array
        that ``function(X)`` gives, such as embeddings.

    Attributes
    ----------
    estimator_ : estimator
        The fitted model. After `cv`, one that averages those of the folds.
    localizer_ : Localizer or str
        The localizer as given, or text that says what "auto" chose.
    classes_ : ndarray of shape (K,)
        The label of each column.

    See Also
    --------
    split_set : For probabilities and a localizer of your own.
    LocalizedRegressor : For numbers.

    Examples
    --------
    >>> import numpy as np
    >>> import localcp as lcp
    >>> from sklearn.linear_model import LogisticRegression
    >>> rng = np.random.default_rng(0)
    >>> X = rng.uniform(-1, 1, (1000, 1))
    >>> y = np.where(X[:, 0] + 0.4 * rng.normal(size=1000) > 0, "right", "left")
    >>> model = LogisticRegression()
    >>> classifier = lcp.LocalizedClassifier(model, allow_empty=False, random_state=0)
    >>> sets = classifier.fit(X, y).predict_set([[-0.9], [0.0]])
    >>> [classifier.classes_[kept].tolist() for kept in sets]
    [['left'], ['left', 'right']]
    """

    def __init__(
        self,
        estimator: Classifier | None = None,
        *,
        localizer: Localizer | Literal["auto"] = "auto",
        coverage: Coverage = 0.9,
        prefit: bool = False,
        calibration_size: float = 0.3,
        conformity_score: LabelScore = "lac",
        allow_empty: bool = True,
        random_state: Seed = None,
        strata: str | int | StrataFunction | None = None,
        shuffle: bool = True,
        cv: int | Splitter | None = None,
        per_class: bool = False,
        shift_weights: FunctionOfRows | None = None,
        localize_on: LocalizeOn = "features",
    ) -> None:
        self.estimator = estimator
        self.localizer = localizer
        self.coverage = coverage
        self.prefit = prefit
        self.calibration_size = calibration_size
        self.random_state = random_state
        self.strata = strata
        self.shuffle = shuffle
        self.cv = cv
        self.conformity_score = conformity_score
        self.allow_empty = allow_empty
        self.per_class = per_class
        self.shift_weights = shift_weights
        self.localize_on = localize_on

    @property
    def classes_(self) -> NDArray[Any]:
        """The label of each column: those given to `fit`, or a prefit model's own."""
        return self._result.task.classes

    def predict(self, X: Rows) -> NDArray[Any]:
        """Give the model's own labels.

        Parameters
        ----------
        X : array, data frame, sparse matrix or list of m rows
            The test rows.

        Returns
        -------
        ndarray of shape (m,)
            After `cv`, the likeliest by the mean of the folds' probabilities.

        See Also
        --------
        predict_set : Their uncertainty.

        Examples
        --------
        >>> import numpy as np
        >>> import localcp as lcp
        >>> from sklearn.linear_model import LogisticRegression
        >>> X = np.random.default_rng(0).normal(size=(200, 1))
        >>> classifier = lcp.LocalizedClassifier(LogisticRegression()).fit(X, X[:, 0] > 0)
        >>> classifier.predict([[-2], [2]])
        array([False,  True])
        """
        return predict_labels(self._result, self._conform(X))

    def predict_proba(self, X: Rows) -> Floats:
        """Give the model's own probabilities.

        Parameters
        ----------
        X : array, data frame, sparse matrix or list of m rows
            The test rows.

        Returns
        -------
        ndarray of shape (m, K)
            With 0 for a class that it was not trained on. After `cv`, the mean of the folds'.

        See Also
        --------
        predict_set : Sets with a guarantee.

        Examples
        --------
        >>> import numpy as np
        >>> import localcp as lcp
        >>> from sklearn.linear_model import LogisticRegression
        >>> X = np.random.default_rng(0).normal(size=(200, 1))
        >>> classifier = lcp.LocalizedClassifier(LogisticRegression()).fit(X, X[:, 0] > 0)
        >>> classifier.predict_proba([[-2], [2]]).round()
        array([[1., 0.],
               [0., 1.]])
        """
        return self._result.mean_outputs(self._conform(X))

    @refuses_alpha
    def predict_set(
        self, X: Rows, *, coverage: Coverage | None = None, random_state: Seed = None
    ) -> Sets:
        """Give each row a set of labels.

        Parameters
        ----------
        X : array, data frame, sparse matrix or list of m rows
            The test rows.
        coverage : float or sequence of L floats, optional
            By default, the estimator's. Several levels are nested, by widening the higher ones.
        random_state : int or numpy.random.Generator, optional
            For `APS`, which takes one draw for each row. None means fresh entropy. One integer,
            reused for one-row calls, gives every row the same draw and voids the guarantee.

        Returns
        -------
        ndarray of bool, of shape (m, K) or (m, K, L)
            Whether each of `classes_` is in each row's set.

        Warns
        -----
        UnboundedWarning
            If a label is kept whatever its probability, or if so many labels are new to the model
            that no set can reach the coverage.

        See Also
        --------
        localcp.split_set : For probabilities of your own.

        Examples
        --------
        >>> import numpy as np
        >>> import localcp as lcp
        >>> from sklearn.linear_model import LogisticRegression
        >>> X = np.random.default_rng(0).normal(size=(200, 1))
        >>> classifier = lcp.LocalizedClassifier(LogisticRegression()).fit(X, X[:, 0] > 0)
        >>> classifier.predict_set([[-2], [2]]).shape
        (2, 2)
        """
        coverages = levels(self.coverage if coverage is None else coverage)
        allow_empty = flag(self.allow_empty, "allow_empty")
        rng = generator(random_state)
        return predict_sets(self._result, self._batch(X), coverages, allow_empty, rng)

    def predict_p_value(self, X: Rows, *, random_state: Seed = None) -> Floats:
        """Give each label of each row its localized p-value.

        A small p-value says that the label would be unusual for such a row. The true label's is at
        most p with chance at most p. After `cv`, that is guaranteed only for twice the value.

        At the estimator's `coverage`, `predict_set` keeps the labels whose p-value exceeds
        1 − coverage. If there are several levels, the p-values are those of the highest.

        Parameters
        ----------
        X : array, data frame, sparse matrix or list of m rows
            The test rows.
        random_state : int or numpy.random.Generator, optional
            For `APS`, as in `predict_set`. The same seed gives the p-values behind those sets.

        Returns
        -------
        ndarray of shape (m, K)
            A column for each of `classes_`.

        See Also
        --------
        predict_set : The labels that are kept.

        Examples
        --------
        >>> import numpy as np
        >>> import localcp as lcp
        >>> from sklearn.linear_model import LogisticRegression
        >>> rng = np.random.default_rng(0)
        >>> X = rng.uniform(-1, 1, (1000, 1))
        >>> y = np.where(X[:, 0] + 0.3 * rng.normal(size=1000) > 0, "right", "left")
        >>> classifier = lcp.LocalizedClassifier(LogisticRegression(), random_state=0).fit(X, y)

        Well to the left, the label "left" is ordinary, and "right" can be ruled out.

        >>> left, right = classifier.predict_p_value([[-0.7]])[0]
        >>> bool(left > 0.2), bool(right < 0.05)
        (True, True)
        """
        rng = generator(random_state)
        return predict_p_values(self._result, self._batch(X), self._highest_level(), rng)

    def nonconformity_score(self, X: Rows, y: Vector, *, random_state: Seed = None) -> Floats:
        """Say how unusual each label is for its row, before any localizing.

        This is the `conformity_score`: by default, 1 − the label's probability.

        Parameters
        ----------
        X : array, data frame, sparse matrix or list of m rows
            Rows that the model was not trained on.
        y : array of shape (m,)
            Their labels. One that is not in `classes_` has the probability 0.
        random_state : int or numpy.random.Generator, optional
            For `APS`, which takes one draw for each row. Two calls whose scores are compared need
            independent draws: pass them one Generator, or nothing.

        Returns
        -------
        ndarray of shape (m,)
            Higher is more unusual. After `cv`, the mean of the folds' scores.

        See Also
        --------
        localcp.select_outliers : Selects rows by these scores, such as those with a wrong label.
        localcp.drift_test : Tests whether they have changed.

        Examples
        --------
        >>> import numpy as np
        >>> import localcp as lcp
        >>> from sklearn.linear_model import LogisticRegression
        >>> X = np.random.default_rng(0).normal(size=(200, 1))
        >>> classifier = lcp.LocalizedClassifier(LogisticRegression()).fit(X, X[:, 0] > 0)
        >>> classifier.nonconformity_score([[2], [2]], [True, False]).round()
        array([0., 1.])
        """
        X, rng = self._conform(X), generator(random_state)
        return nonconformity_scores(self._result, X, targets.classes(y, rows.count(X)), rng)

    def _task(self) -> Classification:
        flag(self.allow_empty, "allow_empty")
        score = checked_score(self.conformity_score, "conformity_score")
        return Classification(score, flag(self.per_class, "per_class"))
