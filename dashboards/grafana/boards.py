"""The fleet's dashboard, and one for each machine."""

import hashlib
import re
from collections.abc import Sequence

from dashboards.grafana.elements import (
    WIDTH,
    Json,
    PanelGrid,
    as_text,
    curves,
    named_range,
    override,
    stat,
    table,
    thresholds,
    timeseries,
    unset,
)
from dashboards.grafana.queries import DATASOURCE, FRESH, KNOWN, literal, tag_is, target
from dashboards.levels import NEAR, OVER
from dashboards.panels import FIGURES, INGEST, LIVES_NOTE, STALE_AFTER, STROKE, Board, Unit, bearing_section
from dashboards.unjudged import SECONDARY
from dashboards.wording import LONG_LIFE

TAG = "drivetwin"
FLEET = "drivetwin-fleet"

# A table's value mappings apply to all its columns, so states are coded as negative numbers, which no other figure is.
_STATES = [
    named_range(-1.5, -1, "■ Stopped"),
    named_range(-2, -1.5, "▶ Running", "green"),
    named_range(-100, -2, "▲ No data", "orange"),
]
_LONG = named_range(LONG_LIFE, 1e30, "> 1 million")
_FILLED = {"type": "color-background", "mode": "basic", "applyToRow": False}
_BLIND = "Not judged"
_NO_DATA = "▲ No recent data"
# For each of FIGURES: the series, the time filter, the value, the unit in its title, and its colour thresholds.
_FIGURES: dict[str, tuple[str, str, str, str, tuple[tuple[float, str], ...]]] = {
    "state": ("twin_state", FRESH, '(last("running") + last("stale") * 2 + 1) * -1', "", ()),
    "utilisation": (
        "twin_state",
        FRESH,
        'last("utilisation") * 100',
        " [%]",
        ((100 * NEAR, "orange"), (100 * OVER, "red")),
    ),
    "life": ("twin_state", KNOWN, 'last("life_hours")', " [h]", ()),
    "alerts": ("twin_state", KNOWN, 'last("alerts")', "", ((0.5, "red"),)),
    "age": (INGEST, FRESH, 'last("age")', " [s]", ((STALE_AFTER, "orange"),)),
}


def dashboards(boards: Sequence[Board]) -> list[Json]:
    return [_fleet(boards), *map(_machine, boards)]


def uid_of(machine: str) -> str:
    """Grafana takes up to 40 ASCII letters, digits, dashes and underscores."""
    if re.fullmatch(r"[a-z0-9_-]{1,35}", machine):
        return f"twin-{machine}"
    return f"twin-{re.sub('[^A-Za-z0-9]', '-', machine)[:26]}-{hashlib.sha256(machine.encode()).hexdigest()[:8]}"


def _column(key: str) -> str:
    return FIGURES[key][0] + _FIGURES[key][3]


def _figure_query(key: str, machine: str | None = None) -> str:
    series, when, value, *_ = _FIGURES[key]
    whose = f" AND {tag_is('machine', machine)}" if machine else ' GROUP BY "machine"'
    return f'SELECT {value} AS "{_column(key)}" FROM "{series}" WHERE {when}{whose}'


def _dashboard(uid: str, title: str, about: str, grid: PanelGrid, marks: list[Json]) -> Json:
    others = {"title": "Machines", "type": "dashboards", "tags": [TAG], "asDropdown": True, "keepTime": True}
    return {
        "uid": uid,
        "title": title,
        "description": as_text(about),
        "tags": [TAG],
        "schemaVersion": 39,
        "timezone": "browser",
        "graphTooltip": 1,
        "refresh": "5s",
        "time": {"from": "now-15m", "to": "now"},
        "links": [others | {"icon": "dashboard", "tooltip": "", "targetBlank": False, "includeVars": False}],
        "templating": {"list": []},
        "annotations": {"list": marks},
        "panels": grid.panels,
    }


def _keep(panel: Json, columns: list[str], join_by: str | None = None) -> Json:
    """Show only these columns, in this order."""
    order = {"indexByName": {name: index for index, name in enumerate(columns)}}
    steps = [
        {"id": "filterFieldsByName", "options": {"include": {"names": columns}}},
        *([{"id": "joinByField", "options": {"byField": join_by, "mode": "outer"}}] if join_by else []),
        {"id": "organize", "options": order},
    ]
    return panel | {"transformations": steps}


