"""The short examples run, and show what they say they show."""

import re
import runpy
from pathlib import Path

import numpy as np
import pytest
from matplotlib import pyplot

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Runs an example, and returns the numbers that a pattern finds in what it prints."""
    monkeypatch.chdir(tmp_path)
    pyplot.switch_backend("agg")

    def numbers(name, pattern, *arguments):
        monkeypatch.setattr("sys.argv", [name, *arguments])
        runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")
        return [float(number) for number in re.findall(pattern, capsys.readouterr().out)]

    yield numbers
    pyplot.close("all")


def test_diamonds(run, tmp_path):
    *bands, overall = np.reshape(run("diamonds", r"([\d.]+)% +\$"), (6, 2))
    split, localized = np.min(bands, axis=0)
    assert split < 50
    assert localized > 85
    assert overall == pytest.approx(90, abs=1)
    assert (tmp_path / "diamonds.png").exists()


def test_regression(run, tmp_path):
    split, localized = run("regression", r"noisy rows ([\d.]+)")
    assert split < 0.85 < localized
    assert (tmp_path / "regression.png").exists()


def test_covariate_shift(run):
    ignored, weighted, localized = run("covariate_shift", r"coverage ([\d.]+)")
    assert ignored < 0.8
    assert min(weighted, localized) > 0.87


def test_classification(run):
    split, localized = run("classification", r"hardest fifth ([\d.]+)")
    assert localized > split + 0.05


def test_outliers(run, tmp_path):
    (ordinary, _), (localized, false) = np.reshape(run("outliers", r"(\d+)%"), (2, 2))
    assert ordinary < 50
    assert localized > 90
    assert false <= 15
    assert (tmp_path / "outliers.png").exists()


@pytest.mark.filterwarnings("ignore::localcp.UnboundedWarning")
@pytest.mark.parametrize("is_real", [False, True])
def test_house_prices(run, tmp_path, request, is_real):
    table = (
        [str(request.getfixturevalue("data_dir") / "california_housing.csv.gz")] if is_real else []
    )
    (_, split), (overall, localized) = np.reshape(run("house_prices", r"0\.\d+", *table), (2, 2))
    assert overall == pytest.approx(0.9, abs=0.02)
    assert is_real or localized > split + 0.15
    assert (tmp_path / "house_prices.png").exists()


def test_explanation(run, tmp_path):
    small, large, _, novelty = run("explanation", r"(?:width \$|is novel \()([\d.]+)")
    assert large > 5 * small
    assert novelty == 1
    assert (tmp_path / "explanation.png").exists()


def test_forest_leaves(run):
    uniform, nearest, leaves = run("forest_leaves", r"interval score ([\d.]+)")
    assert leaves < 0.8 * min(uniform, nearest)


def test_stream(run, tmp_path):
    frozen, live = run("stream", r"coverage ([\d.]+)")
    assert frozen < 0.6
    assert live == pytest.approx(0.9, abs=0.01)
    assert (tmp_path / "stream.png").exists()


def test_forecast_boxes(run, tmp_path):
    (_, same_size), (overall, localized) = np.reshape(run("forecast_boxes", r"0\.\d+"), (2, 2))
    assert overall == pytest.approx(0.9, abs=0.02)
    assert localized > same_size + 0.2
    assert (tmp_path / "forecast_boxes.png").exists()
