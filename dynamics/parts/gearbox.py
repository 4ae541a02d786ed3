"""A reducer known by its ratio, with its housing fixed.

    twist = from.position / ratio - to.position
    input torque = drag + torque / (ratio * efficiency)            while the input drives
    input torque = torque * back_efficiency / ratio - back_drag    while the output drives

At rest it sticks between these two. Stiffness and backlash are those at the output; without a stiffness it is rigid.
"""

from typing import Annotated

from dynamics import symbols
from dynamics.engine.builder import Builder
from dynamics.engine.elements import Body
from dynamics.errors import ModelError
from dynamics.facts import Rubbing, Wear
from dynamics.parts.lossy import Lossy
from dynamics.ratings.drives import TorqueRating
from dynamics.spec import Number, Play, Torque, TorsionalStiffness, quantity


class Gearbox(Lossy):
    kind = "gearbox"
    symbol = "M-13-13H13V13H-13ZM-16 0h3M13 0h3" + symbols.gear(0, 0, 7, 9)
    rated_by = TorqueRating
    wear = Wear(("drag", "back_drag"), Rubbing.CHURNING)
    play_key = "backlash"
    uncertain = ("stiffness", "drag", "backlash")

    ratio: Number
    """Input speed over output speed. Negative reverses the direction."""
    stiffness: TorsionalStiffness | None = None
    """At the output, with the input held."""
    damping: Annotated[float, quantity("N m s/rad", ge=0)] | None = None
    """At the output. Overrides `damping_ratio`."""
    backlash: Play = 0.0
    """The whole free angle at the output."""
    drag: Torque = 0.0
    """What the input needs with no load."""
    back_drag: Torque | None = None
    """The same while the output drives. By default `drag`."""

    def housing(self, model: Builder) -> Body:
        return model.ground

    def join(self, model: Builder) -> None:
        if not self.ratio:
            raise ModelError("its ratio is 0; give the input speed over the output speed")
        first, second, housing = model.find(self.from_, False), model.find(self.to, False), self.housing(model)
        terms = [(first, 1 / self.ratio), (housing, 1 - 1 / self.ratio), (second, -1.0)]
        element = model.link(terms, self.stiffness, model.damping(self.damping, self.damping_ratio), self.backlash)
        drags = (
            abs(self.ratio) * drag for drag in (self.drag, self.drag if self.back_drag is None else self.back_drag)
        )
        taken = self.lose(model, element, [(first, 1 / self.ratio), (housing, -1 / self.ratio)], *drags)
        model.channel("torque", "N m", "Torque at the output", element.force)
        model.channel("input_torque", "N m", "Torque at the input", taken * (1 / self.ratio))
        if self.stiffness:
            model.channel("deflection", "rad", "Twist at the output, with the backlash", element.deflection)
