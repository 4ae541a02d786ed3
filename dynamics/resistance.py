"""A plain resistance, which the live twin and the emulator add to a machine. A machine file cannot name it."""

from typing import Any, Self

from dynamics.engine.builder import Builder
from dynamics.part import Load


class Resistance(Load):
    """A force of known size against the motion. It stands for a process whose own law is not to be relied on."""

    kind = "resistance"

    force: float
    obstacle: bool = False  # an obstacle resists in both directions, and a process only going forward
    area: float = 0.0  # with it, there is a channel `pressure`

    def changed(self, key: str, value: Any) -> Self:
        """On a shaft, the load that it stands for is called `torque`."""
        return super().changed("force" if key == "torque" else key, value)

    def join(self, model: Builder) -> None:
        body = model.find(self.on)
        force = model.friction([(body, 1.0)], self.force, self.force * self.obstacle).force
        model.channel(*body.effort, "What the process takes", force)
        if not self.obstacle:
            body.delivers.append(force)
        if self.area:
            model.channel("pressure", "Pa", "Pressure of the process", force * (1 / self.area))
