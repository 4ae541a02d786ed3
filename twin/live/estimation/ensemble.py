"""Eight copies of a machine that run side by side under the same commands, at the cost of about two.

    0       predicted: healthy, with the load as estimated before this window
    1       estimated: with the load, the friction and any obstacle as estimated; it gives the parts' loads
    2 to 7  a fixed grid of three loads by two frictions, between which the estimates are read

A model's numbers are nearly linear in a load or a friction, so a lane changes them without building a model.
"""

from collections.abc import Mapping

import numpy as np

from dynamics.engine import layout as at
from dynamics.engine.model import Model
from dynamics.engine.simulator import Simulator
from dynamics.engine.step import advance
from twin.live import formulas
from twin.live.output import Array
from twin.live.roles import OBSTACLE, VariableLoad, changed, scaled
from twin.model.design import Design

PREDICTED, ESTIMATED, GRID = 0, 1, 2
GRID_FRICTION = 1.3
_NO_LOAD = 1e-9  # a load of exactly 0 can leave a part out of the model


def _aligned(steps: int, columns: int) -> Array:
    """An empty array that starts on a multiple of 64 bytes, as vector loads need."""
    size = steps * columns * at.WIDTH
    raw = np.empty(size + at.WIDTH)
    start = -raw.ctypes.data % 64 // 8
    return raw[start : start + size].reshape(steps, columns, at.WIDTH)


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
        Simulator([self.model, *others])  # refuses a parameter that changes the model's shape
        slopes = np.array([other.memory - self.model.memory for other in others]).T / (1.0, GRID_FRICTION - 1, 1.0)
        slopes[self.model.state_slots] = 0.0
        self.slots = np.flatnonzero(slopes.any(axis=1))
        self.base, self.slopes = self.model.memory[self.slots, None], slopes[self.slots]
        self.spacing = 0.7  # of the grid's loads
        bodies = np.array([body.base for body in self.model.trains.bodies], np.int64)
        self.x, self.v = bodies + at.X, bodies + at.V
        self.x_known, self.v_known = bodies + at.X_KNOWN, bodies + at.V_KNOWN

    def choose(self, compared: list[str], followed: list[str]) -> None:
        """Name the channels wanted of every lane, and those wanted of the estimated one."""
        model: Model = self.model
        self.channels = [*compared, *followed]
        self.recorded = slots = model.slots_for(model.channels[name].formula for name in self.channels)
        self.compared, self.followed = (
            formulas.compile_formulas(model, slots, [model.channels[name].formula for name in names])
            for names in (compared, followed)
        )


class Ensemble:
    """Calls the engine's kernel itself: a window is too short to pay for a `Block`."""

    def __init__(self, blueprint: Blueprint) -> None:
        self._plan = blueprint
        self._memory = Simulator([blueprint.model] * at.WIDTH, ()).memory[0]
        self._feed = _aligned(0, len(blueprint.model.inputs))
        self._start = self._memory[blueprint.model.state_slots, :1].copy()
        self._tuned: tuple[float, ...] = ()

    def tune(self, predicted: float, load: float, friction: float, obstacle: float, grid: float = 1.0) -> None:
        """`grid` is 0 while a feed cannot be arriving."""
        if (wanted := (predicted, load, friction, obstacle, grid)) != self._tuned:
            self._tuned, plan = wanted, self._plan
            one, more = plan.spacing * grid, GRID_FRICTION - 1
            values = (
                (predicted, load, 0.0, one, 2 * one, 0.0, one, 2 * one),
                (0.0, friction - 1, 0.0, 0.0, 0.0, more, more, more),
                (0.0, obstacle, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0),
            )
            self._memory[plan.slots] = plan.base + plan.slopes @ np.array(values)

    def run(self, steps: int, inputs: Mapping[str, Array | float]) -> tuple[Array, Array]:
        """The compared channels by lane and step, and the followed ones by step."""
        plan, memory = self._plan, self._memory
        # Lanes that drifted apart would be at different phases of a crank or a cam.
        drift = memory[plan.x, :1] - memory[plan.x]
        memory[plan.x] += drift
        memory[plan.x_known] += drift
        if steps > len(self._feed):
            self._feed = _aligned(steps, self._feed.shape[1])
        model, feed, record = plan.model, self._feed[:steps], np.empty((len(plan.recorded), at.WIDTH, steps))
        for column, name in enumerate(model.inputs):
            feed[:, column].T[:] = inputs[name]
        feed = feed.reshape(-1, at.WIDTH)
        advance(memory, model.program, steps, 1, model.fed, feed, plan.recorded, record.ravel(), steps)
        compared = np.empty((len(plan.compared[1]), at.WIDTH, steps))
        followed = np.empty((len(plan.followed[1]), 1, steps))
        formulas.evaluate(*plan.compared, record, memory, 0, compared)
        formulas.evaluate(*plan.followed, record, memory, ESTIMATED, followed)
        if memory[at.FAILED].any():
            self.reset()
            compared[:], followed[:] = np.nan, np.nan
        return compared, followed[:, 0]

    def halt(self) -> None:
        plan, memory = self._plan, self._memory
        memory[plan.v] = memory[plan.v_known] = 0.0
        memory[plan.x_known] = memory[plan.x]

    def shift(self, distances: Array) -> None:
        """Move each body, with no force."""
        self._memory[self._plan.x] += distances[:, None]
        self._memory[self._plan.x_known] += distances[:, None]

    def reset(self) -> None:
        self._memory[self._plan.model.state_slots] = self._start

    def save(self) -> bytes:
        return self._memory[self._plan.model.state_slots].astype("<f8").tobytes()

    def restore(self, saved: bytes) -> None:
        self._memory[self._plan.model.state_slots] = np.frombuffer(saved, "<f8").reshape(-1, at.WIDTH)
