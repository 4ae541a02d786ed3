"""A still plot over time, for reports."""

import base64
import io

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure

_BUCKETS = 700  # the most time buckets in a downsampled plot; each keeps up to two points
_STYLE = {
    "svg.fonttype": "none",
    "svg.hashsalt": "drivetwin",
    "font.size": 9,
    "font.sans-serif": ["Segoe UI", "Helvetica Neue", "Liberation Sans", "Arial", "DejaVu Sans"],
    "axes.edgecolor": "#9aa6b5",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-4, 6),
    "axes.grid": True,
    "grid.color": "#e6eaef",
    **dict.fromkeys(("xtick.color", "ytick.color", "axes.labelcolor"), "#566273"),
}


def thinned(time: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Downsample for drawing, keeping the minimum and the maximum of each bucket."""
    if len(time) <= 2 * _BUCKETS:
        return time, values
    size = -(-len(time) // _BUCKETS)
    rows = np.pad(values, (0, -len(time) % size), mode="edge").reshape(-1, size)
    starts = size * np.arange(len(rows))
    kept = np.unique(np.r_[0, starts + rows.argmin(axis=1), starts + rows.argmax(axis=1), len(time) - 1])
    return time[kept], values[kept]


def plot(time: np.ndarray, values: np.ndarray, limit: float | None = None) -> str:
    """An SVG image as a data URL. Its title and its unit are left to the page."""
    with rc_context(_STYLE):  # type: ignore[arg-type]
        figure = Figure(figsize=(4.8, 1.9))
        axes = figure.add_axes((0.115, 0.22, 0.865, 0.74))
        axes.plot(*thinned(time, values), color="#1763c6", linewidth=1.1)
        low, high = min(0.0, float(values.min())), max(0.0, float(values.max()), limit or 0.0)
        if limit is not None:
            axes.axhline(limit, color="#c0262d", linewidth=1, linestyle="-.")
        margin = 0.06 * (high - low) or 1.0
        axes.set(xlabel="time [s]", xlim=(time[0], time[-1]), ylim=(low - margin if low else 0, high + margin))
        axes.xaxis.labelpad = 1
        axes.locator_params(axis="y", nbins=5)
        text = io.BytesIO()
        figure.savefig(text, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    return f"data:image/svg+xml;base64,{base64.b64encode(text.getvalue()).decode()}"
