"""The steps of a fit, which the two estimators share: split, train, tune and calibrate."""

import functools
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._auto.holdout import Holdout
from .._auto.report import Report
from .._calibration import Reader
from .._inputs import encoding, rows
from .._inputs.arrays import Floats, Rows, Vector
from .._inputs.frames import Positions
from .._inputs.keys import coded
from .._inputs.options import choice, flag, generator, levels
from .._inputs.tables import Table
from .._localizers.families import Localizer, Uniform, check_localizer
from .._localizers.features import features_of
from .._rounding import tolerance
from .._runtime.run import thread_limit
from . import default_models, splits, strata
from .averaged import Averaged
from .fold import Batch, Fit, Fold
from .sklearn_compat import Protocol
from .splits import Lineup
from .training import Trained, Trainer

# Models, each with the places among the training rows of some that it did not see.
HeldOut: TypeAlias = list[tuple[Trained, Positions]]


class Tuning(NamedTuple):
    """The tuning rows, with outputs from models that did not see them, and what to tune for."""

    X: Any
    y: NDArray[Any]
    outputs: Floats
    holdout: Holdout
    level: float
    n: int  # calibration rows
    seed: int


class _Job(NamedTuple):
    """What the folds of one call of `fit` have in common."""

    X: Any
    y: NDArray[Any]
    common: Fit
    tunes: bool
    # Fits the model on these rows.
    train: Callable[[Positions], Trained]
    groups: Positions | None
    rng: np.random.Generator
    seed: int


