"""Friction between a body and the frame: seals, guides, bearings, a fan.

    force = dry * sign(speed) + viscous * speed + quadratic * speed * |speed| / quadratic_at^2

At rest it sticks exactly, up to peak times the dry friction. Its channel has the sign of the motion that it opposes.
"""

from dynamics.engine.builder import Builder
from dynamics.engine.expression import Value, choose, exp, total
from dynamics.errors import ModelError
from dynamics.facts import FitRange, Rubbing, Wear
from dynamics.part import Load
from dynamics.parts.clutch import Peak
from dynamics.spec import Damping, Rate, Resistance

_KEYS = ("dry", "dry_back", "viscous", "viscous_back")


class Friction(Load):
    kind = "friction"
    symbol = "M-8-8H8V3H-8ZM-14 5H14M-8 5l-5 6M0 5l-5 6M8 5l-5 6"
    fitting = True
    wear = Wear(_KEYS, Rubbing.SLIDING)
    uncertain = _KEYS

    dry: Resistance = 0.0
    """Going forward."""
    dry_back: Resistance | None = None
    """Going back. By default the same."""
    viscous: Damping = 0.0
    """Going forward."""
    viscous_back: Damping | None = None
    """Going back. By default the same."""
    peak: Peak = 1.0
    """What breaks it loose, over the dry friction."""
    stribeck_speed: Rate | None = None
    """With it the peak fades as exp(-|speed| / stribeck_speed), and not at once."""
    quadratic: Resistance = 0.0
    """The part that grows with the square of the speed, at `quadratic_at`."""
    quadratic_at: Rate | None = None
    """The speed at which `quadratic` holds."""

    def fit_range(self, key: str) -> FitRange:
        """A value for going back starts from the one for going forward, unless it is given."""
        given = super().fit_range(key)
        if key.endswith("_back") and getattr(self, key) is None:
            return given._replace(start=getattr(self, key.removesuffix("_back")))
        return given

    def join(self, model: Builder) -> None:
        body = model.find(self.on)
        forces: list[Value] = []
        if self.dry or self.dry_back is not None:
            back = self.dry if self.dry_back is None else self.dry_back
            if self.stribeck_speed:
                fading = exp(abs(body.next_v) * (-1 / abs(self.stribeck_speed))) * (self.peak - 1) + 1.0
                forces.append(model.friction([(body, 1.0)], fading * self.dry, fading * back).force)
            else:
                forces.append(model.friction([(body, 1.0)], self.dry, back, self.peak).force)
        if self.viscous_back is not None:
            forces.append(
                model.spring([(body, 1.0)], 0.0, choose(body.next_v < 0.0, self.viscous_back, self.viscous)).force
            )
        elif self.viscous:
            forces.append(model.spring([(body, 1.0)], 0.0, self.viscous).force)
        if self.quadratic:
            if not self.quadratic_at:
                raise ModelError("quadratic needs quadratic_at, the speed at which it holds; add it")
            drag = body.next_v * abs(body.next_v) * (-self.quadratic / self.quadratic_at**2)
            forces.append(-model.pull(body, drag, 2 * self.quadratic / abs(self.quadratic_at), "lost"))
        model.channel(*body.effort, "What it holds back", total(forces))
