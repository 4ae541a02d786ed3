"""Pictures of a check and of a calibration, with a bar for each row of their tables."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from twin.model import units
from twin.results.figures import BLUE, GREY, GRID, RED, literal, new_figure

if TYPE_CHECKING:
    from twin.analysis.calibration import Calibration

_ROW = 0.26  # inches
_LONGEST_BAR = 200.0  # percent of the limit; a longer one would squeeze all the others


def _name_rows(axes: Axes, names: Sequence[str], label: str) -> None:
    axes.set_yticks(range(len(names)), [literal(name) for name in names])
    axes.set(ylim=(max(1, len(names)) - 0.4, -0.6), xlabel=label, axisbelow=True)
    axes.grid(axis="x", color=GRID)


def plot_checks(title: str, rows: Sequence[tuple[str, float, bool]]) -> Figure:
    """A row has a check's name, its utilisation and whether it passes."""
    figure = new_figure(title, 1.6 + _ROW * len(rows))
    axes, used = figure.subplots(), np.array([100 * utilisation for _, utilisation, _ in rows])
    lengths = used.clip(0, _LONGEST_BAR)
    bars = axes.barh(range(len(rows)), lengths, color=[BLUE if ok else RED for *_, ok in rows] or BLUE)
    axes.bar_label(bars, [f"{value:.0f}%" if value < 1e4 else "> 9999%" for value in used], padding=3)
    axes.axvline(100, color=RED, linestyle="--", linewidth=1)
    axes.set_xlim(0, 1.15 * lengths.max(initial=100))
    _name_rows(axes, [name for name, *_ in rows], "share of the limit [%]")
    return figure


def plot_calibration(title: str, error_title: str, found: Calibration) -> Figure:
    counts = {"values": len(found.parameters), "errors": len(found.errors), "baselines": len(found.baselines)}
    heights = {name: 1.4 * _ROW * count + 0.2 for name, count in counts.items() if count}
    figure = new_figure(title, 0.5 + sum(heights.values()) + 0.7 * len(heights))
    column = figure.subplots(len(heights), squeeze=False, height_ratios=list(heights.values()))[:, 0]
    charts = dict(zip(heights, column, strict=True))
    if "values" in charts:
        _changes(charts["values"], found)
    if axes := charts.get("errors"):
        for shift, key, colour in ((-0.2, "before", GREY), (0.2, "after", BLUE)):
            errors = [100 * error[key] for error in found.errors.values()]
            bars = axes.barh(np.arange(len(errors)) + shift, errors, 0.38, color=colour, label=key)
            axes.bar_label(bars, fmt="%.2f", padding=3, fontsize="small")
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
        axes.margins(x=0.12)
        _name_rows(axes, list(found.errors), f"{error_title.lower()} [%]")
    if axes := charts.get("baselines"):
        signs = ["K" if one["unit"] == "K" else "%" for one in found.baselines.values()]
        scatter = [one["std"] * (1 if one["unit"] == "K" else 100) for one in found.baselines.values()]
        bars = axes.barh(range(len(scatter)), scatter, 0.6, color=BLUE)
        axes.bar_label(bars, [f"{value:.2g} {sign}" for value, sign in zip(scatter, signs, strict=True)], padding=3)
        axes.margins(x=0.12)
        _name_rows(axes, list(found.baselines), f"scatter about the baseline [{' or '.join(dict.fromkeys(signs))}]")
    return figure


def _changes(axes: Axes, found: Calibration) -> None:
    names = []
    for row, (path, one) in enumerate(found.parameters.items()):
        names.append(f"{path}: {units.show(one['value'], one['unit']) if one['determined'] else 'not determined'}")
        if one["determined"]:
            size = abs(one["before"] or one["value"] or 1.0) / 100
            axes.errorbar((one["value"] - one["before"]) / size, row, xerr=one["std"] / size, fmt="o", color=BLUE)
    axes.axvline(0, color=GREY, linewidth=1)
    _name_rows(axes, names, "change, with one standard deviation [%]")
