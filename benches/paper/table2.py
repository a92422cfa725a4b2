"""Table 2: a lasso on 3 or 500 features, localized on the one with most mutual information."""

from collections import defaultdict
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from sklearn.linear_model import Lasso, LassoCV
from sklearn.model_selection import cross_val_predict

import localcp as lcp

from . import drawing, noise
from .noise import Floats
from .report import Report, Table, estimate, from_guan

COVERAGE, N = 0.95, 500
METHODS = {"split": drawing.BLUE, "Box, tuned": drawing.RED, "KNN, tuned": drawing.GREEN}
PUBLISHED = {
    (3, "(a)"): (0.95, 0.95, 0.95),
    (3, "(b)"): (0.95, 0.95, 0.96),
    (500, "(a)"): (0.94, 0.95, 0.94),
    (500, "(b)"): (0.96, 0.96, 0.96),
}


class Setting(NamedTuple):
    features: int
    noise: str

    def __str__(self) -> str:
        return f"p = {self.features}, {self.noise}"

    def sigma(self, last: Floats) -> Floats:
        """The noise's deviation, which depends at most on the last feature."""
        return np.ones_like(last) if self.noise == "(a)" else np.where(np.abs(last) <= 1, 0.5, 2)

    def sample(self, rng: np.random.Generator) -> tuple[Floats, Floats]:
        X = rng.uniform(-3, 3, (N, self.features))
        return X, X[:, :3].sum(axis=1) + self.sigma(X[:, -1]) * rng.normal(size=N)


class Fit(NamedTuple):
    """All that is learned from the training set."""

    model: Any
    localizers: dict[str, Any]
    column: int

    def scored(self, X: Floats, y: Floats) -> tuple[Floats, Floats]:
        return X, np.abs(y - self.model.predict(X))


def run(rng: np.random.Generator, quick: bool) -> Report:
    count, calibrations = (1, 20) if quick else (12, 25)
    table: Table = {}
    details: Table = {}
    figure, axes = drawing.panels(2, 2, (9, 5.5))
    for ax, (key, printed) in zip(axes.flat, PUBLISHED.items(), strict=True):
        setting = Setting(*key)
        fits = [_fit(setting, rng) for _ in range(count)]
        trials = [_trial(setting, fit, calibrations, rng) for fit in fits]
        for name, value in zip(METHODS, printed, strict=True):
            covered = [trial[name] for trial in trials]
            table[str(setting), name] = estimate(covered, from_guan(value, COVERAGE))
        if setting.noise == "(b)":
            for name in ("last feature chosen", *(f"noisy part, {name}" for name in METHODS)):
                details[name, str(setting)] = estimate([trial[name] for trial in trials])
        # The tuned radius varies widely, so the picture shows the fit with the median one.
        fits.sort(key=lambda fit: fit.localizers["Box, tuned"].radius)
        _draw(ax, setting, fits[count // 2], rng)
    for bottom, left in zip(axes[-1], axes[:, 0], strict=True):
        bottom.set_xlabel("last feature")
        left.set_ylabel("y − prediction")
    drawing.legend(figure)
    return Report({"Coverage": table, "Uneven noise": details}, {"table2": figure})


def _fit(setting: Setting, rng: np.random.Generator) -> Fit:
    X, y = setting.sample(rng)
    model = LassoCV(alphas=np.geomspace(1, 0.02, 15), cv=5).fit(X, y)
    scores = np.abs(y - cross_val_predict(Lasso(model.alpha_), X, y, cv=5))
    knn = lcp.tune(
        X, scores, coverage=COVERAGE, features="mutual_information", random_state=rng
    ).localizer
    # The search over features is the slow step, so the box reuses its result.
    assert knn.columns is not None
    column = int(knn.columns[0])
    box = lcp.tune(X[:, column], scores, family=lcp.Box, coverage=COVERAGE, random_state=rng)
    localizers = (lcp.Uniform(), replace(box.localizer, columns=knn.columns), knn)
    return Fit(model, dict(zip(METHODS, localizers, strict=True)), column)


def _thresholds(
    setting: Setting, fit: Fit, X_test: Floats, rng: np.random.Generator
) -> dict[str, Floats]:
    X, scores = fit.scored(*setting.sample(rng))
    return {
        name: lcp.calibrate(X, scores, localizer=localizer).threshold(
            X_test, coverage=COVERAGE, rule="g2"
        )
        for name, localizer in fit.localizers.items()
    }


def _trial(
    setting: Setting, fit: Fit, calibrations: int, rng: np.random.Generator
) -> dict[str, list[float]]:
    found = defaultdict(list)
    for _ in range(calibrations):
        X, scores = fit.scored(*setting.sample(rng))
        for name, threshold in _thresholds(setting, fit, X, rng).items():
            covered = scores <= threshold
            found[name].append(covered.mean())
            found[f"noisy part, {name}"].append(covered[np.abs(X[:, -1]) > 1].mean())
        found["last feature chosen"].append(fit.column == setting.features - 1)
    return found


def _draw(ax: Axes, setting: Setting, fit: Fit, rng: np.random.Generator) -> None:
    X, _ = setting.sample(rng)
    X = X[X[:, -1].argsort()]
    last = X[:, -1]
    truth = noise.true_threshold(setting.sigma(last), COVERAGE)
    drawing.true_band(ax, last, truth)
    for name, threshold in _thresholds(setting, fit, X, rng).items():
        drawing.band(ax, last, 0, threshold, METHODS[name], name)
    ax.set_title(f"{setting}: localized on feature {fit.column + 1}", fontsize=10)
