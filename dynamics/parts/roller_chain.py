"""A roller chain of ISO 606 over two sprockets.

    force = tensile_stiffness / span * (r1 * from.position - r2 * to.position),  beyond the slack
    r = teeth * pitch / (2 pi),  which gives the chain's mean speed

Only the tight strand carries. The chain's mass and the ripple of speed at each tooth are left out; below 17 teeth that
ripple is more than 1.7 %.
"""

import math
from typing import Annotated

from pydantic import Field

from dynamics import symbols
from dynamics.engine.builder import Builder
from dynamics.errors import ModelError
from dynamics.facts import Extents, Passage, ShaftForces, Slip
from dynamics.parts.belt import centres_for, open_drive
from dynamics.parts.lossy import Lossy
from dynamics.ratings.chains import BREAKING_FORCES, INCH, STRAND_FACTORS, ChainRating, ChainSize
from dynamics.ratings.context import RatingContext
from dynamics.spec import Count, Gap, Length, quantity

RELATIVE_STIFFNESS = 50.0  # a roller chain's E A over its breaking force; it lies between 40 and 65
LEAST_WRAP = math.radians(120)  # with less on the smaller sprocket, a worn chain jumps
Teeth = Annotated[int, Field(ge=6, le=1000)]


class RollerChain(Lossy):
    kind = "roller_chain"
    typical = ("tensile_stiffness", "damping_ratio")
    symbol = symbols.gear(-10, 0, 4, 7) + symbols.gear(6, 0, 8, 12) + "M-11-6L4-10M-11 6L4 10"
    rated_by = ChainRating
    slip = Slip.TEETH
    play_key = "slack"
    uncertain = ("tensile_stiffness", "slack")

    size: ChainSize
    """Its number in ISO 606, which is the pitch in sixteenths of an inch. 08A is ANSI 40, 16A is ANSI 80."""
    strands: Annotated[int, Field(ge=1, le=len(STRAND_FACTORS))] = 1
    """1 for a simplex chain, 2 for a duplex one, and so on."""
    teeth: tuple[Teeth, Teeth]
    """Of the sprockets on `from` and on `to`."""
    links: Count | None = None
    """Of the chain."""
    centres: Length | None = None
    """Centre distance, in place of `links`."""
    slack: Gap = 0.0
    """The whole free travel of the chain when the torque reverses."""
    tensile_stiffness: Annotated[float, quantity("N", gt=0)] | None = None
    """Force over strain, E A. By default 50 times the breaking force of each strand."""

    @property
    def pitch(self) -> float:
        return int(self.size[:2]) * INCH / 16

    @property
    def sprockets(self) -> tuple[float, float]:
        """The diameters that give the chain's mean speed."""
        return self.teeth[0] * self.pitch / math.pi, self.teeth[1] * self.pitch / math.pi

    @property
    def centre_distance(self) -> float:
        if (self.links is None) == (self.centres is None):
            raise ModelError("give either its centres or its links")
        try:
            return self.centres or centres_for(self.sprockets, (self.links or 0) * self.pitch)
        except ModelError:
            raise ModelError("the chain is too short to go round its sprockets; check its links") from None

    @property
    def wrap(self) -> float:
        return open_drive(self.sprockets, self.centre_distance)[1]

    def shaft_forces(self, side: int, context: RatingContext) -> ShaftForces:
        pull, (first, second) = context.channel(f"{self.name}.force"), self.teeth
        across = pull * math.copysign(math.cos(self.wrap / 2), second - first) if first != second else 0.0
        return ShaftForces(abs(pull) * math.sin(self.wrap / 2), across)

    def warnings(self, model: Builder, extents: Extents) -> list[str]:
        found = []
        if self.wrap < LEAST_WRAP:
            found.append(
                f"it wraps the smaller sprocket by only {math.degrees(self.wrap):.0f} deg, and may jump; move the "
                "sprockets apart until that is 120 deg"
            )
        if self.links and self.links % 2:
            found.append("an odd number of links needs a cranked link, which is a fifth weaker; add one link")
        return found

    @property
    def passages(self) -> tuple[Passage, ...]:
        loop = (Passage("chain pass", self.from_, self.teeth[0] / self.links),) if self.links else ()
        return Passage("tooth mesh", self.from_, self.teeth[0]), *loop

    def join(self, model: Builder) -> None:
        first, second, (d1, d2) = model.find(self.from_, False), model.find(self.to, False), self.sprockets
        tensile = self.tensile_stiffness or RELATIVE_STIFFNESS * BREAKING_FORCES[self.size] * self.strands
        stiffness = tensile / open_drive((d1, d2), self.centre_distance)[0]
        damping = model.damping(None, self.damping_ratio)
        element = model.link([(first, d1 / 2), (second, -d2 / 2)], stiffness, damping, self.slack)
        taken = self.lose(model, element, [(first, d1 / 2)])
        model.channel("force", "N", "Pull of the tight strand", element.force)
        model.channel("torque", "N m", "Torque at the output", element.force * (d2 / 2))
        model.channel("input_torque", "N m", "Torque at the input", taken * (d1 / 2))
        model.channel("speed", "m/s", "Chain speed", first.v * (d1 / 2))
