"""A picture of a replay: each sensor against its prediction, each estimate with its deviation, and the alerts."""

from collections.abc import Callable, Mapping, Sequence
from datetime import UTC
from typing import Any

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dashboards import unjudged
from twin.results.figures import BLUE, ORANGE, RED, chosen, label_chart, literal, points, stacked

_DAY = 86400.0  # seconds; Matplotlib counts dates in days
_MOST_NAMED = 8  # alerts; more names would cover each other
_BAND_POINTS = 4000  # of the band around an estimate, which changes slowly


def plot_replay(
    title: str,
    rows: Mapping[str, np.ndarray],
    units: Mapping[str, str],
    result: Mapping[str, Any],
    wanted: Sequence[str],
) -> Figure:
    """`result` is the document of `twin replay --json`."""
    filled = [name for name in units if np.isfinite(rows[name]).any()]
    columns = {name.rpartition(".")[0]: name for name in filled if name.endswith(".measured")}
    columns |= {name.rpartition(".")[0]: name for name in filled if name.endswith(".estimated")}
    inputs = {name: name for name in filled if not name.endswith((".measured", ".predicted", ".estimated", ".std"))}
    names = chosen(wanted, inputs | columns, "channel") or list(columns or inputs)
    verdict = unjudged.conclusion(len(result["alerts"]), result["unjudged"])
    figure, charts = stacked(f"{title}\n{verdict}", max(1, len(names)))
    zero = dates.date2num(np.datetime64(0, "s"))

    def place(seconds: Any) -> Any:
        return zero + seconds / _DAY if result["dated"] else seconds

    time = place(rows["time"])
    for name, axes in zip(names, charts, strict=False):
        column = (inputs | columns)[name]
        estimated = column.endswith(".estimated")
        scale, offset = label_chart(axes, name + ", estimated" * estimated, units[column], rows[column])
        values = rows[column] * scale + offset
        axes.plot(*points(time, values), color=BLUE, linewidth=1.0, label="measured")
        if column.endswith(".measured"):
            predicted = points(time, rows[f"{name}.predicted"] * scale + offset)
            axes.plot(*predicted, color=ORANGE, linewidth=1.0, linestyle="--", label="predicted")
        elif estimated:
            some = slice(None, None, 1 + len(time) // _BAND_POINTS)
            middle, spread = values[some], rows[f"{name}.std"][some] * scale
            axes.fill_between(time[some], middle - spread, middle + spread, color=BLUE, alpha=0.15, linewidth=0)
    if compared := [axes for axes in charts if len(axes.lines) > 1]:
        figure.legend(handles=compared[0].lines, loc="outside lower right", ncols=2, frameon=False)
    _shade_alerts(charts, result, place)
    if result["dated"]:
        charts[-1].xaxis.set_major_locator(locator := dates.AutoDateLocator(tz=UTC))
        charts[-1].xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, tz=UTC))
    charts[-1].set_xlabel("time [UTC]" if result["dated"] else "time [s]")
    return figure


def _shade_alerts(charts: list[Axes], result: Mapping[str, Any], place: Callable[[float], float]) -> None:
    for number, alert in enumerate(result["alerts"]):
        start, end = place(alert["raised"]), place(result["end"] if alert["cleared"] is None else alert["cleared"])
        for axes in charts:
            axes.axvspan(start, end, color=RED, alpha=0.08, linewidth=0)
            axes.axvline(start, color=RED, linewidth=0.8)
        if number < _MOST_NAMED:
            axes, late = charts[number % len(charts)], 2 * alert["raised"] > result["start"] + result["end"]
            axes.text(
                start,
                0.95 - 0.17 * (number // len(charts) % 5),
                literal(f" {alert['kind']}: {alert['part']} "),
                transform=axes.get_xaxis_transform(),
                horizontalalignment="right" if late else "left",
                verticalalignment="top",
                color=RED,
                bbox={"facecolor": "white", "alpha": 0.85, "linewidth": 0, "pad": 1},
            )
