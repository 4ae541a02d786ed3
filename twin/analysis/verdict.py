"""The outcome of checking a machine in one scenario."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass
from typing import Any

from dynamics.ratings.context import Check


@dataclass(frozen=True)
class Peak:
    """A part's highest load against its steady one, in SI."""

    part: str
    about: str
    unit: str
    steady: float
    peak: float

    @property
    def ratio(self) -> float | None:
        """None if the part has next to no steady load."""
        return self.peak / self.steady if self.steady > 1e-3 * self.peak else None


@dataclass(frozen=True)
class Verdict:
    """Every check of a machine in one scenario. Lives are running hours, if the scenario is repeated."""

    checks: tuple[Check, ...]  # worst first
    peaks: tuple[Peak, ...]  # highest ratio first
    bearings: tuple[str, ...]  # the parts that are rolling bearings
    unrated: tuple[str, ...]  # parts that could be checked, and have no rating table
    run: Any = None

    @property
    def ok(self) -> bool:
        return all(check.ok for check in self.checks)

    @property
    def weakest(self) -> Check | None:
        return self.checks[0] if self.checks else None

    @property
    def lives(self) -> list[Check]:
        """The checks that give a life, shortest first."""
        return sorted((check for check in self.checks if check.life_hours is not None), key=lambda check: check.value)

    @property
    def shortest_bearing_life(self) -> Check | None:
        return next((check for check in self.lives if check.part in self.bearings and check.value < math.inf), None)

    def document(self) -> dict[str, Any]:
        shortest = self.shortest_bearing_life
        return {
            "ok": self.ok,
            "weakest": self.weakest and {"part": self.weakest.part, "check": self.weakest.check},
            "shortest_bearing_life": shortest and {"part": shortest.part, "life_hours": shortest.life_hours},
            "checks": [asdict(check) for check in self.checks],
            "peaks": [asdict(peak) | {"ratio": peak.ratio} for peak in self.peaks],
            "unrated": self.unrated,
        }
