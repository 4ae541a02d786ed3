"""What `Machine.calibrate` gives, apart from the fitted machine."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import TYPE_CHECKING

from twin.model import units
from twin.reporting.passages import Listing, Passage, warning_lines
from twin.results.shown import ShownResult, data_frame, entry

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

    from twin.analysis.calibration import Calibration


@dataclass(frozen=True)
class FittedValue:
    """In SI. A value that the logs have not `determined` stays in the machine as it was `before`."""

    before: float
    value: float
    std: float
    unit: str
    determined: bool


@dataclass(frozen=True)
class FitError:
    """Of a sensor: the 2-norm of measured minus predicted, over that of the measurement."""

    before: float
    after: float


@dataclass(frozen=True)
class SensorBaseline:
    """Of a sensor that has no model. `std` is in kelvins for a temperature, and else a share. `lag` is in seconds."""

    explained_by: list[str]
    std: float
    unit: str
    lag: float


class FittedValues(ShownResult):
    def __init__(self, machine: str, found: Calibration) -> None:
        self._title, self._found = f"{machine}, calibrated on {found.seconds:.0f} s", found
        self.parameters: dict[str, FittedValue] = {k: entry(FittedValue, v) for k, v in found.parameters.items()}
        self.errors: dict[str, FitError] = {k: entry(FitError, v) for k, v in found.errors.items()}
        self.baselines: dict[str, SensorBaseline] = {k: entry(SensorBaseline, v) for k, v in found.baselines.items()}
        self.warnings: list[str] = list(found.warnings)
        self.notes: list[str] = list(found.notes)

    @property
    def _error_title(self) -> str:
        return "Error when steady" if self._found.steady_only else "Error"

    def _passages(self) -> list[Passage]:
        parameters, baselines = [], []
        for path, one in self.parameters.items():
            label, scale, offset = units.display(one.unit, one.value)
            before, after = (f"{value * scale + offset:.5g}" for value in (one.before, one.value))
            parameters.append((path, before, after, f"{one.std * scale:.2g}" if one.determined else "unknown", label))
        errors = [(name, f"{one.before:.2%}", f"{one.after:.2%}") for name, one in self.errors.items() if parameters]
        for name, stored in self.baselines.items():
            scatter = f"{stored.std:.2g} K" if stored.unit == "K" else f"{stored.std:.0%}"
            lag = f"{stored.lag / 60:.0f} min" if stored.lag else ""
            baselines.append((name, scatter, lag, ", ".join(stored.explained_by)))
        return [
            self._title,
            Listing("", ("Parameter", "Before", "After", "+-", "Unit"), parameters, (1, 2, 3)),
            Listing(self._error_title, ("Sensor", "Before", "After"), errors, (1, 2)),
            Listing("Baselines", ("Sensor", "+-", "Lag", "Explained by"), baselines, (1, 2)),
            *(line for note in self.notes for line in ("", note)),
            *warning_lines(self.warnings),
        ]

    def to_pandas(self) -> DataFrame:
        """A row for each of `parameters`."""
        values = self.parameters.values()
        columns = {field.name: [getattr(one, field.name) for one in values] for field in fields(FittedValue)}
        return data_frame({"parameter": list(self.parameters), **columns}, "parameter")

    def plot(self) -> Figure:
        """How far each parameter has moved, each sensor's error before and after, and the scatter of each baseline."""
        from twin.results.bar_plots import plot_calibration

        doubts = "\nIt has warnings; read them before you trust it." * bool(self.warnings)
        return plot_calibration(self._title + doubts, self._error_title, self._found)
