"""A belt conveyor, driven by the drum on a shaft. What is fed reaches the outlet after its true travel time.

    pull = friction * g * (moving_mass + load) + g * load * lift / length + feed * belt speed

This is the main resistance of DIN 22101 with the secondary ones counted into `friction`. The belt neither stretches nor
slips, and has no limit to what it holds. Running back, it drops its load at the inlet.
"""

from dynamics.engine.builder import GRAVITY, Builder
from dynamics.engine.expression import maximum
from dynamics.errors import ModelError
from dynamics.facts import Rubbing, Wear
from dynamics.parts.transport import Cells, Conveying, count
from dynamics.spec import Coefficient, Length, Mass, Position

CELLS = 200


class BeltConveyor(Conveying):
    kind = "belt_conveyor"
    typical = ("friction",)
    symbol = "M-10 2H10a5 5 0 0 1 0 10H-10a5 5 0 0 1 0-10ZM-9 2v-8h7v8M3 2v-8h7v8"
    wear = Wear(("friction",), Rubbing.ROLLING)
    uncertain = ("friction",)

    diameter: Length
    """Of the drive drum."""
    length: Length
    """From inlet to outlet."""
    lift: Position = 0.0
    """Of the outlet above the inlet."""
    moving_mass: Mass
    """Both strands of the belt, and the turning parts of idlers and tail drum."""
    friction: Coefficient = 0.03
    """Resistance over the moving weight."""
    start_load: Mass = 0.0
    """Spread along the belt at time 0."""

    def join(self, model: Builder) -> None:
        if abs(self.lift) > self.length:
            raise ModelError("its lift is more than its length; check both")
        drum, radius = model.find(self.on, False), self.diameter / 2
        drum.inertia += self.moving_mass * radius**2
        speed, flow = drum.next_v * radius, self.inflow(model)
        cells = Cells(model, speed * (model.step * (CELLS / self.length)), CELLS, 1.0, self.start_load / CELLS)
        load = cells.fill(flow * model.step, drum, radius)
        drag = (load + self.moving_mass) * (self.friction * GRAVITY)
        running = model.friction([(drum, radius)], drag + flow * maximum(speed, 0.0), drag)
        slope = load * (GRAVITY * self.lift / self.length)
        model.push(drum, slope * -radius, "lost")
        model.preloaded = model.preloaded or self.start_load > 0
        pull = running.force + slope + (load + self.moving_mass) * drum.a * radius
        drum.delivers.append(pull * radius)
        model.channel("force", "N", "Effective pull at the drum", pull)
        model.channel("speed", "m/s", "Belt speed", drum.v * radius)
        model.channel("discharge", "kg/s", "Mass flow at the outlet", cells.out / model.step)
        count(model, "fed", "Mass fed so far", flow * model.step)
        count(model, "discharged", "Mass discharged so far", cells.out)
        count(model, "spilled", "Mass dropped at the inlet so far", cells.returned)
