"""The kinds of panel, and the grid that they stand in.

Grafana's published schema allows only an object as the value of an override. So whatever differs between the fields of
one panel is a colour, a line style, a threshold or a cell option, and units are part of a field's name.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from dashboards.grafana.queries import DATASOURCE, chart_columns, chart_query, target
from dashboards.panels import Chart

Json = dict[str, Any]

WIDTH = 24  # columns in Grafana's grid
JOINED = 25_000  # ms; a line is drawn across a shorter gap
WORKING = 1.5  # times the rated value at which an axis ends: above an overload's limit, and well below a start
_STYLES = {  # role: colour, and the lengths of a dash and its gap
    "measured": ("#5794f2", None),
    "predicted": ("#ff9830", [10, 6]),
    "band": ("#ff9830", None),
    "limit": ("#f2495c", [20, 6, 3, 6]),
    "estimate": ("#b877d9", None),
    "spread": ("#b877d9", None),
    "reference": ("#8e8e8e", [2, 6]),
}


def as_text(text: str) -> str:
    """For a description, which Grafana reads as Markdown with HTML and variables."""
    return re.sub(r"[^\w\s.,:;%/-]|_", lambda sign: f"&#{ord(sign[0])};", text)


def thresholds(base: str, *steps: tuple[float, str]) -> Json:
    levels = [{"value": value, "color": colour} for value, colour in ((None, base), *steps)]
    return {"mode": "absolute", "steps": levels}


def named_range(low: float | None, high: float | None, text: str, colour: str | None = None) -> Json:
    result = {"text": text, "color": colour} if colour else {"text": text}
    return {"type": "range", "options": {"from": low, "to": high, "result": result}}


def override(field: str, properties: Mapping[str, Json]) -> Json:
    listed = [{"id": key, "value": value} for key, value in properties.items()]
    return {"matcher": {"id": "byNames", "options": {"mode": "include", "names": [field]}}, "properties": listed}


def unset(field: str, *properties: str) -> Json:
    """An override without values, which exempts a field from the panel's defaults."""
    return override(field, {}) | {"properties": [{"id": key} for key in properties]}


def _panel(kind: str, title: str, about: str, targets: list[Json], options: Json, config: Json) -> Json:
    head = {"type": kind, "title": title, "description": as_text(about), "datasource": DATASOURCE}
    return head | {"targets": targets, "options": options, "fieldConfig": {"overrides": [], **config}}


def timeseries(chart: Chart, machine: str, period: float, whole: bool = False) -> Json:
    """Grafana cannot fit an axis to the working load, so it is cut at WORKING times the rated value, unless `whole`."""
    custom = {"lineWidth": 1, "showPoints": "never", "spanNulls": JOINED, "axisLabel": chart.unit.label}
    if chart.of_bursts:  # they may be hours apart
        custom |= {"showPoints": "always", "pointSize": 3, "spanNulls": True}
    defaults: Json = {"unit": "none", "custom": custom | ({"axisSoftMin": 0} if chart.from_zero else {})}
    if chart.least_top:
        defaults["custom"]["axisSoftMax"] = chart.least_top
    if chart.rated and not whole:  # with soft ends too, Grafana takes min and max as bounds, and scales within them
        defaults |= {"min": -WORKING * chart.rated, "max": WORKING * chart.rated}
        defaults["custom"] |= {"axisSoftMin": 0, "axisSoftMax": 0}
    overrides = []
    for name, _ in chart_columns(chart):
        trace = next(trace for trace in chart.traces if name.startswith(trace.label))
        colour, dash = _STYLES[trace.role]
        edge = name != trace.label
        style = {"fill": "dash", "dash": dash} if dash else {"fill": "solid"}
        properties = {
            "color": {"mode": "fixed", "fixedColor": colour + "80" * edge},
            "custom.lineStyle": {"fill": "dot", "dash": [0, 4]} if trace.role in ("band", "spread") else style,
            "custom.hideFrom": {"legend": edge and bool(trace.line), "tooltip": False, "viz": False},
        }
        overrides.append(override(name, properties))
    options = {
        "legend": {"displayMode": "list", "placement": "bottom", "showLegend": True, "calcs": []},
        "tooltip": {"mode": "multi", "sort": "none"},
    }
    title = chart.about if chart.minor else chart.title + ", whole range" * whole
    config = {"defaults": defaults, "overrides": overrides}
    panel = _panel("timeseries", title, chart.about, [target(chart_query(chart, machine))], options, config)
    return panel | {"interval": f"{max(1, round(1000 * period))}ms"}


