"""A planetary reducer: `from` is the sun and `to` is the planet carrier.

    twist = sun / ratio + ring * (1 - 1 / ratio) - carrier,    ratio = 1 + ring teeth / sun teeth

With the ring on the ground it is a `gearbox`. With the ring on a shaft it is a differential, and the losses follow the
sun's speed against the ring's. The planets' own inertia belongs on the carrier.
"""

from dynamics import symbols
from dynamics.engine.builder import Builder
from dynamics.engine.elements import Body
from dynamics.parts.gearbox import Gearbox


class Planetary(Gearbox):
    kind = "planetary"
    symbol = symbols.circle(0, 0, 14) + symbols.circle(0, 0, 4) + symbols.ring(9, 3, 4.6)
    joint_keys = ("from", "to", "ring")

    ring: str = "ground"
    """The shaft that carries the ring gear."""

    def housing(self, model: Builder) -> Body:
        return model.find(self.ring, False)
