"""A run of estimates of something that grows with wear, and whether they agree that it has."""

from dataclasses import dataclass, field
from itertools import pairwise
from statistics import median

_KEPT = 10
_JUMP = 0.15  # between estimates in a row: more than wear does, or noise
_SURE = 0.4  # what is left of an estimate's standard deviation once the same sensor has shown the healthy level


@dataclass
class Trend:
    """Values are factors on what the machine file says."""

    values: list[float] = field(default_factory=list)
    stds: list[float] = field(default_factory=list)
    clear: list[bool] = field(default_factory=list)  # whether an estimate has no other explanation
    healthy: float = 1.0
    learned: bool = False
    count: int = 0

    def add(self, value: float, std: float, clear: bool = True) -> None:
        self.values, self.stds = [*self.values[1 - _KEPT :], value], [*self.stds[1 - _KEPT :], std]
        self.clear, self.count = [*self.clear[1 - _KEPT :], clear], self.count + 1

    def learn(self, within: float, needed: int = 3) -> None:
        """Take the healthy level from the first estimates that agree, if it is not far above the file's."""
        if not self.learned and len(first := self.values[-needed:]) == needed and all(self.clear[-needed:]):
            level, ordered = median(first), sorted(first)
            spread = ordered[-2] - ordered[1] if needed > 3 else ordered[-1] - ordered[0]
            if -max(within, 0.3) <= level - 1 <= within and spread <= 0.08 + median(self.stds):
                self.healthy, self.learned = level, True

    @property
    def erratic(self) -> bool:
        steps = pairwise(zip(self.values, self.stds, strict=True))
        return sum(abs(b - a) > max(_JUMP * max(a, 1.0), 2 * (p + q)) for (a, p), (b, q) in steps) > 2

    @property
    def level(self) -> float:
        return median(self.values[-3:]) if self.values else self.healthy

    @property
    def std(self) -> float:
        return median(self.stds[-3:]) * (_SURE if self.learned else 1.0)

    def run_above(self, rise: float) -> int:
        """How many estimates in a row, up to the last, are so far above the healthy level."""
        count = 0
        while count < len(self.values) and self.values[-1 - count] > self.healthy * (1 + rise):
            count += 1
        return count

    def risen(self, rise: float, needed: int = 3) -> bool:
        if self.run_above(rise) < needed:
            return False
        last, excess = self.values[-needed:], self.level - self.healthy
        return excess > 2 * self.std and max(last) - min(last) < max(0.05, median(self.stds[-3:])) + 0.4 * excess

    def recovered(self, rise: float) -> bool:
        return len(self.values) >= 3 and max(self.values[-3:]) < self.healthy * (1 + rise / 2)
