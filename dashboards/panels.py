"""What is shown of a machine. Grafana's dashboards and the built-in page are both made from a `Board`."""

import math
import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from itertools import groupby
from typing import Literal, NamedTuple

from dashboards.diagram.tree import DrawnPart

Role = Literal["measured", "predicted", "band", "limit", "estimate", "spread", "reference"]

INGEST = "twin_ingest"
STROKE = "twin_stroke"
DEFECT, BURST = "twin_defect", "twin_burst"
DEFECT_LINES = {"outer": "outer race", "inner": "inner race", "element": "rolling elements", "cage": "cage"}
BAND_WIDTH = 2  # standard deviations to each side of an estimate, within which the truth lies 95 times in 100
STALE_AFTER = 300.0  # seconds without a good sample after which figures look old, even if no alert says so yet

# The five figures that sum up a machine: the title of each, and what it means.
FIGURES = {
    "state": ("State", "Whether the machine runs, and whether its data is fresh."),
    "utilisation": (
        "Worst utilisation",
        "The highest recent load of any rated part, starts and stops apart, over its limit.",
    ),
    "life": ("Shortest life", "Rated life left, in the part that has least. A rating, not a countdown."),
    "alerts": ("Open alerts", "Alerts that have not cleared, acknowledged or not."),
    "age": ("Data age", "The time since the last good sample."),
}
LIVES_NOTE = "A rating life is what nine parts in ten reach. It is not a countdown."


class Unit(NamedTuple):
    """Shows a stored value as `value * scale + offset`."""

    label: str
    scale: float = 1.0
    offset: float = 0.0


@dataclass(frozen=True)
class Sum:
    """Stored fields, each with a weight, plus a constant."""

    weights: Mapping[str, float] = field(default_factory=dict)
    constant: float = 0.0


@dataclass(frozen=True)
class Trace:
    """A line, a shaded envelope from low to high, or both. The envelope keeps peaks in sight at any zoom."""

    label: str
    role: Role
    line: Sum | None = None
    envelope: tuple[Sum, Sum] | None = None

    @property
    def sums(self) -> list[Sum]:
        return [*(self.envelope or ()), *filter(None, [self.line])]


@dataclass(frozen=True)
class Chart:
    """Traces over time, all from one stored series."""

    title: str
    about: str
    unit: Unit
    series: str
    tag: tuple[str, str] | None
    traces: tuple[Trace, ...]
    from_zero: bool = False
    least_top: float = 0.0  # in the shown unit; the axis reaches at least this far, so that noise looks small
    rate: bool = False  # the fields are running totals, and their rise per second is shown
    minor: bool = False  # it belongs under the chart before it
    starts: bool = False  # starts give it peaks far above the working load, which its axis leaves out by default
    rated: float | None = None  # in the shown unit; the working load that the part is made for
    second_tag: tuple[str, str] | None = None

    @property
    def tags(self) -> list[tuple[str, str]]:
        return [tag for tag in (self.tag, self.second_tag) if tag]

    @property
    def stored_as(self) -> str:
        """The name of its points within their series, in the history."""
        return " ".join(value for _, value in self.tags)

    @property
    def of_bursts(self) -> bool:
        """Whether it has a point for each burst, and so perhaps only a few in an hour."""
        return self.series in (DEFECT, BURST)

    @property
    def key(self) -> str:
        return f"{self.series}/{self.stored_as}/{self.traces[-1].label}"


@dataclass(frozen=True)
class Section:
    key: str
    title: str
    note: str
    charts: tuple[Chart, ...]


@dataclass(frozen=True)
class ShownQuantity:
    """Something that a twin stores. `name` is a channel, an estimate or a part; `limit` is in the stored unit."""

    name: str
    about: str
    unit: Unit
    limit: float | None = None
    size: float | None = None  # a typical value
    starts: bool = False  # whether a signal peaks in a start
    rated: float | None = None  # from the nameplate


