"""Quick runs of the experiments, held to the published figures and to the paper's claims."""

import functools
import math
import os

import numpy as np
import pytest

from benches import paper
from benches.paper import counterexamples, drawing
from benches.paper.__main__ import main
from benches.paper.report import Estimate, Reference, estimate, from_guan

# In standard errors. Over some hundred comparisons, chance alone often passes 3, and seldom 4.
TOLERANCE = 4
# How many cells of each experiment have a published, exact or guaranteed value.
COMPARISONS = {
    "opening": 2,
    "table1": 42,
    "counterexamples": 9,
    "randomized": 8,
    "local": 4,
    "shift": 2,
    "table2": 12,
    "airfoil": 8,
    "gaussian": 20,
}


@functools.cache
def tables(name):
    if name == "airfoil" and not os.environ.get("LOCALCP_DATA"):
        pytest.skip("LOCALCP_DATA does not name a folder with airfoil.csv.gz")
    return paper.run(name, quick=True).tables


def clearly_below(low, high):
    """Is the first estimate below the second, or below a number, by more than chance allows?"""
    low, high = (x if isinstance(x, Estimate) else Estimate(x, 0) for x in (low, high))
    return high.value - low.value > TOLERANCE * math.hypot(low.error, high.error)


@pytest.mark.parametrize("name", paper.EXPERIMENTS)
def test_figures_agree_with_their_references(name):
    cells = {
        (title, *key): cell
        for title, table in tables(name).items()
        for key, cell in table.items()
        if cell.reference
    }
    assert len(cells) == COMPARISONS[name]
    assert {key: str(cell) for key, cell in cells.items() if not cell.gap <= TOLERANCE} == {}


def test_the_opening_band_is_shorter_and_covers_the_noisy_ends():
    table = tables("opening")["Method"]
    assert clearly_below(table["KNN(100)", "length"], table["split", "length"])
    assert clearly_below(table["split", "beyond 1.5"], table["KNN(100)", "beyond 1.5"])


@pytest.mark.parametrize("coverage", [0.8, 0.95])
def test_table1_keeps_the_guarantee_and_only_boxes_are_infinite(coverage):
    table, means = (tables("table1")[f"{title} {coverage}"] for title in ("Coverage", "Means at"))
    assert not any(clearly_below(cell, coverage) for cell in table.values())
    for noise in ("(a)", "(b)", "(c)"):
        assert table["KNN(500)", noise].value == table["split", noise].value
        assert means["infinite, KNN(40)", noise].value == 0
        assert clearly_below(0, means["infinite, Box(0.1)", noise])


def test_the_unadjusted_level_misses_both_ways():
    over, under = tables("counterexamples").values()
    assert clearly_below(0.95, over["Exponential(0.01)", "local"])
    assert clearly_below(under["n = 5000", "local"], 0.7)
    assert counterexamples.unadjusted_coverage(50_000) == pytest.approx(2 / 3, abs=0.002)


def test_g1_over_covers_where_the_randomized_rule_is_exact():
    assert clearly_below(0.8, tables("randomized")["Coverage"]["covariate shift", "g1"])


def test_coverage_at_a_point_rises_to_the_level_as_the_bandwidth_shrinks():
    table = tables("local")["Coverage"]
    wide, medium, narrow, narrowest = (table[f"Gaussian({h})", "at 0"] for h in (1, 0.3, 0.1, 0.03))
    assert clearly_below(wide, medium)
    assert clearly_below(medium, narrow)
    assert not clearly_below(narrowest, 0.9)


def test_the_local_guarantee_is_for_the_score_and_not_the_target():
    assert clearly_below(tables("local")["Coverage"]["Gaussian(1)", "target near 0"], 0.9)


def test_bounds_under_the_shift_are_infinite_only_far_from_the_data():
    table = tables("shift")["Measure"]
    assert clearly_below(table["infinite, x ≤ 2", "ShiftKNN(449)"], 0.1)
    assert clearly_below(0.5, table["infinite, x > 2", "ShiftKNN(449)"])


def test_mutual_information_finds_the_feature_that_drives_the_noise():
    # Among 500 features it misses now and then, so one fit can decide nothing there.
    assert tables("table2")["Uneven noise"]["last feature chosen", "p = 3, (b)"].value == 1


def test_a_gap_counts_both_errors_and_one_side_of_a_bound():
    assert estimate([1, 3]) == Estimate(2, 1)
    assert estimate([[0, 2], [3, 3]]) == Estimate(2, 1)
    assert Estimate(10, 3, Reference(0, 4)).gap == 2
    assert Estimate(0.95, 0.01, Reference(0.9, at_least=True)).gap == 0
    assert Estimate(0.85, 0.01, Reference(0.9, at_least=True)).gap == pytest.approx(5)
    assert str(Estimate(0.9512, 0.0011, from_guan(0.96, 0.95))) == "0.951 ± 0.001 [0.96 ± 0.007] †"


def test_an_infinite_bound_is_neither_dropped_nor_hidden():
    assert estimate([1, np.inf], Reference(1)).gap == np.inf
    _, ((ax,),) = drawing.panels(1, 1, (2, 2))
    drawing.band(ax, np.arange(3.0), 0, np.array([1, np.inf, 1]), "red", "band")
    marks = [line for line in ax.lines if line.get_label() == "band: infinite"]
    assert [list(line.get_xdata()) for line in marks] == [[1], [1]]


def test_the_command_prints_draws_and_skips(tmp_path, capsys, monkeypatch):
    monkeypatch.delenv("LOCALCP_DATA", raising=False)
    main(["airfoil", "opening", "--quick", "--output", str(tmp_path / "new")])
    printed = capsys.readouterr().out
    assert "Skipped: set LOCALCP_DATA" in printed
    assert str(tables("opening")["Method"]["KNN(100)", "coverage"]) in printed
    assert (tmp_path / "new" / "paper-opening.png").read_bytes().startswith(b"\x89PNG")


def test_the_command_refuses_an_unknown_experiment(capsys):
    with pytest.raises(SystemExit):
        main(["table3"])
    assert "no experiment 'table3'" in capsys.readouterr().err
