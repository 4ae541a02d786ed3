"""An elastic coupling, or a length of shaft that twists.

    torque = stiffness * twist + damping * (from.speed - to.speed)

It starts untwisted wherever its shafts start. Without a stiffness it is rigid.
"""

from typing import Annotated

from dynamics.engine.builder import Builder
from dynamics.parts.lossy import Elastic
from dynamics.ratings.drives import TorqueRating
from dynamics.spec import Play, TorsionalStiffness, quantity


class Coupling(Elastic):
    kind = "coupling"
    symbol = "M-16 0h7M9 0h7M-9-10h7l3 5-3 5 3 5-3 5h-7ZM9-10H2l3 5-3 5 3 5-3 5h7Z"
    rated_by = TorqueRating
    play_key = "backlash"
    uncertain = ("stiffness", "backlash")

    stiffness: TorsionalStiffness | None = None
    """The dynamic stiffness at the usual load."""
    damping: Annotated[float, quantity("N m s/rad", ge=0)] | None = None
    """Overrides `damping_ratio`."""
    backlash: Play = 0.0
    """The whole free angle."""

    def join(self, model: Builder) -> None:
        first, second = model.find(self.from_, False), model.find(self.to, False)
        damping = model.damping(self.damping, self.damping_ratio)
        element = model.link([(first, 1.0), (second, -1.0)], self.stiffness, damping, self.backlash)
        model.channel("torque", "N m", "Torque that it carries", element.force)
        if self.stiffness:
            model.channel("deflection", "rad", "Twist, with the backlash", element.deflection)
