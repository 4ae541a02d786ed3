"""What `Machine.sweep` gives."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

from twin.analysis.sweep.summary import Summary, fails_a_check
from twin.errors import InputError, RunError
from twin.model.validation import suggest
from twin.reporting.passages import Passage, warning_lines
from twin.reporting.sweep import sweep_passages
from twin.results.shown import ShownResult, data_frame

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


@dataclass(frozen=True)
class SweepCase:
    """`figures` has "CHANNEL.peak", "PART.utilisation" and "PART.life". All is in SI, and lives are in hours.

    It is `ok` if it ran and fails no check. If it could not be run it has an `error`, and no figures.
    """

    values: dict[str, float]
    figures: dict[str, float]
    ok: bool
    error: str | None
    warnings: list[str]


class SweepResult(ShownResult):
    """Many cases of one machine."""

    def __init__(self, machine: str, scenario: str, summary: Summary, warnings: list[str]) -> None:
        self._summary, self._title = summary, f"{machine}, scenario {scenario}: {len(summary.cases)} cases"
        self.scenario: str = scenario
        self.cases: list[SweepCase] = [
            SweepCase(case, one.figures, not (one.error or fails_a_check(one)), one.error or None, one.warnings)
            for case, one in zip(summary.cases, summary.results, strict=True)
        ]
        self.units: dict[str, str] = summary.parameter_units | summary.units  # of each parameter and figure
        self.warnings: list[str] = warnings

    def _passages(self, rest: str = "to_pandas() and cases list them all.") -> list[Passage]:
        return [self._title, *sweep_passages(self._summary, rest), *warning_lines(self.warnings)]

    def influence(self, figure: str) -> dict[str, float]:
        """How many of its standard deviations a figure moves for one of each parameter's, the strongest first."""
        if figure not in (known := self._summary.units):
            raise InputError(f"there is no figure {str(figure)[:80]!r}; {suggest(str(figure), known, 'figures')}")
        return self._summary.influence(figure)

    def to_pandas(self) -> DataFrame:
        """A row for each case, counted from 1, also for one that could not be run."""
        rows = [case.values | case.figures for case in self.cases]
        columns = {
            "case": range(1, len(rows) + 1),
            **{name: [row.get(name, math.nan) for row in rows] for name in self.units},
            "ok": [case.ok for case in self.cases],
            "error": [case.error for case in self.cases],
            "warnings": [" ".join(case.warnings) for case in self.cases],
        }
        return data_frame(columns, "case", units=dict(self.units))

    def plot(self, *figures: str) -> Figure:
        """These figures against each parameter. By default the most telling ones."""
        from twin.results.figures import chosen
        from twin.results.sweep_plot import plot_sweep

        if not self._summary.sound:
            raise RunError(f"no case could be run, so there is nothing to plot. The first says: {self.cases[0].error}")
        lost = sum(bool(case.error) for case in self.cases)
        title = self._title + f"\n{lost} could not be run, and {'is' if lost == 1 else 'are'} not drawn." * bool(lost)
        return plot_sweep(self._summary, title, chosen(figures, self._summary.units, "figure"))
