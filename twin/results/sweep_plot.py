"""A picture of a sweep: its most telling figures against each parameter."""

import numpy as np
from matplotlib.figure import Figure

from twin.analysis.sweep.summary import Summary
from twin.model import units
from twin.results.figures import BLUE, GRID, RED, new_figure

MOST_PARAMETERS = 5


def _shown(summary: Summary, name: str, unit: str) -> tuple[np.ndarray, str]:
    values = summary.column(name)
    label, scale, offset = ("h", 1.0, 0.0) if unit == "h" else units.display(unit, float(np.nanmax(np.abs(values))))
    return values * scale + offset, f"{name} [{label}]" if label else name


def plot_sweep(summary: Summary, title: str, wanted: list[str]) -> Figure:
    moving = {
        kind: [n for n in summary.ranked(kind) if summary.influence(n)] for kind in ("utilisation", "life", "peak")
    }
    telling = [*moving["utilisation"][:2], *moving["life"][:1], *moving["peak"]][:4] or list(summary.units)[:1]
    figures = wanted or telling
    parameters = list((figures and summary.influence(figures[0])) or summary.parameter_units)[:MOST_PARAMETERS]
    page = new_figure(title, 0.8 + 2.3 * max(1, len(figures)), 2.5 + 3.5 * len(parameters))
    grid = page.subplots(max(1, len(figures)), len(parameters), sharex="col", sharey="row", squeeze=False)
    for name, row in zip(figures, grid, strict=False):
        y, y_label = _shown(summary, name, summary.units[name])
        for parameter, axes in zip(parameters, row, strict=True):
            x, x_label = _shown(summary, parameter, summary.parameter_units[parameter])
            axes.plot(x, y, "o", markersize=5 if len(x) < 100 else 2.5, color=BLUE, alpha=0.7)
            axes.grid(color=GRID)
            axes.set(xlabel=x_label, ylabel="\n".join(y_label.rsplit(".", 1)))
            axes.label_outer()
            if name.endswith(".utilisation") and np.nanmax(y) > 0.7:
                axes.axhline(1.0, color=RED, linestyle="--", linewidth=1)
            if name.endswith(".life") and np.nanmin(y) > 0:
                axes.set_yscale("log")
    return page
