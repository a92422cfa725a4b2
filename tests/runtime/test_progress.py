"""When the bar appears, and what it shows."""

import io
import sys

import numpy as np
import pytest

import localcp as lcp
from localcp._runtime import run as _run

x = np.linspace(0, 1, 100)
CALLS = {
    "Calibrating": lambda: lcp.calibrate(x, x, localizer=lcp.KNN(30)),
    "Intervals": lambda: lcp.split_interval(
        x, x, 0 * x, x, x, localizer=lcp.KNN(30), score="signed"
    ),
    "Tuning": lambda: lcp.tune(x, x),
    "Full conformal": lambda: lcp.full_interval(
        x, x**2, [0.5], model=lcp.Ridge(1), localizer=lcp.KNN(30)
    ),
}


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize("title", CALLS)
def test_a_bar_that_is_asked_for_runs_to_the_end(title, capsys):
    with lcp.config(progress=True):
        CALLS[title]()
    shown = capsys.readouterr().err
    assert f"{title}: 100%" in shown
    assert shown.count("\n") == 1


@pytest.mark.parametrize(
    ("stream", "delay", "progress", "appears"),
    [
        (Terminal, 0, None, True),
        (Terminal, 999, None, False),
        (Terminal, 0, False, False),
        (io.StringIO, 0, None, False),
    ],
)
def test_by_default_it_appears_late_and_only_in_a_terminal(
    stream, delay, progress, appears, monkeypatch
):
    monkeypatch.setattr(sys, "stderr", stream())
    monkeypatch.setattr(_run, "_DELAY", delay)
    with lcp.config(progress=progress):
        CALLS["Calibrating"]()
    assert bool(sys.stderr.getvalue()) == appears


def test_the_core_reports_while_it_works(monkeypatch):
    """It would take minutes, but the first report from inside the pass ends it."""

    def report(self, share):
        if 0 < share < 1:
            raise InterruptedError

    monkeypatch.setattr(_run.Run, "report", report)
    X = np.random.default_rng(0).normal(size=(400_000, 30))
    with pytest.raises(InterruptedError):
        lcp.calibrate(X, X[:, 0], localizer=lcp.Gaussian(5))
