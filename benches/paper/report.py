"""Monte Carlo estimates, what they are compared with, and how they are printed."""

import math
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

KEY = """\
Each cell is ours ± its standard error. In brackets is the published figure ± its own error, an
exact value, or a guaranteed bound (≥). A gap of over one combined error is marked †, over two ‡."""


class MissingDataError(Exception):
    """An experiment's data set is not there, so it is skipped."""


@dataclass(frozen=True)
class Reference:
    """A published figure, an exact value, or with `at_least` a lower bound."""

    value: float
    error: float = 0.0
    decimals: int = 3
    at_least: bool = False

    def __str__(self) -> str:
        if self.error:
            return f"{self.value:.{self.decimals}f} ± {_digit(self.error)}"
        return f"{'≥ ' * self.at_least}{round(self.value, self.decimals):g}"


def published(value: float, decimals: int, error: float) -> Reference:
    """A printed figure, whose rounding adds to its Monte Carlo `error`."""
    return Reference(value, math.hypot(error, 10**-decimals / math.sqrt(12)), decimals)


def from_guan(value: float, coverage: float) -> Reference:
    """An entry of the paper's tables, each of which counts hits among 1,000 test points."""
    return published(value, 2, math.sqrt(coverage * (1 - coverage) / 1000))


@dataclass(frozen=True)
class Estimate:
    """A mean over repetitions, and its standard error."""

    value: float
    error: float
    reference: Reference | None = None

    @property
    def gap(self) -> float:
        """The distance from the reference in combined errors; 0 where a bound is met."""
        if self.reference is None:
            return 0.0
        difference = self.value - self.reference.value
        if difference == 0 or (self.reference.at_least and difference > 0):
            return 0.0
        error = math.hypot(self.error, self.reference.error)
        return abs(difference) / error if error else math.inf

    def __str__(self) -> str:
        if self.error:
            decimals = len(_digit(self.error).partition(".")[2])
            ours = f"{self.value:.{decimals}f} ± {_digit(self.error)}"
        else:
            ours = f"{self.value:.3g}"
        mark = " ‡" if self.gap > 2 else " †" if self.gap > 1 else ""
        return ours if self.reference is None else f"{ours} [{self.reference}]{mark}"


def estimate(repetitions: ArrayLike, reference: Reference | None = None) -> Estimate:
    """The mean of independent repetitions, which is infinite if any of them is.

    Rows of a matrix share a fit or a tuning, so each row counts once. A lone row gives the error
    conditional on its fit.
    """
    values = np.asarray(repetitions, dtype=np.float64)
    if values.ndim == 2:
        values = values.mean(axis=1) if len(values) > 1 else values[0]
    varies = np.isfinite(values).all() and values.min() < values.max()
    error = values.std(ddof=1) / math.sqrt(len(values)) if varies else 0.0
    return Estimate(float(values.mean()), float(error), reference)


# Cells by row and column.
Table: TypeAlias = dict[tuple[str, str], Estimate]


@dataclass(frozen=True)
class Report:
    """Tables by title, and pictures by the stem of their file's name."""

    tables: dict[str, Table]
    pictures: dict[str, Figure] = field(default_factory=dict)


def markdown(title: str, table: Table) -> str:
    rows, columns = (list(dict.fromkeys(keys)) for keys in zip(*table, strict=True))
    lines = [[title, *columns]]
    lines += [[row, *(str(table.get((row, column), "")) for column in columns)] for row in rows]
    widths = [max(map(len, cells)) for cells in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    return "\n".join(f"| {' | '.join(map(str.ljust, line, widths))} |" for line in lines)


def _digit(error: float) -> str:
    """An error to one significant digit, or to a whole number."""
    decimals = max(0, -math.floor(math.log10(float(f"{error:.1g}"))))
    return f"{error:.{decimals}f}"