def curves(title: str, about: str, query: str, roles: Mapping[str, str]) -> Json:
    """The query's other columns of numbers over its first. `roles` gives each of them its colour."""
    options = {
        "mapping": "auto",
        "series": [{}],
        "legend": {"displayMode": "list", "placement": "bottom", "showLegend": True, "calcs": []},
        "tooltip": {"mode": "single", "sort": "none"},
    }
    colours = [override(name, {"color": {"mode": "fixed", "fixedColor": _STYLES[r][0]}}) for name, r in roles.items()]
    config = {"defaults": {"unit": "none", "custom": {"show": "lines", "lineWidth": 2}}, "overrides": colours}
    # Without a version, Grafana takes the options for those of its earlier XY chart.
    return _panel("xychart", title, about, [target(query, table=True)], options, config) | {"pluginVersion": "11.1.0"}


def stat(title: str, about: str, query: str, defaults: Json) -> Json:
    options = {
        "graphMode": "none",
        "colorMode": "value",
        "justifyMode": "auto",
        "textMode": "value",
        "wideLayout": True,
        "showPercentChange": False,
        "percentChangeColorMode": "standard",
        "orientation": "auto",
        "reduceOptions": {"calcs": ["lastNotNull"], "values": False},
    }
    defaults = {"color": {"mode": "thresholds"}, "thresholds": thresholds("text"), "unit": "none", **defaults}
    return _panel("stat", title, about, [target(query)], options, {"defaults": defaults})


def table(title: str, about: str, queries: Iterable[str], defaults: Json, overrides: Iterable[Json] = ()) -> Json:
    targets = [target(query, ref, table=True) for ref, query in zip("ABCDEF", queries, strict=False)]
    custom = {"align": "left", "inspect": True, "filterable": True}
    config = {
        "defaults": {"unit": "none", "color": {"mode": "thresholds"}, "custom": custom, **defaults},
        "overrides": list(overrides),
    }
    return _panel("table", title, about, targets, {"frameIndex": 0, "showHeader": True, "cellHeight": "sm"}, config)


class PanelGrid:
    """Places panels left to right, and numbers them."""

    def __init__(self) -> None:
        self.panels: list[Json] = []
        self._x = self._y = self._bottom = self._count = 0

    def add(self, panel: Json, width: int = WIDTH, height: int = 8) -> None:
        if self._x + width > WIDTH:
            self._x, self._y = 0, self._bottom
        place = {"x": self._x, "y": self._y, "w": width, "h": height}
        self._count += 1
        self.panels.append(panel | {"id": self._count, "gridPos": place})
        self._x, self._bottom = self._x + width, max(self._bottom, self._y + height)

    def heading(self, title: str) -> None:
        self.add({"type": "row", "title": title, "collapsed": False, "panels": []}, height=1)

    def folded(self, title: str, panels: Sequence[Json], width: int) -> None:
        """A closed row, whose panels are not queried until it is opened."""
        self.heading(title)
        row, place = len(self.panels), (self._x, self._y, self._bottom)
        for panel in panels:
            self.add(panel, width)
        self.panels[row - 1 :] = [self.panels[row - 1] | {"collapsed": True, "panels": self.panels[row:]}]
        self._x, self._y, self._bottom = place
