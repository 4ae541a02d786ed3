"""What a replay keeps for the charts of its report, and for a script that wants its rows."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from twin.live.output import Layout
from twin.live.vibration.bursts import AFTER, BurstReport
from twin.replay.thinning import Thinned


@dataclass
class ReplayRecord:
    """`thinned` has the layout's columns, and `CHANNEL.difference` for each compared channel."""

    layout: Layout
    thinned: Thinned
    strokes: dict[str, Any] | None = None  # as in the twin's last snapshot
    kept: Mapping[str, str] | None = None  # the SI unit of each column that is kept whole, besides the time
    bursts: dict[str, BurstReport] = field(default_factory=dict)  # of each sensor, the one that tells most
    _chunks: list[np.ndarray] = field(default_factory=list)

    @classmethod
    def empty(cls, layout: Layout, kept: Mapping[str, str] | None = None) -> "ReplayRecord":
        names = [name for name in layout.columns if name != "time"]
        return cls(layout, Thinned([*names, *(f"{trace.name}.difference" for trace in layout.signals)]), kept=kept)

    def add(self, rows: Mapping[str, np.ndarray]) -> None:
        names = (trace.name for trace in self.layout.signals)
        differences = {f"{name}.difference": rows[f"{name}.measured"] - rows[f"{name}.predicted"] for name in names}
        self.thinned.add({**rows, **differences})
        if self.kept is not None:
            absent = np.full(len(rows["time"]), np.nan)
            self._chunks.append(np.array([rows.get(name, absent) for name in ("time", *self.kept)]))

    def add_burst(self, report: BurstReport) -> None:
        """The last that raised an alert is kept, or else the last with a spectrum."""
        kept = self.bursts.get(report.part)
        if not kept or (report.keep == AFTER, bool(report.band)) >= (kept.keep == AFTER, bool(kept.band)):
            self.bursts[report.part] = report

    def rows(self) -> dict[str, np.ndarray]:
        """The time and the columns that are kept."""
        names = ("time", *(self.kept or ()))
        if len(self._chunks) != 1:
            self._chunks = [np.concatenate([np.empty((len(names), 0)), *self._chunks], axis=1)]
        return dict(zip(names, self._chunks[0], strict=True))
