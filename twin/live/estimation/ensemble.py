"""Eight copies of a machine that run side by side under the same commands, at the cost of about two.

0       predicted: healthy, with the load as estimated before this window
1       estimated: with the load, the friction and any obstacle as estimated; it gives the parts' loads
2 to 7  a fixed grid of three loads by two frictions, which gives the filters their sensitivities
"""

import math
from collections.abc import Mapping

import numpy as np

from dynamics.engine.ensemble import ModelFamily, Readout, TunableEnsemble
from twin.live.output import Array
from twin.live.travel import Travel
from twin.model.design import Design
from twin.model.roles import OBSTACLE, VariableLoad, changed, scaled

PREDICTED, ESTIMATED, GRID = 0, 1, 2
GRID_FRICTION = 1.3  # of the last three lanes; about the rise that is looked for, so that the line is right there
_NO_LOAD = 1e-9  # a load of exactly 0 can leave a part out of the model
_LONGEST_RUN = 2000  # steps in one call, which bounds the memory for its record
_RUN_IN_PLACE = 100  # steps, which are no more than a window


class Blueprint:
    """What machines with the same file share. Loads are shares of the rated one, and frictions factors."""

    def __init__(
        self,
        design: Design,
        inputs: list[str],
        step: float,
        load: VariableLoad | None,
        frictions: list[str],
        obstacle: float,
    ) -> None:
        empty = {load.path: load.rated * _NO_LOAD} if load else {}
        self.model = changed(design, empty).live_model(inputs, step)
        changes = (
            {load.path: load.rated} if load else {},
            scaled(design, frictions, GRID_FRICTION),
            {f"{OBSTACLE}.force": obstacle},
        )
        others = [changed(design, empty | values).live_model(inputs, step) for values in changes]
        self.family = ModelFamily(self.model, others, (1.0, GRID_FRICTION - 1, 1.0))
        self.spacing = 0.7  # of the grid's loads
        self.travel: Travel | None = None  # if the effort changes along it
        self.aligned = True  # whether the lanes are kept at one position, and so at one phase of a crank or a cam

    def choose(self, compared: list[str], followed: list[str]) -> None:
        """Name the channels wanted of every lane, and those wanted of the estimated one."""
        self.readout = Readout(self.model, compared, followed)


class Ensemble(TunableEnsemble):
    """The eight lanes of one machine."""

    def __init__(self, blueprint: Blueprint) -> None:
        super().__init__(blueprint.family)
        self._blueprint = blueprint
        self._changes = np.zeros((3, 8))
        self._changes[1, GRID + 3 :] = GRID_FRICTION - 1
        self._grid, self.estimates = math.nan, (0.0, 0.0, 1.0, 0.0)
        self.lost = False  # whether the last run diverged
        self.why_lost = ""  # the cause and its remedy, if a part stopped that run

    def set_estimates(self, predicted: float, load: float, friction: float, obstacle: float, grid: float = 1.0) -> None:
        """`grid` is 0 while a feed cannot be arriving."""
        changes, self.estimates = self._changes, (predicted, load, friction, obstacle)
        changes[0, PREDICTED], changes[0, ESTIMATED] = predicted, load
        changes[1, ESTIMATED], changes[2, ESTIMATED] = friction - 1, obstacle
        if grid != self._grid:
            self._grid, changes[0, GRID:] = grid, np.array([0, 1, 2] * 2) * (self._blueprint.spacing * grid)
        self.tune(changes)

    def feed_grid(self, share: float) -> None:
        """Give the grid this share of its loads."""
        self.set_estimates(*self.estimates, share)

    def run(self, steps: int, inputs: Mapping[str, Array | float]) -> tuple[Array, Array]:
        """The compared channels by lane and step, and the followed ones by step. After a divergence they are NaN."""
        if self._blueprint.aligned:
            self.align()
        compared, followed = self.advance(steps, inputs, self._blueprint.readout, (None, ESTIMATED))
        self.lost = self.diverged
        if self.lost:
            self.why_lost = self.stop_cause
            self.reset()
            compared[:], followed[:] = np.nan, np.nan
        return compared, followed[:, 0]

    def move_to(self, place: float) -> None:
        """Put all lanes at this place of the machine's travel."""
        travel, bodies = self._blueprint.travel, self._blueprint.model.trains.bodies
        assert travel
        self.align()
        distance = place - self.position(travel.anchor, PREDICTED)
        self.carry(np.array([travel.geared.get(body.name, 0.0) * distance for body in bodies]))

    def run_in_place(self, steps: int, inputs: Mapping[str, Array | float]) -> Array:
        """Returns the compared channels. A machine is then put back, if it would else run out of its travel."""
        travel = self._blueprint.travel
        place = self.position(travel.anchor, PREDICTED) if travel else 0.0
        compared = self.run(steps, inputs)[0]
        if travel:
            self.move_to(place)
        return compared

    def run_for(self, seconds: float, inputs: Mapping[str, Array | float]) -> None:
        """Under constant inputs, and with no result."""
        steps = round(seconds / self._blueprint.model.step)
        each = _RUN_IN_PLACE if self._blueprint.travel else _LONGEST_RUN
        for done in range(0, steps, each):
            self.run_in_place(min(each, steps - done), inputs)
