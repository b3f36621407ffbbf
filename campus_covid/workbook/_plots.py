"""Marks that many figures need. Each function draws on an `Axes` and returns it."""

from typing import Any

import matplotlib.dates as mdates
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from scipy.optimize import isotonic_regression

from campus_covid.workbook._style import colour, literal


def band(
    ax: Axes, runs: pd.DataFrame, *, between: tuple[float, float] = (0.1, 0.9), **line: Any
) -> Axes:
    """The median of `runs` (a row per x, a column per run), shaded `between` two quantiles."""
    low, median, high = np.quantile(runs, [between[0], 0.5, between[1]], axis=1)
    (drawn,) = ax.plot(runs.index, median, **line)
    ax.fill_between(runs.index, low, high, color=drawn.get_color(), alpha=0.2, linewidth=0)
    return ax


def observed(ax: Axes, values: pd.Series, **points: Any) -> Axes:
    """Observations as points, against their index."""
    style: dict[str, Any] = {"color": colour("observed"), "label": "Observed", "zorder": 3}
    style |= {"linestyle": "", "marker": "o", "markersize": 3}
    ax.plot(values.index, values.to_numpy(), **(style | points))
    return ax


def date_axis(ax: Axes) -> Axes:
    """Short calendar dates along the x axis."""
    locator = mdates.AutoDateLocator(minticks=3, maxticks=7)
    ax.xaxis.set_major_locator(locator)
    formats = ["%Y", "%b", "%d %b", "%H:%M", "%H:%M", "%S"]
    firsts = ["", "%b\n%Y", "%d %b", "%d %b", "%H:%M", "%H:%M"]
    years = ["", "%Y", "%Y", "%Y", "%d %b %Y", "%d %b %Y"]
    ax.xaxis.set_major_formatter(
        mdates.ConciseDateFormatter(
            locator, formats=formats, zero_formats=firsts, offset_formats=years
        )
    )
    return ax


def label_lines(ax: Axes) -> Axes:
    """Name each labelled line in the right margin, level with its end. Call this last."""
    to_axes = ax.transData + ax.transAxes.inverted()
    ax.autoscale_view()
    ends = []
    for line in ax.get_lines():
        points = np.asarray(line.get_xydata(), dtype=float)
        points = points[np.isfinite(points).all(axis=1)]
        if len(points) and not str(line.get_label()).startswith("_"):
            height = to_axes.transform(points[points[:, 0].argmax()])[1]
            ends.append((float(np.clip(height, 0, 1)), line))
    if not ends:
        return ax
    ends.sort(key=lambda end: end[0])
    size = 9
    rows = np.array([str(line.get_label()).count("\n") + 1 for _, line in ends])
    room = rows * 1.35 * size / (ax.bbox.height * 72 / ax.figure.dpi)
    # The closest heights that keep their order and their room are an isotonic regression.
    stacked = np.cumsum(room) - room / 2
    slack = isotonic_regression([height for height, _ in ends] - stacked).x
    heights = np.clip(slack, 0, max(0, 1 - room.sum())) + stacked
    for height, (_, line) in zip(heights, ends, strict=True):
        ax.annotate(
            str(line.get_label()),
            (1, height),
            xycoords="axes fraction",
            xytext=(4, 0),
            textcoords="offset points",
            color=line.get_color(),
            fontsize=size,
            va="center",
        )
    return ax


def heat_map(
    ax: Axes,
    table: pd.DataFrame,
    *,
    fmt: str = ".2g",
    cmap: str = "Blues",
    norm: Normalize | None = None,
) -> Axes:
    """A table as shaded cells with their values written in. Share a `norm` to compare panels."""
    values = table.to_numpy(dtype=float)
    image = ax.imshow(values, cmap=cmap, norm=norm, aspect="auto", interpolation="nearest")
    shades = np.asarray(image.to_rgba(values))
    darkness = (1 - shades[..., :3] @ [0.3, 0.59, 0.11]) * shades[..., 3]
    for (row, column), value in np.ndenumerate(values):
        if not np.isnan(value):
            text = ax.text(column, row, format(value, fmt), ha="center", va="center", fontsize=8)
            text.set(color="white" if darkness[row, column] > 0.5 else "black", in_layout=False)
    columns = [literal(name) for name in table.columns]
    slant: dict[str, Any] = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"}
    ax.set_xticks(range(len(columns)), columns, **(slant if max(map(len, columns)) > 6 else {}))
    ax.set_yticks(range(len(table)), [literal(name) for name in table.index])
    ax.set(xlabel=literal(table.columns.name or ""), ylabel=literal(table.index.name or ""))
    ax.grid(False)
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
    return ax
