"""Paints Charts with matplotlib, as the PNG or SVG of `fltc plot`."""

import io
import math
from collections.abc import Sequence
from typing import Any

import matplotlib
import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fltc.report.chart import Chart, Series

_INK, _FAINT, _RULE, _LIMIT = "#1b2230", "#5d6678", "#dde1e8", "#c8372d"
_PENS = {"ideal": ("#fbd39a", 3.5), "quantized": ("#1560bd", 1.1), "guide": (_FAINT, 0.8)}
_ZONES: dict[str, dict[str, Any]] = {
    "band": {"facecolor": (_FAINT, 0.05), "linewidth": 0},
    "limit": {"facecolor": (_LIMIT, 0.07), "edgecolor": (_LIMIT, 0.6), "linewidth": 0.8},
}
_STYLE: dict[Any, Any] = {
    "font.size": 9,
    "text.color": _INK,
    "axes.edgecolor": _FAINT,
    "axes.labelcolor": _FAINT,
    "axes.axisbelow": True,
    "xtick.color": _FAINT,
    "ytick.color": _FAINT,
    "svg.fonttype": "none",
    "svg.hashsalt": "fltc",  # in place of random ids
    "text.parse_math": False,
}


def _series(axes: Axes, series: Series) -> None:
    colour, width = _PENS[series.role]
    label = None if series.role == "guide" else series.role
    if series.style == "line":
        axes.plot(series.x, series.y, color=colour, linewidth=width, label=label)
        return
    if series.style == "stems":
        axes.vlines(series.x, 0, series.y, color=colour, linewidth=width)
    marker = {"stems": ".", "zeros": "o", "poles": "x"}[series.style]
    axes.plot(series.x, series.y, marker, color=colour, mew=width, mfc="none", ms=5, label=label)


def _chart(axes: Axes, chart: Chart) -> None:
    for zone in chart.zones:
        axes.fill_between(zone.x, zone.bottom, zone.top, **_ZONES[zone.role])
    for series in chart.series:
        _series(axes, series)
    for x, y, text in chart.labels:
        axes.annotate(text, (x, y), xytext=(5, 5), textcoords="offset points")
    axes.set_xscale("log" if chart.x.log else "linear")
    for axis, own in ((axes.xaxis, chart.x), (axes.yaxis, chart.y)):
        ticks = own.ticks()
        axis.set_ticks([at for at, _ in ticks], [text for _, text in ticks])
        axis.set_ticklabels([], minor=True)
    axes.set(xlim=(chart.x.low, chart.x.high), ylim=(chart.y.low, chart.y.high))
    axes.set(xlabel=f"{chart.x.label}\n{chart.note}".strip(), ylabel=chart.y.label)
    axes.set_title(chart.title, loc="left", fontweight="bold", fontsize=10)
    axes.grid(color=_RULE, linewidth=0.6)
    if chart.square:
        axes.set_aspect("equal")


def picture(title: str, charts: Sequence[Chart], kind: str, comment: str) -> bytes:
    """`kind` is "png" or "svg", and `comment` goes into the file's metadata.

    The user's own matplotlib settings play no part.
    """
    columns = min(2, len(charts))
    rows, file = math.ceil(len(charts) / columns), io.BytesIO()
    with matplotlib.style.context(["default", _STYLE]):
        figure = Figure(figsize=(9, 0.4 + 3 * rows), layout="constrained")
        grid, spare = figure.add_gridspec(rows, columns), len(charts) % columns
        for number, chart in enumerate(charts):
            # Of an odd number, the first takes a whole row.
            cell = grid[0, :] if spare and not number else grid[divmod(number + spare, columns)]
            _chart(figure.add_subplot(cell), chart)
        handles, labels = figure.axes[0].get_legend_handles_labels()
        named = dict(zip(labels, handles, strict=True))
        figure.legend(named.values(), named, loc="outside upper right", ncols=2, frameon=False)
        figure.suptitle(title, x=0.01, horizontalalignment="left", fontsize=10)
        undated = {"Date": None, "Creator": None} if kind == "svg" else {"Software": None}
        figure.savefig(file, format=kind, dpi=150, metadata={**undated, "Description": comment})
    return file.getvalue()