@dataclass(frozen=True)
class Board:
    """One machine's panels."""

    id: str
    title: str
    about: str
    parts: tuple[DrawnPart, ...]
    inputs: tuple[ShownQuantity, ...]
    signals: tuple[ShownQuantity, ...]
    load_estimates: tuple[ShownQuantity, ...]
    wear_estimates: tuple[ShownQuantity, ...]
    loads: tuple[ShownQuantity, ...]
    lives: tuple[ShownQuantity, ...]  # `limit` is the wanted life in hours
    period: float  # seconds between points of a signal
    unmodelled: frozenset[str] = frozenset()  # signals that are compared with a learned baseline
    stroke_unit: Unit | None = None  # of the work in a stroke, if the machine is a press
    bearings: tuple[str, ...] = ()  # those whose bursts are shown
    spare_bearings: tuple[str, ...] = ()  # those that could take bursts too, although nothing says that any come

    def sections(self) -> list[Section]:
        """The sections that have a chart, in the order in which they are shown."""
        first = [signal for signal in self.signals if signal.name not in self.unmodelled] or self.signals
        sections = [
            Section(
                "signals",
                "Measured against predicted",
                "Predicted is the healthy machine. Shading spans the peaks.",
                tuple(chart for signal in first for chart in _compared(signal)),
            ),
            *map(bearing_section, self.bearings),
            Section(
                "estimates",
                "Estimated load and wear",
                "What no sensor gives. The band spans two standard deviations each way.",
                tuple(map(_estimate, (*self.load_estimates, *self.wear_estimates))),
            ),
            Section("loads", "Loads on the parts", "Shading spans the peaks.", tuple(map(_load, self.loads))),
            Section(
                "baselines",
                "Sensors without a model",
                "Predicted is the healthy level, once it has been learned.",
                tuple(chart for signal in self.signals if signal not in first for chart in _compared(signal)),
            ),
            Section("inputs", "Inputs", "What drives the model.", tuple(map(_input, self.inputs))),
            Section("ingest", "Ingest health", "", _INGEST_CHARTS),
        ]
        return [section for section in sections if section.charts]

    def narrowed(self, heard: Collection[str]) -> "Board":
        """The board with only the channels in `heard`. Until a signal is in it, all signals stay, and all inputs.

        Beside bursts, signals that are not heard are left out in any case.
        """
        inputs, signals = (tuple(one for one in of if one.name in heard) for of in (self.inputs, self.signals))
        if self.bearings:
            return replace(self, inputs=inputs, signals=signals)
        return replace(self, inputs=inputs if inputs or signals else self.inputs, signals=signals or self.signals)

    def charts(self) -> Iterable[Chart]:
        return (chart for section in self.sections() for chart in section.charts)


def merge_rule(stored: str) -> Literal["min", "max", "mean"]:
    """How a field's values are aggregated when a chart is downsampled."""
    return "min" if stored.endswith("_min") else "max" if stored.endswith("_max") or stored == "age" else "mean"


def plain(name: str) -> str:
    """A part's or a channel's name in words: "Inner screw friction"."""
    words = " ".join(word for word, _ in groupby(re.split("[_.]", name)))
    words = re.sub(r" [a-z]$", lambda letter: letter[0].upper(), words)
    return words[:1].upper() + words[1:]


def _field(name: str) -> Sum:
    return Sum({name: 1.0})


def with_peaks(label: str, role: Role, name: str) -> Trace:
    return Trace(label, role, _field(name), (_field(f"{name}_min"), _field(f"{name}_max")))


def _limit(quantity: ShownQuantity) -> tuple[Trace, ...]:
    return () if quantity.limit is None else (Trace("Limit", "limit", Sum(constant=quantity.limit)),)


