"""What `Machine.check` gives."""

from __future__ import annotations

import os
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING

from twin.analysis.verdict import Verdict
from twin.model.design import Design
from twin.reporting.passages import Passage, warning_lines
from twin.reporting.verdict import NOTHING_RATED, rated_spans, run_warnings, summary, verdict_passages
from twin.results.paths import output_path
from twin.results.shown import ShownResult, data_frame, entry

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


@dataclass(frozen=True)
class CheckRow:
    """`value` and `limit` are in `unit`: SI, or "h" for a life. `limit` and `ok` are None if no life was asked for."""

    part: str
    check: str
    value: float
    limit: float | None
    unit: str
    utilisation: float
    ok: bool | None
    life_hours: float | None
    scenario: str
    method: str
    omits: str
    note: str
    warning: str


@dataclass(frozen=True)
class UncheckedRow:
    """A check that was not really made. `scenario` is one that would make it."""

    part: str
    check: str
    why: str
    scenario: str | None


@dataclass(frozen=True)
class PeakRow:
    """A part's highest loads in SI: while it works, in every cycle, and in the whole run."""

    part: str
    about: str
    unit: str
    steady: float
    recurring: float
    peak: float


class CheckResult(ShownResult):
    """Every rating and life against the simulated loads. What is in `unchecked` does not count for `ok`."""

    def __init__(self, design: Design, verdict: Verdict, all_scenarios: bool) -> None:
        self._design, self._verdict, self._run_warnings = design, verdict, run_warnings(design, verdict)
        document = verdict.document()
        self.scenario: str | None = None if all_scenarios else verdict.run.scenario
        self.ok: bool = verdict.ok
        self.checks: list[CheckRow] = [entry(CheckRow, row) for row in document["checks"]]
        self.unchecked: list[UncheckedRow] = [entry(UncheckedRow, row) for row in document["unchecked"]]
        self.peaks: list[PeakRow] = [entry(PeakRow, row) for row in document["peaks"]]
        every = (*verdict.checks, *verdict.unchecked)
        self.warnings: list[str] = [f"{c.part}: {c.warning}." for c in every if c.warning] + self._run_warnings
        findings = [line for line in summary(verdict) if not line.startswith("Warning: ")]
        self.notes: list[str] = [*rated_spans(verdict), *findings] if every else [NOTHING_RATED]

    def __bool__(self) -> bool:
        """As `ok`, or `if machine.check():` would pass every design."""
        return self.ok

    @property
    def _title(self) -> str:
        return f"{self._design.name}, {f'scenario {self.scenario}' if self.scenario else 'the worst of all scenarios'}"

    def _passages(self, methods: bool = False) -> list[Passage]:
        return [*verdict_passages(self._title, self._verdict, methods), *warning_lines(self._run_warnings)]

    def _html_passages(self) -> list[Passage]:
        """A page is as wide as it likes, whatever terminal the notebook was started from."""
        return [*verdict_passages(self._title, self._verdict, fit=False), *warning_lines(self._run_warnings)]

    def to_pandas(self) -> DataFrame:
        """A row for each of `checks`, the worst first."""
        columns = {field.name: [getattr(row, field.name) for row in self.checks] for field in fields(CheckRow)}
        return data_frame(columns).astype({"limit": float, "life_hours": float, "ok": "boolean"})

    def plot(self) -> Figure:
        """How much of its limit each check uses."""
        from twin.results.bar_plots import plot_checks

        rows = [(f"{row.part}, {row.check}", row.utilisation, row.ok) for row in self.checks if row.ok is not None]
        return plot_checks(f"{self._title}\n{self.notes[-1]}", rows)

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write the HTML file of `twin check --report`."""
        from twin.reporting.report import write_report

        write_report(output_path(path, ".html"), self._design, self._verdict.run, self._verdict)
