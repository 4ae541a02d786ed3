"""A picture of a run: a chart for each channel."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from twin.results.figures import BLUE, label_chart, points, stacked


def plot_run(title: str, time: np.ndarray, columns: Mapping[str, np.ndarray], units: Mapping[str, str]) -> Figure:
    figure, charts = stacked(title, max(1, len(columns)))
    for (name, values), axes in zip(columns.items(), charts, strict=False):
        scale, offset = label_chart(axes, name, units[name], values)
        axes.plot(*points(time, values * scale + offset), color=BLUE, linewidth=1.0)
    charts[-1].set_xlabel("time [s]")
    return figure
