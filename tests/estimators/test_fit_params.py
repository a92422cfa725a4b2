"""A model gets its fit parameters as the user gave them, and its groups if it needs them."""

from typing import NamedTuple

import numpy as np
import pytest
from scipy import sparse
from sklearn import config_context
from sklearn.base import BaseEstimator
from sklearn.compose import TransformedTargetRegressor
from sklearn.experimental import enable_halving_search_cv  # noqa: F401
from sklearn.feature_selection import RFECV
from sklearn.linear_model import LassoCV, Ridge
from sklearn.model_selection import (
    GridSearchCV,
    GroupKFold,
    HalvingGridSearchCV,
    HalvingRandomSearchCV,
    KFold,
)
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import localcp as lcp
from toy_models import noisy_rows

X, Y = noisy_rows(300)
GROUPS = np.arange(300) // 2
GRID = {"alpha": [0.1, 1.0]}


def fitted(model, **params):
    return lcp.LocalizedRegressor(model, localizer=lcp.Uniform()).fit(X, Y, **params).estimator_


class Recording(BaseEstimator):
    def fit(self, X, y, given):
        self.X_, self.given_ = X, given
        return self

    def predict(self, X):
        return X[:, 0]


class Bounds(NamedTuple):
    low: float
    high: float


@pytest.mark.parametrize(
    "value",
    [(0, 1), Bounds(0, 1), range(3), sparse.eye(2), np.ma.array([1, 2], mask=[0, 1]), np.float32],
    ids=lambda value: type(value).__name__,
)
def test_a_parameter_that_is_not_about_rows_arrives_as_itself(value):
    assert fitted(Recording(), given=value).given_ is value


@pytest.mark.parametrize("form", [tuple, list, lambda x: sparse.coo_array(x[:, None])])
def test_one_with_an_entry_for_each_row_is_cut_and_keeps_its_type(form):
    model = fitted(Recording(), given=form(X[:, 0]))
    assert type(model.given_) is type(form(X[:, 0]))
    given = model.given_.toarray().ravel() if sparse.issparse(model.given_) else model.given_
    np.testing.assert_array_equal(given, model.X_[:, 0])


class ByParity:
    """A splitter that knows nothing of scikit-learn's routing."""

    is_blind = False

    def get_n_splits(self, X=None, y=None, groups=None):
        return 2

    def split(self, X, y=None, groups=None):
        is_odd = (np.arange(len(X)) if self.is_blind else groups) % 2 == 1
        return [(np.flatnonzero(side), np.flatnonzero(~side)) for side in (is_odd, ~is_odd)]


def search(cv):
    return GridSearchCV(Ridge(), GRID, cv=cv)


SEARCHES = {
    "halving": HalvingGridSearchCV(Ridge(), GRID, cv=GroupKFold(3)),
    "random halving": HalvingRandomSearchCV(
        Ridge(), GRID, n_candidates=2, cv=GroupKFold(3), min_resources=60
    ),
    "elimination": RFECV(Ridge(), cv=GroupKFold(3)),
    "in a pipeline": make_pipeline(StandardScaler(), search(GroupKFold(3))),
    "in a wrapper": TransformedTargetRegressor(search(GroupKFold(3))),
}


@pytest.mark.parametrize("is_routed", [False, True])
@pytest.mark.parametrize("name", SEARCHES)
def test_a_search_gets_the_groups_that_it_cannot_split_without(name, is_routed):
    with config_context(enable_metadata_routing=is_routed):
        assert fitted(SEARCHES[name], groups=GROUPS).score(X, Y) > 0


def test_a_splitter_of_the_user_s_own_gets_them_in_a_search():
    assert fitted(search(ByParity()), groups=GROUPS).n_splits_ == 2


def test_a_model_that_would_refuse_them_or_warn_does_not_get_them():
    blind = ByParity()
    blind.is_blind = True
    for model in (LassoCV(cv=blind), search(KFold(3)), make_pipeline("passthrough", search(3))):
        assert fitted(model, groups=GROUPS).score(X, Y) > 0
