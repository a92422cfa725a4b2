"""Tiny models for the estimators' tests. Committed pickles name them, so they keep their names."""

from unittest import mock

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin

from localcp._auto import settings

# Decorates a test, or opens a block, in which fits are quick and small.
few_trees = mock.patch.multiple(
    settings, TREES=16, MOST_MULTIPLE=1, BAG_SHARE=0.5, LANDMARKS=96, SCALE_BLOCK_ROWS=64
)


def first_column(X):
    """In double precision whatever the container, so that every container gives the same bits."""
    column = np.asarray(X.iloc[:, 0]) if hasattr(X, "iloc") else np.asarray(X, dtype=object)[:, 0]
    return column.astype(float)


class FirstColumn(RegressorMixin, BaseEstimator):
    """Predicts the first column."""

    def fit(self, X, y):
        self.rows_ = len(y)
        return self

    def predict(self, X):
        return first_column(X)


class NearestPlace(ClassifierMixin, BaseEstimator):
    """The j-th class in sorted order is likelier the nearer the first column is to j."""

    def fit(self, X, y):
        self.classes_ = np.unique(y)
        return self

    def predict_proba(self, X):
        gaps = np.clip(first_column(X), -100, 100)[:, None] - np.arange(len(self.classes_))
        closeness = 1 / (0.25 + gaps * gaps)
        return closeness / np.cumsum(closeness, axis=1)[:, -1:]

    def predict(self, X):
        return self.classes_[self.predict_proba(X).argmax(axis=1)]


class Jittery(FirstColumn):
    """Its last bits depend on the size of the batch, as those of a matrix product can."""

    def predict(self, X):
        return first_column(X) * (1 + 2e-16 * (len(X) % 3))


def noisy_rows(n, seed=0):
    """Three features. The mean is the first, and the second sets the noise."""
    rng = np.random.default_rng(seed)
    X = rng.uniform(0, 2, (n, 3))
    return X, X[:, 0] + np.where(X[:, 1] > 1.5, 2, 0.2) * rng.normal(size=n)


def noisy_labels(n, seed=0):
    X, y = noisy_rows(n, seed)
    return X, np.array(["ash", "birch", "elm"])[np.clip(y.round(), 0, 2).astype(int)]


def repeated_rows(subjects, each, seed=0):
    """Each subject's rows follow one another, and share most of their features and their error."""
    rng = np.random.default_rng(seed)
    own = np.repeat(np.c_[rng.uniform(0, 2, (subjects, 3)), rng.normal(size=subjects)], each, 0)
    rows = own + rng.normal(0, [0.01, 0.01, 0.01, 0.2], own.shape)
    return rows[:, :3], rows[:, 0] + rows[:, 3]


def lattice_rows(n, seed=0):
    """Duplicate rows, and targets in tenths that tie."""
    rng = np.random.default_rng(seed)
    X = rng.integers(0, 4, (n, 2)) / 10
    return X, (10 * X[:, 0] + rng.integers(-2, 3, n) * (1 + 30 * X[:, 1])).round() / 10


def plan_of(estimator):
    """What "auto" learned."""
    return estimator._fitted.folds[0].calibrator.plan


def second_column(X):
    """Serves as shift weights, or as what to localize on. Stored fixtures name it."""
    return X[:, 1]
