"""The energy balance of a run, summed from the parts' own powers and so independent of the integrator."""

import numpy as np

from dynamics.engine.simulator import Block


class Balance:
    """Feed it every block of a run at full rate, from the row of time 0. All sums are in joules."""

    def __init__(self) -> None:
        self.supplied = self.lost = self.stored = 0.0
        self.turnover = 0.0  # the size that the residual is judged against
        self._last: np.ndarray | None = None
        self._first = self._work = self._swing = 0.0

    def __call__(self, block: Block) -> None:
        accounts = [block.model.energy[name] for name in ("supplied", "lost", "stored")]
        rows = np.vstack([block.time, block.values(accounts)])
        if self._last is None:
            self._first = rows[3, 0]
        else:
            rows = np.hstack([self._last, rows])
        time, supplied, lost, stored = rows
        self._last = rows[:, -1:]
        self.supplied += float(np.trapezoid(supplied, time))
        self.lost += float(np.trapezoid(lost, time))
        self.stored = float(stored[-1] - self._first)
        self._work += float(np.trapezoid(np.maximum(supplied, 0), time))
        self._swing = max(self._swing, float(np.abs(stored - self._first).max()))
        self.turnover = max(self._work, self._swing, self.lost)

    @property
    def residual(self) -> float:
        """Work in, less what was stored and lost, as a share of the largest of the three."""
        return (self.supplied - self.stored - self.lost) / self.turnover if self.turnover else 0.0
