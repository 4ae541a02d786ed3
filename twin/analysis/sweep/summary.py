"""What a sweep's results say: percentiles, and which parameters matter."""

import csv
import math
import re
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from adapters.logs.writer import as_text
from dynamics.engine.model import Array
from twin.analysis.sweep.batch import Result

PERCENTILES = (0, 5, 50, 95, 100)


def fails_a_check(result: Result) -> bool:
    return any(value > 1 for name, value in result.figures.items() if name.endswith(".utilisation"))


@dataclass
class Summary:
    cases: list[dict[str, float]]
    results: list[Result]
    parameter_units: dict[str, str]
    channel_units: dict[str, str]

    @cached_property
    def sound(self) -> list[int]:
        return [i for i, result in enumerate(self.results) if not result.error]

    @cached_property
    def units(self) -> dict[str, str]:
        """Of each figure: SI, and hours for a life."""
        names = dict.fromkeys(name for result in self.results for name in result.figures)
        own = {"utilisation": "1", "life": "h"}
        return {name: own.get(name.rpartition(".")[2]) or self.channel_units.get(name[:-5], "1") for name in names}

    def column(self, name: str) -> Array:
        """A parameter or a figure over the sound cases."""
        return np.array([self.cases[i].get(name, self.results[i].figures.get(name, math.nan)) for i in self.sound])

    def percentiles(self, name: str) -> list[float]:
        """Each is the value of one case, so an endless life stays one."""
        return [float(value) for value in np.nanpercentile(self.column(name), PERCENTILES, method="nearest")]

    def influence(self, name: str) -> dict[str, float]:
        """How many of its standard deviations a figure moves for one of each parameter's, the strongest first.

        These are the slopes of a linear fit, to the logarithm for a life. A constant figure has none.
        """
        values = self.column(name)
        with np.errstate(all="ignore"):
            values = np.log(values) if name.endswith(".life") else values
        finite = np.isfinite(values)
        if finite.sum() < 3 or np.ptp(values[finite]) <= 1e-4 * np.abs(values[finite]).max():
            return {}
        varied = [path for path in self.parameter_units if np.ptp(self.column(path)[finite])]
        table = np.column_stack([*(self.column(path) for path in varied), values])[finite]
        table = (table - table.mean(axis=0)) / table.std(axis=0)
        found = dict(zip(varied, np.linalg.lstsq(table[:, :-1], table[:, -1])[0].tolist(), strict=True))
        return dict(sorted(found.items(), key=lambda item: -abs(item[1])))

    @cached_property
    def overloaded(self) -> int:
        """How many cases fail a check."""
        return sum(map(fails_a_check, self.results))

    def case_warnings(self, said: Collection[str]) -> list[str]:
        """The cases' warnings, less those that are `said` already. Those that differ only in numbers are given once."""
        alike: dict[str, list[tuple[int, str]]] = {}
        for number, result in enumerate(self.results, 1):
            for warning in (warning for warning in result.warnings if warning not in said):
                alike.setdefault(re.sub(r" -?\d[\d.e+-]* ", " ", warning), []).append((number, warning))
        return [
            f"Case {number}{f' and {len(others)} more' * bool(others)}: {warning}"
            for (number, warning), *others in alike.values()
        ]

    def ranked(self, ending: str) -> list[str]:
        """The utilisations or the lives, the worst first; the peaks in the file's order."""
        names = [name for name in self.units if name.endswith(f".{ending}")]
        if ending == "peak":
            return [name for name in names if self.percentiles(name)[-1] > 0]
        return sorted(names, key=lambda n: self.percentiles(n)[0] if ending == "life" else -self.percentiles(n)[-1])

    def document(self) -> dict[str, Any]:
        figures = {
            name: {
                "unit": unit,
                "percentiles": dict(zip(PERCENTILES, self.percentiles(name), strict=True)),
                "influence": self.influence(name),
            }
            for name, unit in self.units.items()
        }
        cases = [
            {"values": case, "figures": result.figures, "error": result.error or None, "warnings": result.warnings}
            for case, result in zip(self.cases, self.results, strict=True)
        ]
        return {"failed": len(self.results) - len(self.sound), "figures": figures, "cases": cases}

    def write_csv(self, path: Path) -> None:
        columns = self.parameter_units | self.units
        with path.open("w", encoding="utf-8", newline="") as file:
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow(["case", *(as_text(f"{name} [{unit}]") for name, unit in columns.items()), "error"])
            for number, (case, result) in enumerate(zip(self.cases, self.results, strict=True), 1):
                row = case | result.figures
                writer.writerow([number, *(row.get(name, "") for name in columns), as_text(result.error)])
