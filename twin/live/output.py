"""What the live twin hands out: alerts, points for the stores, rows for a replay, and the layout that names them.

Every number is a float in SI, except lives, which are in hours. Times are on the samples' own clock. A field with no
finite value is left out of its point. The service adds the tag `machine` to every point.

| Series | Tags | Fields |
|---|---|---|
| `twin_signal` | `channel` | `measured`, `predicted`, `difference`, each also with `_min` and `_max`; `band` |
| `twin_estimate` | `name` | `value`, `std` |
| `twin_load` | `part` | `load`, `load_min`, `load_max`, `limit`, `utilisation` |
| `twin_life` | `part` | `damage`, `hours_design`, `hours_recent` |
| `twin_state` | | `running`, `utilisation`, `life_hours`, `alerts`, and the open alerts of each kind, by its name |
| `twin_alert` | `kind`, `part` | `id`, `active`, `acknowledged`, `raised`; as text `severity` and `message` |
| `twin_unjudged` | `what` | `share`, `active`; as text `why` |
| `twin_burst` | `part` | `rms`, `velocity_rms`, `crest_factor`, `kurtosis`, `speed`, `judged` |
| `twin_defect` | `part`, `line` | `value`, `baseline`, `found` |

A plain field is the mean over the period that ends at the point's time. `band` is the half-width of the expected band
around `predicted`. `utilisation` leaves out starts and stops, which `load_max` shows; in `twin_state` it is the worst
of any part over about the last 30 s. Lives are in hours of running. `std` is one standard deviation. `share` is
the part of the running time so far in which `what` could not be judged, and `active` is 1 while it cannot.
The last two series have a point at the end of each burst. `value` is the strength of one of a bearing's four defect
lines, and `found` is 1 if the burst shows that defect.
"""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from twin.live.vibration.bursts import BurstReport

Array = NDArray[np.float64]

SERIES_VERSION = 1
SIGNAL = "twin_signal"
ESTIMATE = "twin_estimate"
LOAD = "twin_load"
LIFE = "twin_life"
STATE = "twin_state"
ALERT = "twin_alert"
UNJUDGED = "twin_unjudged"
BURST = "twin_burst"
DEFECT = "twin_defect"

KINDS = ("overload", "wear", "life", "slip", "jam", "sensor", "stale", "mismatch")
SEVERITIES = ("warning", "critical")
STATES = ("waiting", "stopped", "running", "stale")
LONGEST_LIFE = 1e7  # hours; stands for "no measurable damage"

FIELDS = {
    SIGNAL: (
        *(name + end for name in ("measured", "predicted", "difference") for end in ("", "_min", "_max")),
        "band",
    ),
    ESTIMATE: ("value", "std"),
    LOAD: ("load", "load_min", "load_max", "limit", "utilisation"),
    LIFE: ("damage", "hours_design", "hours_recent"),
    STATE: ("running", "utilisation", "life_hours", "alerts", *KINDS),
    ALERT: ("id", "active", "acknowledged", "raised", "severity", "message"),
    UNJUDGED: ("share", "active", "why"),
    BURST: ("rms", "velocity_rms", "crest_factor", "kurtosis", "speed", "judged"),
    DEFECT: ("value", "baseline", "found"),
}


class Point(NamedTuple):
    """One record for the stores."""

    measurement: str
    tags: Mapping[str, str]
    fields: Mapping[str, float | str]
    time: float


@dataclass(frozen=True)
class Alert:
    """An alert as it stood at the time `changed`. A later event with the same `id` supersedes it."""

    id: int  # counts from 1 on each machine
    kind: str
    part: str
    severity: str
    raised: float
    changed: float
    message: str  # what was seen, the likely cause, and what to check
    cleared: float | None = None
    acknowledged: bool = False

    def document(self) -> dict[str, Any]:
        return asdict(self)

    def point(self) -> Point:
        fields: dict[str, float | str] = {
            "id": float(self.id),
            "active": float(self.cleared is None),
            "acknowledged": float(self.acknowledged),
            "raised": self.raised,
            "severity": self.severity,
            "message": self.message,
        }
        return Point(ALERT, {"kind": self.kind, "part": self.part}, fields, self.changed)


@dataclass
class Output:
    """What one call produced. Rows trail the input a little, and `finish` hands out the rest.

    `rows` maps a column of `Layout.columns` to one value for each input sample. It is empty if no row is ready, or if
    the twin was made without `rows`. `points` includes one for each of `alerts`, which holds every alert that was
    raised, changed or cleared, in order.
    """

    rows: dict[str, Array] = field(default_factory=dict)
    points: list[Point] = field(default_factory=list)
    alerts: list[Alert] = field(default_factory=list)
    bursts: list[BurstReport] = field(default_factory=list)


@dataclass(frozen=True)
class Plottable:
    """Something that can be plotted. `name` is the value of the series' tag."""

    name: str
    unit: str  # SI
    about: str
    size: float | None = None  # a typical value, for `twin.model.units.display`
    limit: float | None = None
    role: str = ""  # of an estimate: "load" or "wear"


@dataclass(frozen=True)
class Layout:
    """What a machine's twin can show, known before any sample arrives."""

    inputs: tuple[Plottable, ...]  # twin_signal, `measured` only
    signals: tuple[Plottable, ...]  # twin_signal; for a sensor without a model, `predicted` is its learned baseline
    estimates: tuple[Plottable, ...]  # twin_estimate
    loads: tuple[Plottable, ...]  # twin_load, named by part
    lives: tuple[Plottable, ...]  # twin_life, named by part; `limit` is the wanted life in hours, if one is given
    period: float  # seconds between points of twin_signal; the other series are slower
    bearings: tuple[Plottable, ...] = ()  # twin_burst and twin_defect, named by part: those that can take bursts

    @property
    def columns(self) -> dict[str, str]:
        """Name and SI unit of each column of `Output.rows`."""
        columns = {"time": "s"} | {trace.name: trace.unit for trace in self.inputs}
        for trace in self.signals:
            columns |= {f"{trace.name}.measured": trace.unit, f"{trace.name}.predicted": trace.unit}
        columns |= {f"{trace.name}.estimated": trace.unit for trace in self.estimates}
        return columns | {f"{trace.name}.std": trace.unit for trace in self.estimates}
