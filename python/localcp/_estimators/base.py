"""What the two estimators share: splitting rows, fitting in order, and scikit-learn's protocol."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, Self, TypedDict

import numpy as np
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, clone
from sklearn.exceptions import NotFittedError
from sklearn.utils import get_tags

from .._calibration import Calibration, calibrate
from .._inputs import rows
from .._inputs.arrays import Data, Floats
from .._inputs.options import Coverage, Seed, choice, flag, generator, levels
from .._inputs.tables import Table
from .._localizers.families import Localizer, Uniform, check_localizer
from .._localizers.features import features_of
from . import encoding, pickles, splits
from .auto import search


class Fit(TypedDict, total=False):
    """All that an estimator learns. This is the pickled state, so its keys are fixed."""

    model: Any
    columns: rows.Columns
    classes: NDArray[Any]  # for a classifier
    score: str  # for a classifier
    # With no plan, one fixed score is calibrated under the localizer.
    plan: Any
    localizer: Localizer
    calibration: Calibration
    # With a plan, the calibration rows are kept as they are, since a level sets their localizer.
    space: search.Space
    scores: Floats  # (kinds of score, n)


class LocalizedEstimator(BaseEstimator, ABC):  # type: ignore[misc]
    _NEEDS: ClassVar[tuple[str, ...]]  # the methods that the model must have

    def __init__(
        self,
        estimator: Any,
        localizer: Localizer | str,
        coverage: Coverage,
        prefit: bool,
        calibration_size: float,
        random_state: Seed,
    ) -> None:
        self.estimator = estimator
        self.localizer = localizer
        self.coverage = coverage
        self.prefit = prefit
        self.calibration_size = calibration_size
        self.random_state = random_state

    def fit(self, X: Data, y: Data) -> Self:
        """Trains the model (unless `prefit`), tunes and calibrates, on `X` (n, d) and `y` (n,).

        The rows are split at random. The calibration rows take no part in training or tuning.
        """
        localizer, level = self._explicit_localizer(), self._level()
        trains, rng = not flag(self.prefit, "prefit"), generator(self.random_state)
        X = encoding.accept(X, "X")
        n = rows.require_some(X, "X")
        y = self._targets(y, n)
        if localizer is not None and localizer != Uniform():
            _require_measurable(X, localizer)
        count = splits.calibration_count(
            self.calibration_size, n, level, trains=trains, tunes=localizer is None
        )
        calibrating, others = np.split(rng.permutation(n), [count])
        seed = int(rng.integers(2**31))

        model = self._model(X, others, seed)
        fit = Fit(columns=rows.columns_of(X), plan=None, localizer=localizer or Uniform())
        fit.update(self._conventions(model, y))
        fit["model"] = _trained(model, X, y, others) if trains else model
        if localizer is None and self._tunes(y, others, level, count):
            tuning, outputs = self._held_out(fit, model, X, y, others)
            X_tuning = rows.take(X, tuning)
            fit["plan"] = self._learn(fit, X_tuning, y[tuning], outputs, level, count, seed)
        return self._calibrate(fit, rows.take(X, calibrating), y[calibrating])

    def calibrate(self, X: Data, y: Data) -> Self:
        """Calibrates again, on fresh rows alone. The model and the localizer stay as they are."""
        X = self._conform(X)
        return self._calibrate(self._fit, X, self._targets(y, rows.require_some(X, "X")))

    @property
    def estimator_(self) -> Any:
        """The fitted model."""
        return self._fit["model"]

    @property
    def localizer_(self) -> Localizer | str:
        """The localizer as given, or for "auto" a line of text that says what was chosen."""
        fit = self._fit
        return fit["localizer"] if fit["plan"] is None else self._report(fit)

    @property
    def n_features_in_(self) -> int:
        width = self._fit["columns"][0]
        if width is None:
            raise AttributeError("n_features_in_ is not defined, as X had no columns")
        return width

    @property
    def feature_names_in_(self) -> NDArray[Any]:
        names = self._fit["columns"][1]
        if names is None or not all(isinstance(name, str) for name in names):
            raise AttributeError("feature_names_in_ is not defined, as X had no column names")
        return np.array(names, dtype=object)

    def __sklearn_is_fitted__(self) -> bool:
        return "_fitted" in vars(self)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        model = self._default_model([], 0) if self.estimator is None else self.estimator
        if isinstance(model, BaseEstimator):
            accepted = get_tags(model).input_tags
            # Distances need dense, complete features.
            reads_no_distance = self.localizer in ("auto", Uniform())
            tags.input_tags.allow_nan = accepted.allow_nan and reads_no_distance
            tags.input_tags.sparse = accepted.sparse and reads_no_distance
            tags.input_tags.positive_only = accepted.positive_only
        return tags

    def __sklearn_clone__(self) -> Self:
        """A clone shares a prefit model, which would be of no use unfitted."""
        twin: Self = super().__sklearn_clone__()
        if self.prefit is True:
            twin.estimator = self.estimator
        return twin

    def __getstate__(self) -> dict[str, Any]:
        state = dict(vars(self))
        if "_fitted" in state:
            state["_fitted"] = self._fit
        return pickles.versioned(state)

    def __setstate__(self, stamped: dict[str, Any]) -> None:
        self.__dict__.update(pickles.opened(stamped, type(self).__name__))
        if "_fitted" in vars(self):
            self._keep(vars(self)["_fitted"])

    def _keep(self, fit: Fit) -> None:
        """One assignment, so that a fit that fails or is interrupted changes nothing."""
        self._fitted: tuple[Fit, dict[tuple[int, Localizer], Calibration]] = (fit, {})

    @property
    def _fit(self) -> Fit:
        if not self.__sklearn_is_fitted__():
            raise NotFittedError(f"This {type(self).__name__} is not fitted yet: call fit first")
        return self._fitted[0]

    def _calibration(self, kind: int, where: search.Choice, level: float) -> Calibration:
        """The plan's calibration of one kind of score, for one level."""
        fit, built = self._fitted
        scores = fit["scores"][kind]
        localizer = search.localizer_of(where, level, len(scores))
        if (kind, localizer) not in built:
            line = search.line_of(fit["space"], where)
            built[kind, localizer] = calibrate(line, scores, localizer=localizer)
        return built[kind, localizer]

    def _calibrate(self, fit: Fit, X: Data, y: NDArray[Any]) -> Self:
        fit, outputs = fit.copy(), self._outputs(fit, fit["model"], X)
        if fit["plan"] is None:
            scores = self._fixed_scores(fit, y, outputs)
            fit["calibration"] = calibrate(places(fit, X), scores, localizer=fit["localizer"])
        else:
            fit["space"], fit["scores"] = self._planned_scores(fit, X, y, outputs)
        self._keep(fit)
        return self

    def _conform(self, X: Data) -> Data:
        columns = self._fit["columns"]
        return rows.conform(encoding.accept(X, "X"), "X", columns, type(self).__name__)

    def _level(self) -> float:
        """The level to tune for."""
        return float(levels(self.coverage).values.max())

    def _explicit_localizer(self) -> Localizer | None:
        if isinstance(self.localizer, str):
            choice(self.localizer, "localizer", ("auto",))
            return None
        return check_localizer(self.localizer, weighted=False)

    def _model(self, X: Data, training: splits.Positions, seed: int) -> Any:
        if self.estimator is None:
            if self.prefit:
                raise ValueError("estimator is None, but prefit=True needs a fitted model")
            return self._default_model(rows.take(X, training), seed)
        if isinstance(self.estimator, type):
            raise TypeError(
                f"estimator is the class {self.estimator.__name__}, but must be an instance"
            )
        for method in self._NEEDS if self.prefit else ("fit", *self._NEEDS):
            if not hasattr(self.estimator, method):
                raise TypeError(f"estimator is {self.estimator!r}, but must have {method}")
        return self.estimator

    def _held_out(
        self, fit: Fit, model: Any, X: Data, y: NDArray[Any], others: splits.Positions
    ) -> tuple[splits.Positions, Floats]:
        """The tuning rows, and their outputs from models that did not see them."""
        if self.prefit:
            tuning = others[: splits.MOST_TUNING_ROWS]
            return tuning, self._outputs(fit, model, rows.take(X, tuning))
        folds = list(splits.folds(others))
        outputs = [
            self._outputs(fit, _trained(model, X, y, seen), rows.take(X, held))
            for seen, held in folds
        ]
        return np.concatenate([held for _, held in folds]), np.concatenate(outputs)

    def _tunes(self, y: NDArray[Any], others: splits.Positions, level: float, n: int) -> bool:
        """Whether a plan for n calibration rows is worth learning from the other rows."""
        return len(others) >= splits.FEWEST_TUNING_ROWS

    def _conventions(self, model: Any, y: NDArray[Any]) -> Fit:
        """What is settled before anything is learned."""
        return Fit()

    @abstractmethod
    def _default_model(self, X: Data, seed: int) -> Any: ...

    @abstractmethod
    def _targets(self, y: Data, n: int) -> NDArray[Any]: ...

    @abstractmethod
    def _outputs(self, fit: Fit, model: Any, X: Data) -> Floats:
        """The model's checked predictions or probabilities."""

    @abstractmethod
    def _learn(
        self, fit: Fit, X: Data, y: NDArray[Any], outputs: Floats, level: float, n: int, seed: int
    ) -> Any:
        """A plan for n calibration rows, or None if there is nothing to learn."""

    @abstractmethod
    def _fixed_scores(self, fit: Fit, y: NDArray[Any], outputs: Floats) -> Floats: ...

    @abstractmethod
    def _planned_scores(
        self, fit: Fit, X: Data, y: NDArray[Any], outputs: Floats
    ) -> tuple[search.Space, Floats]: ...

    @abstractmethod
    def _report(self, fit: Fit) -> str: ...


def places(fit: Fit, X: Data) -> Data:
    """What a fixed localizer measures. `Uniform` needs no table that NumPy could read."""
    return np.zeros(rows.count(X)) if isinstance(fit["localizer"], Uniform) else X


def _require_measurable(X: Data, localizer: Localizer) -> None:
    """Checks before the split, so that an error comes at once and names the user's own row."""
    table = Table(X, "X")
    if table.layout.width == 0:
        shape = (table.rows, 0)
        raise ValueError(f"X has 0 feature(s) (shape={shape}) while a minimum of 1 is required.")
    try:
        features_of(table, localizer)
    except TypeError as error:
        raise TypeError(
            f"{error}. For {localizer!r}, the argument must be converted from strings or objects "
            'to numbers: do that, pick other columns= or use localizer="auto"'
        ) from None


def _trained(model: Any, X: Data, y: NDArray[Any], positions: splits.Positions) -> Any:
    model = clone(model, safe=False)
    model.fit(rows.take(X, positions), y[positions])
    return model