def _fleet(boards: Sequence[Board]) -> Json:
    defaults: Json = {"decimals": 0, "noValue": "–", "mappings": [*_STATES, _LONG]}
    link = {"title": "Open this machine", "url": "d/twin-${__data.fields.machine}", "type": "link", "tags": []}
    flags = dict.fromkeys(("asDropdown", "targetBlank", "includeVars", "keepTime"), False)
    defaults["links"] = [link | flags | {"icon": "dashboard", "tooltip": ""}]
    colours = [
        override(_column(key), {"thresholds": thresholds("transparent", *figure[4]), "custom.cellOptions": _FILLED})
        for key, figure in _FIGURES.items()
    ]
    blind = thresholds("transparent", (0.5, "purple"))
    colours.append(override(_BLIND, {"thresholds": blind, "custom.cellOptions": _FILLED}))
    meanings = [*FIGURES.values(), (_BLIND, "How many of load, wear and the sensors cannot be judged now.")]
    about = " ".join(f"{title}: {meaning}" for title, meaning in meanings) + " A dash means no recent data."
    machines = table("Machines", about, [*map(_figure_query, FIGURES), _blind_query()], defaults, colours)
    grid = PanelGrid()
    machines = _keep(machines, ["machine", *map(_column, FIGURES), _BLIND], "machine")
    grid.add(machines, height=min(22, 4 + len(boards)))
    grid.add(_open_alerts(None))
    grid.add(_unjudged(None))
    grid.add(_alert_events(None))
    if any(uid_of(board.id) != f"twin-{board.id}" or board.id[0].isdigit() for board in boards):
        _link_by_column(machines, boards)
        for panel in grid.panels:  # or the id 007 would be shown as 7
            panel["fieldConfig"]["overrides"].append(unset("machine", "unit", "decimals", "mappings"))
    return _dashboard(FLEET, "Fleet", "Every machine that a twin reports on.", grid, [])


def _link_by_column(machines: Json, boards: Sequence[Board]) -> None:
    """Where a dashboard's uid is not simply its machine's id, a copy of the id's column is mapped to it."""
    copy = {"mode": "reduceRow", "reduce": {"include": ["machine"], "reducer": "last"}, "alias": "dashboard"}
    machines["transformations"] += [
        {"id": "calculateField", "options": copy},
        {
            "id": "convertFieldType",
            "options": {"conversions": [{"targetField": "dashboard", "destinationType": "string"}]},
        },
    ]
    defaults = machines["fieldConfig"]["defaults"]
    ends = {board.id: {"text": uid_of(board.id).removeprefix("twin-")} for board in boards}
    defaults["mappings"].insert(0, {"type": "value", "options": ends})
    defaults["links"][0]["url"] = "d/twin-${__data.fields.dashboard}"


