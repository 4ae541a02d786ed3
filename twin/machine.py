"""The Python interface: a machine that can be changed and simulated."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, Unpack

from twin.analysis.simulation import Run, simulate
from twin.analysis.warnings import explained
from twin.model.design import Design
from twin.model.machine_file import load_design
from twin.results.arguments import LogArguments, log_source, reader_options
from twin.results.flags import explaining_flags
from twin.results.paths import output_path

if TYPE_CHECKING:
    from pandas import DataFrame

    from twin.results.replay import ReplayResult
    from twin.site import SiteMachine


class Machine:
    """A machine, as `twin.load` gives it."""

    def __init__(self, design: Design) -> None:
        self._design = design
        self._site: SiteMachine | None = None
        self._charts = True  # whether a replay keeps what its report draws

    @classmethod
    def _at_site(cls, site: SiteMachine, charts: bool) -> Machine:
        """For `twin replay`: with the title, the alert settings and the held channels that a site file gives it."""
        machine = cls(site.design)
        machine._site, machine._charts = site, charts
        return machine

    def __repr__(self) -> str:
        return f"<Machine {self.name!r}>"

    @property
    def name(self) -> str:
        return self._design.name

    @property
    def scenarios(self) -> list[str]:
        """The first is the default."""
        return list(self._design.scenarios)

    def with_values(self, values: Mapping[str, Any]) -> Machine:
        """A copy with other parameters, such as `{"platform.payload": "500 kg"}`. They overrule a scenario's own."""
        return Machine(self._design.with_values(values))

    def simulate(self, scenario: str | None = None) -> Run:
        """Raises InputError for an unknown scenario, and RunError if the run diverges."""
        return explained(self._design, simulate(self._design, scenario))

    def replay(
        self,
        log: str | os.PathLike[str] | DataFrame,
        *,
        out: str | os.PathLike[str] | None = None,
        keep_rows: bool = True,
        progress: Callable[[float], None] | None = None,
        **options: Unpack[LogArguments],
    ) -> ReplayResult:
        """Run the live twin over a log, which is a path, an influx:// URL or a DataFrame.

        The `options` are map, units, time_format, zone, decimal, encoding, sheet and rate. `out` is a CSV file for the
        rows. Without `keep_rows` a log of any length takes constant memory, and gives no DataFrame and no plot.
        """
        from twin.replay.logs import shown
        from twin.replay.single import replay_and_record
        from twin.results.replay import ReplayResult

        site, source = self._site, log_source(log)
        with explaining_flags():
            document, record = replay_and_record(
                self._design,
                source,
                reader_options(options),
                output_path(out, ".csv") if out else None,
                overrides=site.alerts if site else None,
                progress=progress,
                on_change=site.on_change if site else (),
                recorded=self._charts,
                title=(site or self._design).title,
                keep_rows=keep_rows,
            )
        return ReplayResult(self._design, shown(source), document, record)


def load(machine: str | os.PathLike[str]) -> Machine:
    """A bundled machine by its name, or a machine file by its path. Raises InputError for a bad file."""
    return Machine(load_design(machine))
