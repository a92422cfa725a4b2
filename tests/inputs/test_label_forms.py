"""The usual forms of labels and probabilities: each works, or its refusal names the way on."""

import datetime

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy.sparse import csr_array

import localcp as lcp
from toy_models import NearestPlace

RNG = np.random.default_rng(0)
P = RNG.random(80)
PROBA, Y = np.c_[1 - P, P], (RNG.random(80) < P).astype(int)
WORDS = np.array(["ham", "spam"])


def sets(y, proba=PROBA, **options):
    return lcp.split_set(P, y, proba, P, proba, localizer=lcp.KNN(40), coverage=0.8, **options)


@pytest.mark.parametrize("proba", [P, P[:, None], list(P), pd.DataFrame(P), pl.Series("spam", P)])
@pytest.mark.parametrize("y", [Y, Y > 0, 2 * Y - 1, WORDS[Y]], ids=["01", "bool", "signs", "text"])
def test_a_sigmoid_is_two_classes(y, proba):
    np.testing.assert_array_equal(sets(y, proba), sets(Y))
    np.testing.assert_array_equal(sets(y, proba, classes=np.unique(y)), sets(Y))


def test_a_sigmoid_is_of_the_second_class_unless_it_is_named_for_the_first():
    flipped = sets(WORDS[Y], 1 - P, classes=["spam", "ham"])
    np.testing.assert_array_equal(flipped[:, ::-1], sets(Y))
    for named in (pd.Series(1 - P, name="ham"), pl.DataFrame({"ham": 1 - P})):
        np.testing.assert_array_equal(sets(WORDS[Y], named), sets(Y))


def test_a_sigmoid_has_two_classes_though_calibration_saw_one():
    np.testing.assert_array_equal(sets(0 * Y, P), sets(0 * Y, classes=[0, 1]))


ORDERED = {
    "pandas": lambda y, order: pd.Series(pd.Categorical(y, order, ordered=True)),
    "categorical": lambda y, order: pd.Categorical(y, order, ordered=True),
    "frame": lambda y, order: pd.DataFrame({"y": pd.Categorical(y, order, ordered=True)}),
    "polars": lambda y, order: pl.Series(y.tolist(), dtype=pl.Enum(order)),
    "arrow": lambda y, order: pa.array(pd.Categorical(y, order, ordered=True)),
}


@pytest.mark.parametrize("ordered", ORDERED.values(), ids=ORDERED)
def test_a_declared_order_that_is_not_the_sorted_one_asks_for_classes(ordered):
    y = ordered(WORDS[Y], ["spam", "eggs", "ham"])
    with pytest.warns(UserWarning, match=r"order \['spam', 'ham'\].*Pass classes="):
        np.testing.assert_array_equal(sets(y), sets(Y))
    # Where nothing is in doubt there is no warning, which would be an error here.
    sets(y, classes=WORDS)
    sets(y, pd.DataFrame(PROBA, columns=WORDS))
    sets(ordered(WORDS[Y], ["ham", "spam", "eggs"]))


DAYS = np.array(["2024-01-01", "2024-03-01"], "M8[D]")
TIMES = [DAYS, DAYS.astype("M8[M]"), DAYS.astype("M8[s]"), DAYS.astype("M8[ns]")]
TIMES += [np.array(DAYS.tolist()), np.array([*pd.to_datetime(DAYS)])]


@pytest.mark.parametrize("classes", TIMES)
@pytest.mark.parametrize("labels", TIMES)
def test_dates_match_in_any_unit(labels, classes):
    np.testing.assert_array_equal(sets(labels[Y], classes=classes), sets(Y))


def test_durations_match_in_any_unit_and_name_columns_as_dates_do():
    hours = [datetime.timedelta(hours=1), datetime.timedelta(hours=2)]
    np.testing.assert_array_equal(sets(np.array(hours, "m8[ns]")[Y], classes=hours), sets(Y))
    frame = pd.DataFrame(PROBA, columns=pd.to_datetime(DAYS)).iloc[:, ::-1]
    np.testing.assert_array_equal(sets(TIMES[3][Y], frame, classes=DAYS), sets(Y))


def test_a_classifier_is_calibrated_on_dates_in_another_unit():
    model = NearestPlace().fit(PROBA, DAYS[Y])
    classifier = lcp.LocalizedClassifier(model, prefit=True, localizer=lcp.Uniform())
    expected = classifier.fit(P[:, None], DAYS[Y]).predict_set(P[:, None])
    classifier.calibrate(P[:, None], TIMES[3][Y])
    np.testing.assert_array_equal(classifier.predict_set(P[:, None]), expected)


LISTS = [["ham"], ["ham", "spam"]] * 40


@pytest.mark.parametrize(
    "y", [LISTS, pd.Series(LISTS), pl.Series(LISTS), pa.array(LISTS), list(map(set, LISTS))]
)
def test_lists_of_labels_are_shown_the_way(y):
    for call in (sets, lambda y: lcp.LocalizedClassifier().fit(PROBA, y)):
        with pytest.raises((TypeError, ValueError), match=r"split_multilabel.*MultiLabelBinarizer"):
            call(y)
    with pytest.raises((TypeError, ValueError), match="MultiLabelBinarizer"):
        lcp.split_multilabel(P, y, PROBA, P, PROBA, localizer=lcp.Uniform())


@pytest.mark.parametrize(
    ("y", "proba", "way_on"),
    [
        (np.eye(2)[Y], PROBA, r"argmax\(axis=1\)"),
        (csr_array(np.eye(2)[Y]), PROBA, r"argmax\(axis=1\)"),
        (Y, np.log(PROBA), "softmax or a sigmoid"),
        (np.arange(80) % 3, P, "whole result of predict_proba"),
    ],
)
def test_other_refusals_name_the_way_on(y, proba, way_on):
    with pytest.raises((TypeError, ValueError), match=way_on):
        sets(y, proba)