def _machine(board: Board) -> Json:
    grid = PanelGrid()
    for key, width in zip(FIGURES, (5, 5, 5, 4, 5), strict=True):
        defaults = {
            "decimals": 0,
            "thresholds": thresholds("text", *_FIGURES[key][4]),
            "mappings": {"state": _STATES, "life": [_LONG]}.get(key, []),
            "noValue": "▲ Twin is silent" if key == "age" else _NO_DATA,
        }
        grid.add(stat(_column(key), FIGURES[key][1], _figure_query(key, board.id), defaults), width, 3)
    grid.add(_open_alerts(board.id), height=5)
    grid.add(_unjudged(board.id), height=6)
    for section in board.sections():
        grid.heading(section.title)
        for chart in section.charts:
            if section.key in ("signals", "baselines"):
                grid.add(timeseries(chart, board.id, board.period), 8 if chart.minor else 16)
            else:
                period = 10.0 if chart.series == INGEST else board.period
                grid.add(timeseries(chart, board.id, period), WIDTH // min(3, len(section.charts)), 7)
        if cut := [timeseries(chart, board.id, board.period, whole=True) for chart in section.charts if chart.rated]:
            grid.folded(f"{section.title}: whole range, with the starting peaks", cut, WIDTH // min(3, len(cut)))
        if section.key == "estimates" and board.stroke_unit:
            grid.heading("Strokes")
            grid.add(_stroke(board.id, board.stroke_unit))
        if section.key == "loads" and board.lives:
            grid.heading("Life")
            grid.add(_lives(board), height=3 + len(board.lives))
    for section in map(bearing_section, board.spare_bearings):
        trends = [timeseries(chart, board.id, board.period) for chart in section.charts]
        grid.folded(f"{section.title}, if it sends bursts", trends, WIDTH // 3)
    grid.heading("Alerts")
    grid.add(_alert_events(board.id))
    title = board.title if board.title == board.id else f"{board.title} ({board.id})"
    return _dashboard(uid_of(board.id), title, board.about, grid, [_marks(board.id)])


def _lives(board: Board) -> Json:
    columns = {
        "Left on the design duty [h]": 'last("hours_design")',
        "Left on the measured duty [h]": 'last("hours_recent")',
        "Used [ppm]": 'last("damage") * 1000000',
    }
    selected = ", ".join(f'{value} AS "{name}"' for name, value in columns.items())
    query = f'SELECT {selected} FROM "twin_life" WHERE {tag_is("machine", board.id)} AND {KNOWN} GROUP BY "part"'
    panel = table("Life left", LIVES_NOTE, [query], {"decimals": 0, "noValue": "–", "mappings": [_LONG]})
    return _keep(panel, ["part", *columns])


def _stroke(machine: str, unit: Unit) -> Json:
    work, healthy = f"Last stroke [{unit.label}]", f"Healthy, at rated load [{unit.label}]"
    latest = f'SELECT last("angle") AS "angle", "work", "healthy" FROM "{STROKE}" WHERE {KNOWN}{_whose(machine)}'
    query = (
        f'SELECT "angle" AS "Crank angle [°]", "work" * {literal(unit.scale)} AS "{work}", '
        f'"healthy" * {literal(unit.scale)} AS "{healthy}" FROM ({latest} GROUP BY "at") GROUP BY "at"'
    )
    about = "The work since the top of the stroke, over the crank angle. It does not follow the chosen time."
    return curves("Last stroke", about, query, {work: "measured", healthy: "predicted"})


def _blind_query() -> str:
    primary = "".join(f" AND \"what\" != '{what}'" for what in SECONDARY)
    latest = f'SELECT last("active") AS "active" FROM "twin_unjudged" WHERE {KNOWN}{primary} GROUP BY "machine", "what"'
    return f'SELECT sum("active") AS "{_BLIND}" FROM ({latest}) GROUP BY "machine"'


def _unjudged(machine: str | None) -> Json:
    """The fleet's table has only what cannot be judged now. A machine's also has what could not be at times."""
    share = "Share of the running time [%]"
    latest = (
        'SELECT last("active") AS "active", "share", "why" FROM "twin_unjudged" '
        f'WHERE {KNOWN}{_whose(machine)} GROUP BY "machine", "what"'
    )
    which = '"active" = 1' + (' OR "share" > 0' if machine else "")
    selected = f'"active" - 2 AS "when", "machine", "what", "share" * 100 AS "{share}", "why"'
    states = [named_range(-1, -1, "Now", "purple"), named_range(-2, -2, "At times")]
    defaults = {"decimals": 0, "mappings": states, "noValue": "Nothing", "thresholds": thresholds("transparent")}
    looks = [
        override("when", {"custom.cellOptions": _FILLED}),
        override("why", {"custom.cellOptions": _FILLED | {"wrapText": True}}),
    ]
    about = "What the twin cannot judge, and why. A fault there raises no alert."
    panel = table(_BLIND, about, [f"SELECT {selected} FROM ({latest}) WHERE {which}"], defaults, looks)
    return _keep(panel, [*([] if machine else ["machine"]), "what", "when", share, "why"])


def _alerts(title: str, about: str, query: str, machine: str | None) -> Json:
    states = [
        named_range(-0.5, 0, "Cleared"),
        named_range(-1, -1, "✔ Acknowledged", "orange"),
        named_range(-2, -2, "▲ Open", "red"),
    ]
    looks = [
        override("status", {"custom.cellOptions": _FILLED}),
        override("message", {"custom.cellOptions": _FILLED | {"wrapText": True}}),
    ]
    panel = table(
        title, about, [query], {"mappings": states, "noValue": "None", "thresholds": thresholds("transparent")}, looks
    )
    return _keep(panel, ["Time", *([] if machine else ["machine"]), "status", "severity", "kind", "part", "message"])


def _whose(machine: str | None) -> str:
    return f" AND {tag_is('machine', machine)}" if machine else ""


_STATUS = '"active" * ("acknowledged" - 2) AS "status"'


def _open_alerts(machine: str | None) -> Json:
    latest = (
        'SELECT last("active") AS "active", "acknowledged", "severity", "message" FROM "twin_alert" '
        f'WHERE time > now() - 400d{_whose(machine)} GROUP BY "machine", "kind", "part", "slot"'
    )
    query = f'SELECT {_STATUS}, "machine", "severity", "kind", "part", "message" FROM ({latest}) WHERE "active" = 1'
    return _alerts("Open alerts", "Acknowledge them on the twin's own page.", query, machine)


def _alert_events(machine: str | None) -> Json:
    query = (
        f'SELECT {_STATUS}, "machine", "severity", "kind", "part", "message" FROM "twin_alert" '
        f"WHERE $timeFilter{_whose(machine)} ORDER BY time DESC LIMIT 200"
    )
    return _alerts("Alert history", "Each change of an alert in the chosen time, newest first.", query, machine)


def _marks(machine: str) -> Json:
    query = (
        'SELECT "kind", "message", "part" FROM "twin_alert" '
        f'WHERE $timeFilter{_whose(machine)} AND "active" = 1 AND "acknowledged" = 0'
    )
    columns = {"fromAnnotations": True, "titleColumn": "kind", "textColumn": "message", "tagsColumn": "part"}
    head = {"name": "Alerts", "datasource": DATASOURCE, "enable": True, "iconColor": "red"}
    return head | {"target": target(query, "Anno") | columns}
