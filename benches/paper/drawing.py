"""What the pictures share: their frame, their colours, and how an infinite bound is shown."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .noise import Floats

BLUE, RED, GREEN, GREY = "#0072b2", "#d55e00", "#009e73", "#bbbbbb"


def panels(rows: int, columns: int, size: tuple[float, float]) -> tuple[Figure, Any]:
    """A figure and its (rows, columns) array of axes, which share their limits."""
    figure = Figure(figsize=size, layout="constrained")
    return figure, figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False)


def band(
    ax: Axes, x: Floats, centre: Floats | float, threshold: Floats, colour: str, label: str
) -> None:
    """centre ± threshold. Where that is infinite, triangles on the frame point off the picture."""
    # A wide localizer's band coincides with the split one, which is therefore dashed and on top.
    style, layer = ("--", 3) if label == "split" else ("-", 2)
    for edge in (centre - threshold, centre + threshold):
        ax.plot(x, edge, style, color=colour, linewidth=1.1, zorder=layer, label=label)
    infinite = x[threshold == np.inf]
    if len(infinite):
        for height, marker in ((0.98, "^"), (0.02, "v")):
            ax.plot(
                infinite,
                np.full(len(infinite), height),
                marker,
                color=colour,
                markersize=4,
                transform=ax.get_xaxis_transform(),
                label=f"{label}: infinite",
            )


def true_band(ax: Axes, x: Floats, threshold: Floats) -> None:
    ax.fill_between(x, -threshold, threshold, color="#e4e4e4", label="true band")


def legend(figure: Figure, columns: int = 5) -> None:
    """One legend under all panels, with each label once."""
    entries: dict[str, Any] = {}
    for ax in figure.axes:
        for handle, label in zip(*ax.get_legend_handles_labels(), strict=True):
            entries.setdefault(label, handle)
    figure.legend(
        entries.values(), entries.keys(), loc="outside lower center", ncols=columns, frameon=False
    )
