"""The Python interface: a machine that can be changed, saved, simulated, checked, swept, calibrated and replayed.

The commands of the same names call these methods. Each method imports what only it needs, so that a command starts
as quickly as it can.
"""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

from twin.analysis.simulation import Run, simulate
from twin.analysis.warnings import explained
from twin.errors import InputError
from twin.model.catalogues import catalogues_of
from twin.model.design import Design
from twin.model.machine_file import load_design, read_design
from twin.model.plain_values import plain_value
from twin.results.arguments import LogArguments, log_source, reader_options
from twin.results.calibration import FittedValues
from twin.results.flags import explaining_flags
from twin.results.paths import output_path
from twin.results.pickling import Picklable

if TYPE_CHECKING:
    from pandas import DataFrame

    from twin.analysis.calibration import Calibration
    from twin.results.check import CheckResult
    from twin.results.replay import ReplayResult
    from twin.results.sweep import SweepResult
    from twin.site import SiteMachine


class Machine(Picklable):
    """A machine, as `twin.load` or `Machine.from_dict` gives it. It never changes.

    Its methods print nothing. They raise InputError for bad input, and RunError if a run cannot finish. `progress` is
    called now and then with the share that is done.
    """

    def __init__(self, design: Design) -> None:
        if not isinstance(design, Design):
            raise InputError("a machine comes from twin.load(name or path), or from twin.Machine.from_dict(tables)")
        self._design = design
        self._folder = Path(design.source).parent.absolute()  # of the files that it names, wherever a script goes next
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

    def _with_design(self, design: Design) -> Machine:
        machine = Machine(design)
        machine._folder = self._folder
        return machine

    @staticmethod
    def from_dict(tables: Mapping[str, Any]) -> Machine:
        """From the tables of a machine file, such as `{"format": 1, "shaft": {"drum": {"inertia": "1 kg m^2"}}}`."""
        from twin.model.writing import design_from

        return Machine(design_from(tables))

    def with_values(self, values: Mapping[str, Any]) -> Machine:
        """A copy with other parameters, such as `{"platform.payload": "500 kg"}`. They overrule a scenario's own."""
        if not hasattr(values, "items"):
            raise InputError('with_values takes a dictionary, as in {"platform.payload": "500 kg"}')
        source = f"{self._design.source}, changed value"
        plain = {path: one if one is None else plain_value(one, source, (str(path),)) for path, one in values.items()}
        return self._with_design(self._design.with_values(plain))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write its machine file, with the changed values and a loaded file's comments. It is whole or not there."""
        if warning := self._write(path):
            warnings.warn(warning, stacklevel=2)

    def _write(self, path: str | os.PathLike[str]) -> str | None:
        """Returns a warning if the schema for an editor could not be put beside the file."""
        from twin.model.writing import text_for_folder, text_with_changes, write_whole
        from twin.schema.link import provide_schema

        target = output_path(path, ".toml")
        text = text_for_folder(text_with_changes(self._design), self._design, target.parent, self._folder)
        write_whole(target, text)
        return provide_schema(target)

    def simulate(self, scenario: str | None = None, *, progress: Callable[[float], None] | None = None) -> Run:
        """Run a scenario, by default the first."""
        in_blocks = (lambda block: None) if progress else None
        return explained(self._design, simulate(self._design, _named(scenario), in_blocks, progress))

    def check(
        self,
        scenario: str | None = None,
        *,
        all_scenarios: bool = False,
        progress: Callable[[float], None] | None = None,
    ) -> CheckResult:
        """Every rating and life against the loads of a scenario, or the worst of each over all the scenarios."""
        from twin.analysis.checks import check_all, check_design, with_testing_scenarios
        from twin.results.check import CheckResult

        design, scenario = self._design, _named(scenario)
        if all_scenarios and scenario:
            raise InputError("all_scenarios runs every scenario, and scenario only one; leave one of them out")
        if all_scenarios:
            return CheckResult(design, check_all(design, progress), True)
        return CheckResult(design, with_testing_scenarios(design, check_design(design, scenario, progress)), False)

    def sweep(
        self,
        vary: Mapping[str, str | Iterable[Any]],
        scenario: str | None = None,
        *,
        cases: int = 200,
        seed: int = 0,
        scheduler: str | None = None,
        progress: Callable[[float], None] | None = None,
    ) -> SweepResult:
        """Run a grid or a Monte Carlo study, on all cores or on the workers of a dask `scheduler`.

        `vary` has for each parameter a list of values, or a range such as "400kg:1200kg:5" or "normal(800kg,50kg)".
        With a random range, each point of the grid gets so many `cases`.
        """
        from twin.analysis.sweep.study import study
        from twin.results.sweep import SweepResult

        with explaining_flags():
            summary, found = study(self._design, vary, _named(scenario), cases, seed, scheduler, progress)
        return SweepResult(self.name, self._design.scenario(scenario).name, summary, found)

    def calibrate(
        self,
        logs: str | os.PathLike[str] | DataFrame | Sequence[str | os.PathLike[str] | DataFrame],
        *more: str | os.PathLike[str] | DataFrame,
        fit: str | Sequence[str] | None = None,
        progress: Callable[[float], None] | None = None,
        **options: Unpack[LogArguments],
    ) -> CalibrationResult:
        """Fit it to one or more logs of the healthy machine at the stated load. Each is a path or a DataFrame.

        `fit` names the parameters, in place of the file's set. The `options` are those of `replay`.
        """
        from twin.analysis.calibration import calibrate

        given = [*(logs if isinstance(logs, list | tuple | Iterator) else [logs]), *more]
        sources = [log_source(log, "DataFrame" + f" {at}" * (len(given) > 1)) for at, log in enumerate(given, 1)]
        design, wanted = self._design, [fit] if isinstance(fit, str) else [] if fit is None else list(map(str, fit))
        with explaining_flags():
            found = calibrate(design, sources, wanted, reader_options(options), progress)
        fitted = read_design(found.text, f"<calibrated {self.name}>", self.name, catalogues_of(design))
        return CalibrationResult(self._with_design(fitted), found)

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


class CalibrationResult(FittedValues):
    """The fitted `machine`, and how well the logs determine it."""

    def __init__(self, machine: Machine, found: Calibration) -> None:
        super().__init__(machine.name, found)
        self.machine: Machine = machine

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fitted machine's file, as `twin calibrate --out` does."""
        self.machine.save(path)


def _named(scenario: str | None) -> str | None:
    if not isinstance(scenario, str | None):
        raise InputError(f"a scenario is given by its name, one at a time, and not as {str(scenario)[:60]}")
    return scenario


def load(machine: str | os.PathLike[str]) -> Machine:
    """A bundled machine by its name, or a machine file by its path. Raises InputError for a bad file."""
    if not isinstance(machine, str | os.PathLike):
        kind = type(machine).__name__
        raise InputError(f"load takes a name or a path, not the type {kind}; Machine.from_dict takes a dictionary")
    return Machine(load_design(Path(machine).expanduser() if str(machine).startswith("~/") else machine))
