import io

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from matplotlib.text import Text

import localcp as lcp

INF = np.inf


@pytest.fixture
def ax():
    """Axes that are rendered after the test, since Matplotlib finds most faults only then."""
    figure = Figure(layout="constrained")
    yield figure.gca()
    figure.savefig(io.BytesIO(), format="raw", dpi=30)


def drawn(ax, label):
    handles, labels = ax.get_legend_handles_labels()
    artist = handles[labels.index(label)]
    return np.array(
        artist.get_segments() if hasattr(artist, "get_segments") else artist.get_xydata()
    )


def test_infinite_bounds_run_to_the_edge_and_end_in_arrowheads(ax):
    intervals = [[0, 2], [1, INF], [-INF, INF]]
    assert lcp.plot.bands([0, 1, 2], intervals, y=[3, 2, 0], ax=ax) is ax
    bottom, top = ax.get_ylim()
    assert -1 < bottom < 0
    assert 3 < top < 4
    assert drawn(ax, "interval").tolist() == [[[0, 0], [0, 2]]]
    assert drawn(ax, "unbounded").tolist() == [[[1, 1], [1, top]], [[2, bottom], [2, top]]]
    arrows = {line.get_marker(): line.get_xydata().tolist() for line in ax.lines}
    assert arrows["^"] == [[1, top], [2, top]]
    assert arrows["v"] == [[2, bottom]]
    assert drawn(ax, "missed").tolist() == [[0, 3]]


def test_what_is_already_drawn_stays_in_view():
    left, right = Figure().subplots(1, 2, sharey=True)
    lcp.plot.bands([0], [[0, 100]], ax=left)
    lcp.plot.bands([0], [[0, 1]], ax=right)
    assert left.get_ylim()[1] > 100


def test_nothing_but_infinite_bounds_can_be_drawn(ax):
    lcp.plot.bands([0, 1], [[-INF, INF]] * 2, ax=ax)
    assert np.isfinite(drawn(ax, "unbounded")).all()


def test_pieces_and_empty_sets_are_drawn_as_they_are(ax):
    pieces = [np.array([[0.0, 1], [4, 6]]), np.empty((0, 2))]
    intervals = lcp.Intervals(
        np.array([0.0, 7]), np.array([6.0, 7]), np.array([False, True]), pieces
    )
    lcp.plot.bands(pd.Series([5, 8], name="carat"), intervals, ax=ax)
    assert drawn(ax, "interval")[:2].tolist() == [[[5, 0], [5, 1]], [[5, 4], [5, 6]]]
    assert drawn(ax, "empty").tolist() == [[8, 7]]
    assert ax.get_xlabel() == "carat"


def test_coverage_by_group_has_wilson_intervals_and_the_target(ax):
    y, groups = np.repeat([0, 9, 0], [8, 2, 5]), np.repeat(["$b_$", "a"], [10, 5])
    lcp.plot.coverage_by(y, [[-1, 1]] * 15, groups, coverage=0.9, ax=ax)
    assert [label.get_text() for label in ax.get_xticklabels()] == ["$b_$", "a"]
    assert ax.lines[0].get_ydata().tolist() == [0.8, 1]
    ends = np.array(ax.collections[0].get_segments())[..., 1]
    np.testing.assert_allclose(ends, [[0.490, 0.943], [0.566, 1]], atol=1e-3)
    assert drawn(ax, "target 0.9")[0, 1] == 0.9


def test_tuning_shows_the_choice_and_the_infinite_candidates(ax):
    rng = np.random.default_rng(0)
    x = rng.uniform(0, 1, 300)
    tuning = lcp.tune(x, x * rng.exponential(size=300), candidates=[200, 2, 40], random_state=0)
    lcp.plot.tuning(tuning, ax=ax)
    assert drawn(ax, "objective")[:, 0].tolist() == [40, 200]
    assert drawn(ax, "chosen")[0, 0] == tuning.localizer.k
    assert drawn(ax, "too many infinite")[:, 0].tolist() == [2]


def test_without_axes_a_new_figure_is_made():
    pyplot.switch_backend("agg")
    first, second = (lcp.plot.bands([0], [[0, 1]]) for _ in range(2))
    pyplot.close("all")
    assert first.figure is not second.figure


@pytest.mark.parametrize("name", ["A_$_B_$", r"$\cost$ in \$", "from $5 to $10"])
def test_names_are_drawn_as_they_are_written(name):
    column, intervals = pd.Series([1.0, 2.0], name=name), [[0, 2], [1, 3]]
    dist = lcp.split_distribution(
        range(9), range(9), [4] * 9, [0, 1], [1, 2], localizer=lcp.Uniform()
    )
    for ax in (
        lcp.plot.bands(column, intervals, y=column, ax=Figure().gca()),
        lcp.plot.coverage_by(
            column, intervals, pd.Series([name] * 2, name=name), ax=Figure().gca()
        ),
        lcp.plot.distributions(dist, [0], y=column, ax=Figure().gca()),
    ):
        ax.figure.draw_without_rendering()
        texts = [text for text in ax.findobj(Text) if text.get_text() == name]
        assert texts
        assert not any(text.get_parse_math() for text in texts)
