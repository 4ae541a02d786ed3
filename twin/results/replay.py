"""What `Machine.replay` gives."""

from __future__ import annotations

import os
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from twin.errors import InputError
from twin.model.design import Design
from twin.replay.record import ReplayRecord
from twin.reporting.passages import Passage, as_lines
from twin.reporting.replay import replay_lines, replay_passages
from twin.results.flags import in_python
from twin.results.paths import output_path
from twin.results.shown import Entry, ShownResult, data_frame, entry

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


@dataclass(frozen=True)
class ReplayAlert:
    """Times are seconds on the log's clock. `cleared` is None if the alert is still open at the end."""

    kind: str
    part: str
    severity: str
    raised: float
    cleared: float | None
    message: str


@dataclass(frozen=True)
class ReplayUnjudged:
    """What the twin could not judge, for this `share` of the running time. It is `active` if that holds at the end."""

    what: str
    why: str
    share: float
    active: bool


@dataclass(frozen=True)
class ReplayEstimate:
    """At the end of the log, in SI. The value is None if the log never showed it."""

    value: float | None
    std: float | None
    unit: str


@dataclass(frozen=True)
class ReplayComparison:
    """The rms of measured minus predicted, and that of the measurement, in SI."""

    rms_error: float
    rms_measured: float
    unit: str


@dataclass(frozen=True)
class ReplayLife:
    """The share of its rated life that a part used in the log, and the running hours left. None is unknown."""

    damage: float | None
    hours_design: float | None
    hours_recent: float | None


class ReplayResult(ShownResult):
    """What the live twin made of a log. Read `unjudged` before taking an empty `alerts` for a healthy machine."""

    def __init__(self, design: Design, log: str, document: dict[str, Any], record: ReplayRecord | None) -> None:
        self._design, self._log, self._document, self._record = design, log, document, record
        self.alerts: list[ReplayAlert] = [entry(ReplayAlert, one) for one in document["alerts"]]
        self.unjudged: list[ReplayUnjudged] = [entry(ReplayUnjudged, one) for one in document["unjudged"]]
        self.notes: list[str] = list(document["notes"])
        self.estimates: dict[str, ReplayEstimate] = self._by_name(ReplayEstimate, "estimates")
        self.compared: dict[str, ReplayComparison] = self._by_name(ReplayComparison, "compared")
        self.lives: dict[str, ReplayLife] = self._by_name(ReplayLife, "lives")
        self.processed: int = document["processed"]
        self.rejected: int = document["rejected"]
        self.start: float = document["start"]
        self.end: float = document["end"]
        self.dated: bool = document["dated"]  # whether times are Unix seconds

    def _by_name(self, kind: type[Entry], key: str) -> dict[str, Entry]:
        return {name: entry(kind, one) for name, one in self._document[key].items()}

    def _passages(self) -> list[Passage]:
        return replay_passages(self._log, self._document)

    def __repr__(self) -> str:
        return as_lines([*replay_lines(self._log, self._document), *in_python(self.notes)])

    def _rows(self) -> tuple[dict[str, np.ndarray], dict[str, str]]:
        if not self._record or self._record.kept is None:
            raise InputError("this replay has kept no rows; leave out keep_rows=False, or use its report")
        return self._record.rows(), dict(self._record.kept)

    def to_pandas(self) -> DataFrame:
        """A row for each sample, in SI, as in `twin replay --out`. The index has dates in UTC, or else seconds."""
        rows, units = self._rows()
        frame = data_frame(rows, "time", units=units if self.dated else {"time": "s"} | units)
        if self.dated:
            import pandas

            frame.index = pandas.DatetimeIndex(_dates(rows["time"]), tz="UTC", name="time")
        return frame

    def plot(self, *channels: str) -> Figure:
        """Measured against predicted, and the estimates, with the alerts shaded. By default all that the log gave."""
        from twin.results.replay_plot import plot_replay

        rows, units = self._rows()
        return plot_replay(f"{self._design.name}, {self._log}", rows, units, self._document, channels)

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write the HTML file of `twin replay --report`."""
        from twin.reporting.replay_report import write_report_on_one

        write_report_on_one(output_path(path, ".html"), self._design, self._log, self._document, self._record)


def _dates(seconds: np.ndarray) -> np.ndarray:
    return np.round(seconds * 1e6).astype(np.int64).astype("datetime64[us]")
