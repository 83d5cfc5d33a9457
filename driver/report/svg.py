"""A Chart as the values of templates/report/chart.html.j2.

Curves are in a box of 1000 by 1000 that stretches with the page. Text and markers are placed in
percent, so that they keep their size on any screen.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fltc.report.chart import Chart, Series, Zone


def _path(chart: Chart, x: ArrayLike, y: ArrayLike) -> str:
    across = np.clip(1000 * chart.x.position(x), -1000, 2000).round(1)
    down = np.clip(1000 - 1000 * chart.y.position(y), -1000, 2000).round(1)
    parts, last = [], None
    for point in zip(across.tolist(), down.tolist(), strict=True):
        if point[1] != point[1]:  # NaN
            last = None
        elif point != last:
            parts.append(f"{' ' if last else 'M'}{point[0] + 0:g},{point[1] + 0:g}")
            last = point
    return "".join(parts)


def _outline(chart: Chart, zone: Zone) -> str:
    return _path(chart, [*zone.x, *zone.x[::-1]], [*zone.bottom, *zone.top[::-1]]) + "Z"


def _curve(chart: Chart, series: Series) -> str:
    if series.style == "line":
        return _path(chart, series.x, series.y)
    stems = np.column_stack((0 * series.y, series.y, np.nan * series.y))
    return _path(chart, series.x.repeat(3), stems.ravel())


def _positions(chart: Chart, x: ArrayLike, y: ArrayLike) -> list[tuple[str, str]]:
    """In percent, for the points inside the frame."""
    pairs = zip(chart.x.position(x).tolist(), chart.y.position(y).tolist(), strict=True)
    return sorted({(f"{a:.2%}", f"{1 - b:.2%}") for a, b in pairs if 0 <= a <= 1 and 0 <= b <= 1})


def chart_values(chart: Chart) -> dict[str, Any]:
    return {
        "chart": chart,
        "x_ticks": [(f"{chart.x.position(at):.2%}", text) for at, text in chart.x.ticks()],
        "y_ticks": [(f"{1 - chart.y.position(at):.2%}", text) for at, text in chart.y.ticks()],
        "zones": [(zone.role, _outline(chart, zone)) for zone in chart.zones],
        "curves": [
            (each.role, _curve(chart, each))
            for each in chart.series
            if each.style in ("line", "stems")
        ],
        "markers": [
            (each.role, each.style, _positions(chart, each.x, each.y))
            for each in chart.series
            if each.style != "line"
        ],
        "labels": [
            (*at, text) for x, y, text in chart.labels for at in _positions(chart, [x], [y])
        ],
    }
