"""Reads one sensor between the lanes of the grid: a parabola over the load, and a line over the friction.

Loads are shares of the rated load, and frictions factors on the file's.
"""

import math

from twin.live.estimation.ensemble import GRID_FRICTION

# [measured, three loads at the file's friction, the same three with more friction]
Reading = list[float]


class Grid:
    def __init__(self, spacing: float) -> None:
        self._spacing = spacing

    @staticmethod
    def _curve(reading: Reading, friction: float) -> tuple[float, float, float]:
        share = (friction - 1) / (GRID_FRICTION - 1)
        _, a, b, c, d, e, f = reading
        a, b, c = a + share * (d - a), b + share * (e - b), c + share * (f - c)
        return a, 2 * b - 1.5 * a - 0.5 * c, 0.5 * (a + c) - b

    def value(self, reading: Reading, load: float, friction: float) -> float:
        """What the sensor would read. Beyond the grid the parabola goes on straight."""
        (a, b, c), x = self._curve(reading, friction), load / self._spacing
        inside = 0.0 if x < 0.0 else 2.0 if x > 2.0 else x
        return a + inside * (b + inside * c) + (x - inside) * (b + 2 * c * inside)

    def solve(self, reading: Reading, friction: float) -> tuple[float, float]:
        """The load that gives the reading, and the reading's slope over the load there."""
        a, b, c = self._curve(reading, friction)
        chord, excess = b + 2 * c, reading[0] - a
        if not abs(chord) > 1e-12:
            return math.nan, 0.0
        x, slope = excess / chord, chord
        for _ in range(3 if abs(c) > 0.05 * abs(chord) else 1):
            inside = 0.0 if x < 0.0 else 2.0 if x > 2.0 else x
            slope = chord * max((b + 2 * c * inside) / chord, 0.1)
            x += (excess - inside * (b + inside * c) - (x - inside) * slope) / slope
        return x * self._spacing, slope / self._spacing

    def per_friction(self, reading: Reading, load: float) -> float:
        """The reading's slope over the friction."""
        return self.value(reading, load, 2.0) - self.value(reading, load, 1.0)
