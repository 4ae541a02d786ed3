"""A toothed belt over two pulleys at fixed centres.

    force = 2 * tensile_stiffness / span * (r1 * from.position - r2 * to.position)
    strand tensions = pretension +- force / 2

Once the slack strand is unloaded the tight one carries the whole force; the stiffness is left as it was. Teeth do not
jump.
"""

import math
from typing import Annotated

from dynamics import symbols
from dynamics.engine.builder import Builder
from dynamics.errors import ModelError
from dynamics.facts import Passage, ShaftForces, Slip
from dynamics.parts.belt import add_channels, belt_pass, centres_for, open_drive, pulley_forces
from dynamics.parts.lossy import Lossy
from dynamics.ratings.belts import ToothedBeltRating
from dynamics.ratings.context import RatingContext
from dynamics.spec import Count, Force, Gap, Length, quantity


class ToothedBelt(Lossy):
    kind = "toothed_belt"
    typical = ("damping_ratio",)
    symbol = symbols.BELT
    rated_by = ToothedBeltRating
    slip = Slip.TEETH
    play_key = "backlash"
    uncertain = ("tensile_stiffness", "backlash")

    pitch: Length | None = None
    """Of the teeth."""
    teeth: tuple[Count, Count] | None = None
    """Of the pulleys on `from` and on `to`."""
    diameters: tuple[Length, Length] | None = None
    """Pitch diameters, in place of `pitch` and `teeth`."""
    belt_teeth: Count | None = None
    """Of the belt."""
    centres: Length | None = None
    """Centre distance, in place of `belt_teeth`."""
    width: Length | None = None
    """Of the belt. Its rating needs it."""
    tensile_stiffness: Annotated[float, quantity("N", gt=0)]
    """Force over strain, E A, of the whole belt."""
    pretension: Force = 0.0
    """In each strand at rest."""
    backlash: Gap = 0.0
    """The whole free travel of the teeth in their gaps."""

    @property
    def pulleys(self) -> tuple[float, float]:
        if self.diameters and not self.teeth:
            return self.diameters
        if self.diameters or not (self.pitch and self.teeth):
            raise ModelError("give its pulleys either as pitch and teeth, or as diameters")
        return self.pitch * self.teeth[0] / math.pi, self.pitch * self.teeth[1] / math.pi

    @property
    def centre_distance(self) -> float:
        if not (self.centres or (self.pitch and self.belt_teeth)):
            raise ModelError("give its centres, or its pitch and belt_teeth")
        return self.centres or centres_for(self.pulleys, (self.pitch or 0) * (self.belt_teeth or 0))

    @property
    def wrap(self) -> float:
        return open_drive(self.pulleys, self.centre_distance)[1]

    def shaft_forces(self, side: int, context: RatingContext) -> ShaftForces:
        return pulley_forces(self.name, self.pulleys, self.wrap, context)

    @property
    def passages(self) -> tuple[Passage, ...]:
        mesh = (Passage("tooth mesh", self.from_, self.teeth[0]),) if self.teeth else ()
        return *mesh, belt_pass(self.from_, self.pulleys, self.centre_distance)

    def join(self, model: Builder) -> None:
        first, second, (d1, d2) = model.find(self.from_, False), model.find(self.to, False), self.pulleys
        stiffness = 2 * self.tensile_stiffness / open_drive((d1, d2), self.centre_distance)[0]
        damping = model.damping(None, self.damping_ratio)
        element = model.link([(first, d1 / 2), (second, -d2 / 2)], stiffness, damping, self.backlash)
        add_channels(model, element.force, self.lose(model, element, [(first, d1 / 2)]), self.pretension, (d1, d2))
        model.channel("speed", "m/s", "Belt speed", first.v * (d1 / 2))
