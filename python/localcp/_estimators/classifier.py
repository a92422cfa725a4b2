"""Prediction sets around any classifier, with nothing to tune."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.base import ClassifierMixin
from sklearn.exceptions import NotFittedError

from .._inputs import rows
from .._inputs.arrays import Data, Floats
from .._inputs.labels import Labels, labels_of, positions
from .._inputs.options import Coverage, Seed, choice, flag, levels, refuses_alpha
from .._inputs.tables import Layout, Table
from .._localizers.families import Localizer
from .._prediction.label_scores import label_scores, true_scores
from .._prediction.probabilities import probabilities
from .._prediction.sets import Sets, Verdict, sets_of
from . import default_models, splits, targets
from .auto import labels, report, search
from .base import Fit, LocalizedEstimator, places


class LocalizedClassifier(ClassifierMixin, LocalizedEstimator):  # type: ignore[misc]
    """Wraps a classifier so that its sets hold the true label with chance at least `coverage`.

    `estimator` is any scikit-learn classifier or pipeline with `predict_proba`, by default a
    random forest. A label is kept when the localized p-value of its score exceeds 1 − coverage.
    The `conformity_score` "lac" is 1 − the label's probability, and "aps" is the total probability
    of all labels at least as likely. `allow_empty=False` adds the likeliest label to an empty set.

    With `localizer="auto"`, the model's held-out scores teach it how hard each row is, and how
    widely to localize on that. The other arguments are those of `LocalizedRegressor`.

    >>> from sklearn.linear_model import LogisticRegression
    >>> rng = np.random.default_rng(0)
    >>> X = rng.uniform(-1, 1, (1000, 1))
    >>> y = np.where(X[:, 0] + 0.4 * rng.normal(size=1000) > 0, "right", "left")
    >>> classifier = LocalizedClassifier(LogisticRegression(), allow_empty=False, random_state=0)
    >>> sets = classifier.fit(X, y).predict_set([[-0.9], [0.0]])
    >>> [classifier.classes_[kept].tolist() for kept in sets]
    [['left'], ['left', 'right']]
    """

    _NEEDS = ("predict_proba", "predict")

    def __init__(
        self,
        estimator: Any = None,
        *,
        localizer: Localizer | str = "auto",
        coverage: Coverage = 0.9,
        prefit: bool = False,
        calibration_size: float = 0.3,
        conformity_score: str = "lac",
        allow_empty: bool = True,
        random_state: Seed = None,
    ) -> None:
        super().__init__(estimator, localizer, coverage, prefit, calibration_size, random_state)
        self.conformity_score = conformity_score
        self.allow_empty = allow_empty

    @property
    def classes_(self) -> NDArray[Any]:
        """The label of each column: those given to `fit`, or a prefit model's own."""
        return self._fit["classes"]

    def predict(self, X: Data) -> NDArray[Any]:
        """The model's own labels for the m rows of `X`: shape (m,)."""
        X = self._conform(X)
        return np.ravel(self.estimator_.predict(X)) if rows.count(X) else self.classes_[:0]

    def predict_proba(self, X: Data) -> Floats:
        """The model's own probabilities: shape (m, K), with 0 for a class it was not trained on."""
        return self._proba(self._fit, self.estimator_, self._conform(X))

    @refuses_alpha
    def predict_set(self, X: Data, *, coverage: Coverage | None = None) -> Sets:
        """Whether each of `classes_` is in each row's set: shape (m, K), or (m, K, L) for L levels.

        The level is `coverage` if given, and else the estimator's.
        """
        fit, X = self._fit, self._conform(X)
        coverages = levels(self.coverage if coverage is None else coverage)
        proba = self._outputs(fit, fit["model"], X)
        scores = np.column_stack([label_scores(proba, fit["score"]), np.full(len(proba), np.inf)])
        if fit["plan"] is None:
            each = [fit["calibration"].p_value(places(fit, X), scores)]
        else:
            where = fit["plan"]["choice"]
            line = search.line_of(labels.place(fit["plan"], X, proba), where)
            calibrations = [self._calibration(0, where, level) for level in coverages.values]
            each = [calibration.p_value(line, scores) for calibration in calibrations]
        allow_empty = flag(self.allow_empty, "allow_empty")
        kept = 1 - np.stack(each, axis=-1) < coverages.values * (1 - 1e-12)
        verdict = Verdict(kept[:, :-1].copy(), kept[:, -1:])
        return sets_of(verdict, proba, coverages, allow_empty, lambda _: "", None)

    def _default_model(self, X: Data, seed: int) -> Any:
        return default_models.classifier(X, seed)

    def _targets(self, y: Data, n: int) -> Labels:
        return targets.classes(y, n)

    def _tunes(self, y: Labels, others: splits.Positions, level: float, n: int) -> bool:
        if not (super()._tunes(y, others, level, n) and search.can_localize(level, n)):
            return False
        # Most models refuse to train on one class, which is all that a fold may have.
        return self.prefit or all((y[seen] != y[seen[0]]).any() for seen, _ in splits.folds(others))

    def _conventions(self, model: Any, y: Labels) -> Fit:
        score = choice(self.conformity_score, "conformity_score", ("lac", "aps"))
        flag(self.allow_empty, "allow_empty")
        if not self.prefit:
            return Fit(classes=np.unique(y), score=score)
        if not hasattr(model, "classes_"):
            raise NotFittedError("estimator has no classes_, but prefit=True needs a fitted model")
        classes = labels_of(model.classes_, "estimator.classes_").copy()
        positions(y, classes.tolist(), "y")
        return Fit(classes=classes, score=score)

    def _proba(self, fit: Fit, model: Any, X: Data) -> Floats:
        proba = np.zeros((rows.count(X), len(fit["classes"])))
        if len(proba):
            known = np.asarray(model.classes_)
            columns = positions(known, fit["classes"].tolist(), "estimator.classes_")
            table = Table(model.predict_proba(X), "the result of estimator.predict_proba")
            proba[:, columns] = probabilities(table, Layout(len(known), None), len(proba), "X")
        return proba

    def _outputs(self, fit: Fit, model: Any, X: Data) -> Floats:
        proba = self._proba(fit, model, X)
        # A model's last bits can vary with a row's place in its batch, and must not decide ties.
        return proba if fit["plan"] is None else np.round(proba * 2.0**32) / 2.0**32

    def _learn(
        self, fit: Fit, X: Data, y: Labels, outputs: Floats, level: float, n: int, seed: int
    ) -> labels.Design:
        scores = self._fixed_scores(fit, y, outputs)
        return labels.learn(X, scores, outputs, level=level, n=n, seed=seed)

    def _fixed_scores(self, fit: Fit, y: Labels, outputs: Floats) -> Floats:
        return true_scores(outputs, positions(y, fit["classes"].tolist(), "y"), fit["score"])

    def _planned_scores(
        self, fit: Fit, X: Data, y: Labels, outputs: Floats
    ) -> tuple[search.Space, Floats]:
        return labels.place(fit["plan"], X, outputs), self._fixed_scores(fit, y, outputs)[None]

    def _report(self, fit: Fit) -> str:
        n = fit["scores"].shape[1]
        return report.of_labels(fit["plan"], self._level(), n, fit["columns"][1])
