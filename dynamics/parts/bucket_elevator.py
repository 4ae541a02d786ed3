"""The buckets on an `elevator_belt`, each with its own load, and the boot that they dig from.

    digging force = digging * (mass picked up a metre) * (1 + boot / boot_doubling), pulsing once a bucket
    lifting force = g * load;    running resistance = resistance * (weight of both strands + lifting force)

A bucket takes what lies in the boot, up to its usable volume, and throws it out at the head. The rest piles up, and
spills out once the boot is full. Below the speed of centrifugal discharge, v^2 = g r, up to half of each load falls
back into the boot. Buckets that run back empty into it.

    fed = discharged + spilled + load + boot
"""

import math
from typing import Annotated

from dynamics import symbols
from dynamics.engine.builder import GRAVITY, Builder
from dynamics.engine.expression import cos, maximum, minimum
from dynamics.errors import ModelError
from dynamics.facts import Rubbing, Wear
from dynamics.parts.elevator_belt import ElevatorBelt
from dynamics.parts.transport import Cells, Conveying, count
from dynamics.spec import Coefficient, Count, Density, Efficiency, Fraction, Mass, Volume, quantity

Heap = Annotated[float, quantity("kg", gt=0)]


class BucketElevator(Conveying):
    kind = "bucket_elevator"
    rank = 2
    typical = ("pulsation", "boot_doubling", "boot_capacity")
    symbol = symbols.ELEVATOR
    wear = Wear(("resistance",), Rubbing.ROLLING)
    uncertain = ("resistance", "digging")

    count: Count
    """Buckets, evenly spaced on the belt."""
    volume: Volume
    """Of one bucket."""
    mass: Mass
    """Of one empty bucket."""
    fill: Efficiency = 0.8
    """The usable share of its volume."""
    density: Density
    """Of the bulk."""
    digging: Annotated[float, quantity("J/kg", ge=0)]
    """Work to dig a kilogram and bring it up to speed."""
    resistance: Coefficient = 0.07
    """Running resistance over the weight on the strands."""
    pulsation: Fraction = 0.2
    """How far the digging force swings about its mean."""
    boot_doubling: Heap = 50.0
    """The pile in the boot that doubles the digging force."""
    boot_capacity: Heap = 400.0
    """The pile at which the boot spills."""
    start_fill: Fraction = 0.0
    """How full the rising buckets are at time 0, as a share of what they can take."""

    @property
    def mass_on_belt(self) -> float:
        return self.count * self.mass

    def join(self, model: Builder) -> None:
        belt = model.parts[self.on]
        if not isinstance(belt, ElevatorBelt):
            raise ModelError(f"it rides on an elevator_belt, and {self.on!r} is a {belt.kind}")
        body, boot_drum, radius = model.find(self.on), model.find(belt.to), belt.diameter / 2
        pitch, capacity = belt.length / self.count, self.volume * self.fill * self.density
        moved = body.next_v * (model.step * (1 / pitch))
        cells = Cells(model, moved, belt.height / pitch, 0.5, capacity * self.start_fill)

        arriving, boot = self.inflow(model) * model.step, model.state()
        fallen = cells.out * maximum(0.5 - body.next_v * body.next_v * (0.5 / (GRAVITY * radius)), 0.0)
        pile = boot + arriving + fallen + cells.returned
        each = minimum(pile / (maximum(moved, 0.0) + 1e-12), capacity)
        dug = minimum(each * maximum(moved, 0.0), maximum(capacity - cells.ring.peek(cells.inlet), 0.0))
        spilled = maximum(pile - dug - self.boot_capacity, 0.0)
        boot.next = pile - dug - spilled
        weight = cells.fill(dug, body, 1.0) * GRAVITY

        pulse = 1.0 - cos(cells.inlet * math.tau) * self.pulsation
        dig = each * (self.digging / pitch) * (boot * (1 / self.boot_doubling) + 1.0) * pulse
        digging = model.friction([(boot_drum, radius)], dig, 0.0)
        drag = (weight + belt.moving_mass(model) * GRAVITY * 2 * belt.height / belt.length) * self.resistance
        running = model.friction([(body, 1.0)], drag, drag)
        model.push(body, -weight, "lost")
        model.preloaded = model.preloaded or self.start_fill > 0

        model.channel("force", "N", "Digging, lifting and running resistance", digging.force + weight + running.force)
        model.channel("digging_force", "N", "Digging force", digging.force)
        model.channel("discharge", "kg/s", "Mass flow at the outlet", (cells.out - fallen) / model.step)
        model.channel("capacity", "kg/s", "The most that it can convey at this speed", body.v * (capacity / pitch))
        model.channel("boot", "kg", "Pile in the boot", boot)
        model.channel(
            "pole_distance",
            "m",
            "g over the drum's speed squared; within its radius the discharge is centrifugal",
            GRAVITY * radius**2 / maximum(body.v * body.v, 0.01),
        )
        count(model, "fed", "Mass fed so far", arriving)
        count(model, "discharged", "Mass discharged so far", cells.out - fallen)
        count(model, "spilled", "Mass spilled from the boot so far", spilled)
