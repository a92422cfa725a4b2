"""A table of the coverage over all rows and within parts of them, with its sampling error."""

import html
import itertools
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._inputs.portable import Portable
from . import binomial
from .breakdown import Breakdown, breakdowns
from .outcomes import Outcomes

# The chance of marking any line as short, if none is.
_RISK = 0.05
# A printed report shows so many lines of a column, and so many characters of a name or value.
_MOST_LINES = 30
_MOST_CHARACTERS = 40
# The first columns of a printed report hold text, and the others numbers.
_TEXT_COLUMNS = 2


class Line(NamedTuple):
    column: str
    value: str
    rows: int
    coverage: float
    low: float
    high: float
    size: float
    infinite: float
    is_short: bool


@dataclass(frozen=True, eq=False, repr=False)
class CoverageReport(Portable):
    """The result of `localcp.metrics.report`. Print it, or call `to_dict`."""

    _level: float
    # "width" or "labels".
    _size_name: str
    # An array for each field of `Line`, as a column of names may give a million lines.
    _fields: dict[str, NDArray[Any]]
    # Where the lines of each column begin, and the end. The first line is for all rows.
    _starts: tuple[int, ...]

    def to_dict(self) -> dict[str, list[Any]]:
        """Return a list for each field, with an entry for each line, as a data frame takes them."""
        return {name: values.tolist() for name, values in self._fields.items()}

    def __repr__(self) -> str:
        header, sections = self._cells()
        rows = [header, *itertools.chain.from_iterable(sections)]
        widths = [max(map(len, cells)) for cells in zip(*rows, strict=True)]
        lines = [
            "  ".join(
                cell.ljust(width) if place < _TEXT_COLUMNS else cell.rjust(width)
                for place, (cell, width) in enumerate(zip(row, widths, strict=True))
            ).rstrip()
            for row in rows
        ]
        return "\n".join([*lines, self._verdict()])

    def _repr_html_(self) -> str:
        header, sections = self._cells()
        bodies = "".join(
            f'<tbody style="border-top: 1px solid #8888">{"".join(map(_html_row, rows))}</tbody>'
            for rows in sections
        )
        # The classes keep a notebook from typesetting the text between two dollar signs.
        return (
            '<div class="tex2jax_ignore mathjax_ignore"><table style="border-collapse: collapse">'
            f"<thead>{_html_row(header, 'th')}</thead>{bodies}</table>"
            f"<p>{html.escape(self._verdict())}</p></div>"
        )

    def _cells(self) -> tuple[list[str], list[list[list[str]]]]:
        """Returns the header, and the rows of each section. The last cell marks a short line."""
        has_infinite = bool(self._fields["infinite"][0] > 0)
        header = ["column", "value", "rows", "coverage", "95% bounds", self._size_name]
        if has_infinite:
            header.append("infinite")
        header.append("")
        sections = []
        for start, end in itertools.pairwise(self._starts):
            shown = self._most_telling(slice(start, end))
            rows = [_cells_of(line, has_infinite) for line in shown]
            if left_out := end - start - len(shown):
                rows.append(["", f"and {left_out:,} more", *[""] * (len(header) - 2)])
            rows[0][0] = _printable(shown[0].column)
            sections.append(rows)
        return header, sections

    def _most_telling(self, lines: slice) -> list[Line]:
        """Keeps the order, and of too many lines those that are short and then the largest."""
        fields = {name: values[lines] for name, values in self._fields.items()}
        kept = np.sort(np.lexsort([-fields["rows"], ~fields["is_short"]])[:_MOST_LINES])
        return list(map(Line, *(values[kept].tolist() for values in fields.values())))

    def _verdict(self) -> str:
        count = int(self._fields["is_short"].sum())
        lines = {0: "No line is", 1: "1 line is"}.get(count, f"{count:,} lines are")
        return f"{lines} short of {100 * self._level:g}% by more than chance explains."


def report_of(outcomes: Outcomes, by: Any, level: float, size_name: str) -> CoverageReport:
    count = len(outcomes.covered)
    parts = [("all", Breakdown(["all rows"], np.zeros(count, np.intp)))]
    columns = () if by is None else breakdowns(by, count, "predictions")

    is_infinite = np.isinf(outcomes.sizes)
    # Each row's outcome as two bits, so that one pass over a column counts both.
    states = 2 * is_infinite + outcomes.covered
    # Sizes are added in a unit that keeps their sum finite.
    unit = 2.0**64 if outcomes.sizes.max(initial=0, where=~is_infinite) > 1e280 else 1.0
    with np.errstate(under="ignore"):
        sizes = np.where(is_infinite, 0, outcomes.sizes / unit)

    names, values, tallies, totals = [], [], [], []
    for name, (texts, codes) in itertools.chain(parts, columns):
        codes = codes.astype(np.intp, copy=False)
        tally = np.bincount(4 * codes + states, minlength=4 * len(texts)).reshape(-1, 2, 2)
        has_rows = tally.sum(axis=(1, 2)) > 0
        names.append(name)
        values.append(np.array(texts, object)[has_rows])
        tallies.append(tally[has_rows])
        totals.append(np.bincount(codes, sizes, len(texts))[has_rows])

    tally, total = np.concatenate(tallies), np.concatenate(totals)
    rows, hits, finite = tally.sum(axis=(1, 2)), tally[:, :, 1].sum(axis=1), tally[:, 0].sum(axis=1)
    lengths = list(map(len, values))
    fields = [
        np.repeat(np.array(names, object), lengths),
        np.concatenate(values),
        rows,
        hits / rows,
        *binomial.wilson_bounds(hits, rows),
        np.where(finite > 0, total / np.maximum(finite, 1) * unit, np.inf),
        (rows - finite) / rows,
        binomial.are_short(hits, rows, level, _RISK),
    ]
    starts = tuple(itertools.accumulate(lengths, initial=0))
    return CoverageReport(level, size_name, dict(zip(Line._fields, fields, strict=True)), starts)


def _cells_of(line: Line, has_infinite: bool) -> list[str]:
    size = f"{line.size:,.0f}" if 100 <= line.size < 1e12 else f"{line.size:#.3g}"
    cells = ["", _printable(line.value), f"{line.rows:,}", f"{line.coverage:.3f}"]
    cells += [f"{line.low:.3f} to {line.high:.3f}", size]
    if has_infinite:
        cells.append("<0.1%" if 0 < line.infinite < 0.001 else f"{line.infinite:.1%}")
    return [*cells, "short" if line.is_short else ""]


def _printable(text: str) -> str:
    """Returns one short line, in which control characters are spelled out."""
    text = "".join(c if c.isprintable() else repr(c)[1:-1] for c in text[: _MOST_CHARACTERS + 1])
    return text if len(text) <= _MOST_CHARACTERS else f"{text[: _MOST_CHARACTERS - 3]}..."


def _html_row(cells: list[str], tag: str = "td") -> str:
    aligned = "".join(
        f'<{tag} style="text-align: {"left" if place < _TEXT_COLUMNS else "right"}; '
        f'padding: 0.2em 0.6em; white-space: nowrap">{html.escape(cell)}</{tag}>'
        for place, cell in enumerate(cells)
    )
    # A translucent colour suits both light and dark themes.
    marked = ' style="background: #e5393530; font-weight: bold"' if cells[-1] else ""
    return f"<tr{marked}>{aligned}</tr>"