def _compared(signal: ShownQuantity) -> tuple[Chart, Chart]:
    tag, title = ("channel", signal.name), plain(signal.name)
    expected = Sum({"predicted_min": 1, "band": -1}), Sum({"predicted_max": 1, "band": 1})
    traces = (
        Trace("Expected", "band", envelope=expected),
        *_limit(signal),
        Trace("Predicted", "predicted", _field("predicted")),
        with_peaks("Measured", "measured", "measured"),
    )
    differences = (
        Trace("Expected", "band", envelope=(Sum({"band": -1}), _field("band"))),
        with_peaks("Difference", "measured", "difference"),
    )
    about = f"{title}: measured less predicted"
    rated, rise = signal.rated and signal.rated * signal.unit.scale, signal.unit._replace(offset=0.0)
    return (
        Chart(title, signal.about, signal.unit, "twin_signal", tag, traces, starts=signal.starts, rated=rated),
        Chart("Difference", about, rise, "twin_signal", tag, differences, minor=True, starts=signal.starts),
    )


def _estimate(estimate: ShownQuantity) -> Chart:
    band = Sum({"value": 1, "std": -BAND_WIDTH}), Sum({"value": 1, "std": BAND_WIDTH})
    traces = (
        Trace("Band", "spread", envelope=band),
        *_limit(estimate),
        Trace("Estimated", "estimate", _field("value")),
    )
    tag, top = ("name", estimate.name), (estimate.size or 0.0) * estimate.unit.scale
    return Chart(plain(estimate.name), estimate.about, estimate.unit, "twin_estimate", tag, traces, True, top)


def _load(load: ShownQuantity) -> Chart:
    traces = (Trace("Limit", "limit", _field("limit")), with_peaks("Load", "estimate", "load"))
    rated = load.limit * load.unit.scale if load.limit and math.isfinite(load.limit) else None
    chart = Chart(plain(load.name), load.about, load.unit, "twin_load", ("part", load.name), traces, from_zero=True)
    return replace(chart, starts=not load.unit.offset, rated=rated)  # a temperature has an offset, and no peaks


def _input(signal: ShownQuantity) -> Chart:
    traces = (with_peaks("Measured", "measured", "measured"),)
    return Chart(plain(signal.name), signal.about, signal.unit, "twin_signal", ("channel", signal.name), traces)


def bearing_section(part: str) -> Section:
    """The trends of a bearing's bursts."""
    tag, name = ("part", part), plain(part)
    traces = (Trace("Baseline", "predicted", _field("baseline")), Trace("Line", "measured", _field("value")))
    about = "The strength of the line in the envelope spectrum, against its level on the sound bearing"
    lines = (
        Chart(f"{name}, {words}", about, Unit("m/s²"), DEFECT, tag, traces, from_zero=True, second_tag=("line", line))
        for line, words in DEFECT_LINES.items()
    )
    levels = (
        Chart(f"{name}, {words}", f"The {words} of each burst", unit, BURST, tag, (trace,), from_zero=True)
        for words, unit, trace in (
            ("acceleration", Unit("m/s² rms"), Trace("Acceleration", "measured", _field("rms"))),
            ("velocity", Unit("mm/s rms", 1e3), Trace("Velocity", "measured", _field("velocity_rms"))),
        )
    )
    note = "Damage raises its own line most, and the others with the noise."
    return Section(f"vibration {part}", f"Vibration: {name.lower()}", note, (*levels, *lines))


_INGEST_CHARTS = (
    Chart(
        "Samples",
        "Samples a second: used, refused as malformed or late, and sent twice",
        Unit("1/s"),
        INGEST,
        None,
        (
            Trace("Rejected", "limit", _field("rejected")),
            Trace("Duplicates", "reference", _field("duplicates")),
            Trace("Processed", "measured", _field("processed")),
        ),
        from_zero=True,
        rate=True,
    ),
    Chart(
        "Delay",
        "Age is the time since the last good sample; lag is from a sample's own time to its arrival",
        Unit("s"),
        INGEST,
        None,
        (Trace("Lag", "predicted", _field("lag")), Trace("Age", "measured", _field("age"))),
        from_zero=True,
    ),
)
