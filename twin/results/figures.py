"""The figures that results draw. They belong to pyplot only if the script has imported it."""

import io
import sys
import threading
from collections.abc import Iterable, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dashboards.plots import thinned
from twin.errors import InputError
from twin.model import units
from twin.model.validation import suggest

BLUE, ORANGE, RED, GREY, GRID = "#1f5f9e", "#e08a1e", "#b3261e", "#8a94a1", "#e4e7eb"
WIDTH = 9.0  # inches
_MOST_POINTS = 200_000  # of a line; a longer one keeps only its envelope, and cannot be zoomed into


class ResultFigure(Figure):
    """A figure that a notebook shows, and that `show` puts in a window, whether or not pyplot is in use."""

    def _repr_mimebundle_(self, **_: object) -> dict[str, bytes]:
        """A notebook shows pyplot's open figures at the end of each cell, and would so show this one twice."""
        if (pyplot := sys.modules.get("matplotlib.pyplot")) and "inline" in pyplot.get_backend():
            pyplot.close(self)
        return {"image/png": self._repr_png_()}

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()

    def show(self, warn: bool = True) -> None:
        from matplotlib import pyplot

        if self.canvas.manager is None:
            self._join_pyplot()
        pyplot.show()

    def _join_pyplot(self) -> None:
        """Makes it the current figure, which `pyplot.show` and `pyplot.savefig` take."""
        sys.modules["matplotlib.pyplot"].figure(FigureClass=lambda **_: self)


def literal(text: str) -> str:
    """A user's text as a label, in which Matplotlib would take dollar signs for a formula."""
    return text.replace("$", r"\$")


def new_figure(title: str, height: float, width: float = WIDTH) -> Figure:
    figure = ResultFigure(figsize=(width, height), layout="constrained")
    if "matplotlib.pyplot" in sys.modules and threading.current_thread() is threading.main_thread():
        figure._join_pyplot()  # a window can be made only on the main thread
    figure.suptitle(literal(title), wrap=True)
    return figure


def stacked(title: str, count: int) -> tuple[Figure, list[Axes]]:
    """Charts over one axis of time."""
    figure = new_figure(title, 1.5 + 1.5 * count)
    charts = list(figure.subplots(count, sharex=True, squeeze=False)[:, 0])
    for axes in charts:
        axes.grid(color=GRID)
        axes.margins(x=0)
        axes.ticklabel_format(useOffset=False)
    figure.align_ylabels(charts)
    return figure, charts


def label_chart(axes: Axes, name: str, si_unit: str, values: np.ndarray) -> tuple[float, float]:
    """Names the chart, in the unit that an engineer would read. Returns the scale and the offset to that unit."""
    label, scale, offset = units.display(si_unit, float(np.abs(values[np.isfinite(values)]).max(initial=0.0)))
    axes.set_title(literal(name), loc="left", fontsize="medium", pad=3)
    axes.set_ylabel(label.replace("^2", "²").replace("^3", "³"))
    return scale, offset


def points(time: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Those to draw. A slow channel has a value in only some rows, and its line passes over the others."""
    known = np.isfinite(values)
    time, values = time[known], values[known]
    return thinned(time, values) if len(time) > _MOST_POINTS else (time, values)


def chosen(wanted: Sequence[str | Iterable[str]], known: Iterable[str], what: str) -> list[str]:
    """The names that were given to `plot`, singly or as a list."""
    names, known = [name for one in wanted for name in ([one] if isinstance(one, str) else one)], list(known)
    for name in names:
        if name not in known:
            raise InputError(f"there is no {what} {str(name)[:80]!r} to plot; {suggest(str(name), known, f'{what}s')}")
    return names