class LocalizedEstimator(Protocol, ABC):
    _NEEDS: ClassVar[tuple[str, ...]]  # the methods that the model must have

    def fit(self, X: Rows, y: Vector, *, groups: Vector | None = None, **params: Any) -> Self:
        """Train the model (unless `prefit`), tune and calibrate.

        The calibration rows take no part in training or tuning.

        Parameters
        ----------
        X : array, data frame, sparse matrix or list of n rows
            The model gets it untouched.
        y : array of shape (n,)
            The targets.
        groups : array of shape (n,), optional
            Labels of rows that belong together, such as one patient's visits. No group is ever on
            both sides of a split, and the coverage is for rows of new groups.
        **params : dict
            They go to the model's ``fit``. Those with an entry for each row, such as
            ``sample_weight``, are cut to the rows of that fit. They never weight the calibration.

        Returns
        -------
        self
            The fitted estimator.

        See Also
        --------
        calibrate : Calibrates again, on fresh rows.

        Examples
        --------
        >>> import numpy as np
        >>> import localcp as lcp
        >>> from sklearn.linear_model import Ridge
        >>> X, patient = np.random.default_rng(0).normal(size=(400, 2)), np.arange(400) // 4
        >>> lcp.LocalizedRegressor(Ridge()).fit(X, X[:, 0] ** 2, groups=patient).n_features_in_
        2
        """
        localizer, level, rng = (
            self._explicit_localizer(),
            self._level(),
            generator(self.random_state),
        )
        trains, shuffle = not flag(self.prefit, "prefit"), flag(self.shuffle, "shuffle")
        if self.cv is not None and not (trains and shuffle):
            other, reason = (
                ("shuffle=False", "trains on later rows")
                if trains
                else ("prefit=True", "trains a model for each fold")
            )
            raise ValueError(f"cv cannot go with {other}, as it {reason}")
        params, X = self._routed(params), encoding.accept(X, "X")
        n = rows.require_some(X, "X")
        common = Fit(
            columns=rows.columns_of(X), plan=None, localizer=localizer or Uniform(), nested=True
        )
        common.update(self._options())
        y = self._targets(common, y, n)
        if localizer is not None and localizer != Uniform():
            _require_measurable(X, localizer)
        common["strata"] = strata.source_of(self.strata, X)
        codes = None if groups is None else coded(groups, "groups", n, "X")[1].astype(np.intp)
        lineup = Lineup.of(n, codes, shuffle, rng)
        if self.cv is None:
            size, tunes = self.calibration_size, localizer is None
            calibrating, others = splits.split(lineup, size, level, trains=trains, tunes=tunes)
        else:
            parts, others = splits.partition(self.cv, lineup, X, y, codes), lineup
        seed = int(rng.integers(2**31))

        model = self._model(X, others.rows, seed)
        common.update(self._conventions(model, y))
        trainer = Trainer(model, X, y, params, "classes" in common)
        if self.estimator is None:
            trainer = trainer._replace(
                params=default_models.addressed(model, params), routing=False
            )
        train = trainer.trained if trains else lambda _: Trained(model=model)
        job = _Job(X, y, common, localizer is None, train, codes, rng, seed)
        with thread_limit():
            if self.cv is None:
                return self._keep(
                    self._fold(job, calibrating, others, lambda: self._held_out(job, others))
                )
            return self._keep(common | Fit(folds=self._folds(job, lineup, parts)))

    def calibrate(self, X: Rows, y: Vector) -> Self:
        """Calibrate again, on fresh rows alone.

        The model and the localizer stay as they are. With ``prefit=True`` and no fit yet, this does
        what `fit` does. It is refused after `cv`, whose folds each have rows of their own.

        Parameters
        ----------
        X : array, data frame, sparse matrix or list of n rows
            Rows that the model has not seen. If they come in groups, pass one of each.
        y : array of shape (n,)
            Their targets.

        Returns
        -------
        self
            The estimator.

        See Also
        --------
        fit : Also trains and tunes.

        Examples
        --------
        >>> import numpy as np
        >>> import localcp as lcp
        >>> from sklearn.linear_model import Ridge
        >>> X = np.random.default_rng(0).normal(size=(400, 2))
        >>> model = Ridge().fit(X[:200], X[:200, 0] ** 2)
        >>> regressor = lcp.LocalizedRegressor(model, prefit=True)
        >>> regressor.calibrate(X[200:], X[200:, 0] ** 2).estimator_
        Ridge()
        """
        if not self.__sklearn_is_fitted__() and flag(self.prefit, "prefit"):
            return self.fit(X, y)
        fit, X = self._fit, self._conform(X)
        if "folds" in fit:
            raise ValueError(
                "calibrate cannot follow a fit with cv, whose folds vote: call fit again"
            )
        y = self._targets(fit, y, rows.require_some(X, "X"))
        with thread_limit():
            if "tolerance" not in fit:
                fit = fit | Fit(tolerance=self._tolerance(fit, X, np.arange(len(y))))
            return self._keep(self._calibrated(fit, X, y, None))

    @property
    def estimator_(self) -> Any:
        """The fitted model. After `cv`, one model that averages those of the folds."""
        fit = self._fit
        return Averaged(self.__copy__()) if "folds" in fit or "numbered" in fit else fit["model"]

    @property
    def localizer_(self) -> Localizer | str:
        """The localizer as given, or for "auto" text that says what was chosen, fold by fold."""
        folds = self._state[1]
        if all(fold.fit["plan"] is None for fold in folds):
            return folds[0].fit["localizer"]
        lines = (repr(Uniform()) if f.fit["plan"] is None else self._report(f) for f in folds)
        return Report("\n".join(lines))

    def _held_out(self, job: _Job, others: Lineup) -> HeldOut:
        if self.prefit:
            places = others._replace(rows=np.arange(len(others.rows)))
            return [(job.train(others.rows), places.thinned(splits.MOST_TUNING_ROWS).rows)]
        return [(job.train(others.rows[seen]), held) for seen, held in splits.folds(others)]

    def _folds(self, job: _Job, lineup: Lineup, parts: list[Positions]) -> list[Fit]:
        """The model that is trained without two folds serves the tuning of both."""

        @functools.cache
        def without(*pair: int) -> Trained:
            return job.train(np.delete(lineup.rows, np.concatenate([parts[each] for each in pair])))

        def fold(own: int) -> Fit:
            rest = np.delete(np.arange(len(lineup.rows)), parts[own])
            others = [other for other in range(len(parts)) if other != own]

            def models() -> HeldOut:
                return [
                    (without(*sorted((own, o))), np.searchsorted(rest, parts[o])) for o in others
                ]

            return self._fold(job, lineup.part(parts[own]), lineup.part(rest), models)

        return [fold(own) for own in range(len(parts))]

    def _fold(
        self,
        job: _Job,
        calibrating: Lineup,
        others: Lineup,
        held_out: Callable[[], HeldOut],
    ) -> Fit:
        X, y, level = job.X, job.y, self._level()
        fit = job.common.copy()
        fit.update(job.train(others.rows))  # type: ignore[typeddict-item]
        fit["tolerance"] = self._tolerance(
            fit, X, (others if len(others.rows) else calibrating).rows
        )
        if "classes" in fit:
            fit["seed"] = int(job.rng.integers(2**63))
        if job.tunes and _can_tune(others) and self._is_worth_tuning(level, calibrating.unit_count):
            fit["plan"] = self._tuned(job, fit, others, held_out(), len(calibrating.rows))
        positions, groups = np.sort(calibrating.rows), None
        if job.groups is not None and fit["plan"] is None:
            # With one random row of each group, the guarantee is exact.
            positions = job.rng.permutation(positions)
            positions = np.sort(positions[np.unique(job.groups[positions], return_index=True)[1]])
        elif job.groups is not None and len(np.unique(job.groups[positions])) < len(positions):
            groups = job.groups[positions]
        return self._calibrated(fit, rows.take(X, positions), y[positions], groups)

    def _tuned(self, job: _Job, fit: Fit, others: Lineup, models: HeldOut, n: int) -> Any:
        """A plan for n calibration rows, or None."""
        places = np.concatenate([held for _, held in models])
        order = np.argsort(places)
        kept = Lineup(order, others.units[places[order]], others.timed).thinned(
            splits.MOST_TUNING_ROWS
        )
        if not _can_tune(kept) or any(own["model"] is None for own, _ in models):
            return None
        each = [
            self._outputs(fit, own, rows.take(job.X, others.rows[held]))[0] for own, held in models
        ]
        tuning, outputs = others.rows[places[kept.rows]], np.concatenate(each)[kept.rows]
        X, y = rows.take(job.X, tuning), job.y[tuning]
        return self._learn(
            fit, Tuning(X, y, outputs, splits.holdout_of(kept), self._level(), n, job.seed)
        )

    def _tolerance(self, fit: Fit, X: Any, positions: Positions) -> tolerance.Tolerance:
        some = rows.take(X, positions[: tolerance.PROBED_ROWS])
        return tolerance.measure(functools.partial(self._outputs, fit, fit), some)

    def _calibrated(self, fit: Fit, X: Any, y: NDArray[Any], groups: Positions | None) -> Fit:
        fit, outputs, labels = (
            fit.copy(),
            self._outputs(fit, fit, X)[0],
            strata.labels(fit.get("strata"), X),
        )
        fit.pop("groups", None)
        fit["witnesses"] = strata.witnesses_of(fit.get("strata"), X)
        if fit["plan"] is None:
            return fit | self._fixed(fit, Batch(X, labels), y, outputs)
        reader, known = Reader.learn(Uniform(), np.zeros(len(y)), strata=labels)
        if reader.strata is not None and known.strata is not None:
            fit["keys"], fit["codes"] = reader.strata.keys, known.strata
        if groups is not None:
            fit["groups"] = groups
        return fit | self._planned(fit, X, y, outputs)

    def _conform(self, X: Any) -> Any:
        columns = self._fit["columns"]
        return rows.conform(encoding.accept(X, "X"), "X", columns, type(self).__name__)

    def _batch(self, X: Any) -> Batch:
        X = self._conform(X)
        fit = self._state[1][0].fit
        strata.require_unchanged(fit.get("strata"), fit.get("witnesses"))
        return Batch(X, strata.labels(fit.get("strata"), X))

    def _mean_outputs(self, X: Any) -> Floats:
        X, fits = self._conform(X), [fold.fit for fold in self._state[1]]
        with thread_limit():
            each = [self._outputs(fit, fit, X)[0] for fit in fits]
        return (
            each[0] if len(each) == 1 else functools.reduce(np.add, (e / len(each) for e in each))
        )

    def _level(self) -> float:
        """The level to tune for."""
        return float(levels(self.coverage).values.max())

    def _explicit_localizer(self) -> Localizer | None:
        if isinstance(self.localizer, str):
            choice(self.localizer, "localizer", ("auto",))
            return None
        return check_localizer(self.localizer, weighted=False)

    def _model(self, X: Any, training: Positions, seed: int) -> Any:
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

    def _is_worth_tuning(self, level: float, n: int) -> bool:
        """Whether a plan could help n calibration rows, or groups."""
        return True

    def _conventions(self, model: Any, y: NDArray[Any]) -> Fit:
        """What the model and the targets settle before anything is learned."""
        return Fit()

    @abstractmethod
    def _options(self) -> Fit:
        """The estimator's own parameters, checked."""

    @abstractmethod
    def _default_model(self, X: Any, seed: int) -> Any: ...

    @abstractmethod
    def _targets(self, fit: Fit, y: object, n: int) -> NDArray[Any]: ...

    @abstractmethod
    def _outputs(self, fit: Fit, trained: Trained, X: Any) -> tuple[Floats, bool]:
        """A model's checked predictions or probabilities, and if they came in low precision."""

    @abstractmethod
    def _learn(self, fit: Fit, tuning: Tuning) -> Any:
        """A plan, or None if there is nothing to learn."""

    @abstractmethod
    def _fixed(self, fit: Fit, batch: Batch, y: NDArray[Any], outputs: Floats) -> Fit:
        """What is kept of the calibration rows under a fixed localizer."""

    @abstractmethod
    def _planned(self, fit: Fit, X: Any, y: NDArray[Any], outputs: Floats) -> Fit:
        """What is kept of them under a plan."""

    @abstractmethod
    def _report(self, fold: Fold) -> str: ...


def _can_tune(lineup: Lineup) -> bool:
    return len(lineup.rows) >= splits.FEWEST_TUNING_ROWS and lineup.unit_count > splits.FOLDS


def _require_measurable(X: Any, localizer: Localizer) -> None:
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
