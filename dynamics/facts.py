"""The kinds of fact that a part states about itself. `Part` in part.py says which parts state which.

The live twin, the emulator, calibration, the checks and the diagram read these facts, and never ask for a part's kind.
Where a machine has several parts with the same kind of fact, the order of an enumeration says which comes first.
"""

from collections.abc import Callable, Mapping
from enum import IntEnum
from typing import Literal, NamedTuple

from dynamics.engine.expression import AnyValue


class Control(IntEnum):
    """How a drive is told what to do."""

    COMMAND = 1  # a run command from -1 to +1, where 0 is off; its speed and its effort follow from the load
    POSITION = 2  # its body's position is imposed
    SPEED = 3  # a speed setpoint
    EFFORT = 4  # a torque or a force


# How a working load behaves, which decides how the live twin tells it from friction.
Behaviour = Literal["held", "flow", "process", "varying"]
HELD: Behaviour = "held"  # a payload, which stays the same for a whole stroke
FLOW: Behaviour = "flow"  # a feed, which comes and goes; the part must have an input `supply` that scales it
PROCESS: Behaviour = "process"  # a force that builds up in the working stroke, and is absent on the return stroke
VARYING: Behaviour = "varying"  # anything else
BEHAVIOURS = (HELD, FLOW, PROCESS, VARYING)


class WorkingLoad(NamedTuple):
    """The load that changes from job to job. The live twin estimates it, and the emulator varies it.

    `key` is a parameter in which the model is close to linear, and whose value in the file is the rated load. For a
    PROCESS it is the channel of the force instead, since the twin does not rely on the part's own law.
    """

    key: str
    behaviour: Behaviour
    overload: float | None = None  # the share of the rated load from which it is an overload, if there is a usual one
    by_default: bool = True  # False if it is estimated only when the machine file names it
    # Of a PROCESS, for the emulator: the parameters that differ from batch to batch, each by itself, or else those to
    # which the force is proportional.
    batch_keys: tuple[str, ...] = ()
    scale_keys: tuple[str, ...] = ()
    signed: bool = False  # it pushes one way whichever way the machine moves, and may as well be negative


class Rubbing(IntEnum):
    """A kind of friction. An alert names the part with the first kind, as the likeliest to have changed."""

    SLIDING = 1  # threads, guides and seals
    ROLLING = 2  # balls, idlers and drums
    CHURNING = 3  # the drag of an enclosed gear


class Wear(NamedTuple):
    """The parameters of a part's friction, which grow together as it wears or runs dry."""

    keys: tuple[str, ...]
    rubbing: Rubbing


class Slip(IntEnum):
    """How a link can lose speed. Where several lie between the drive and a sensor, the first kind is blamed."""

    BELT = 1  # a belt that drives by friction
    CLUTCH = 2
    TEETH = 3  # it keeps its ratio exactly, unless its teeth jump or it breaks


class Cycle(NamedTuple):
    """A part's load repeats each time that this body has travelled so far."""

    body: str
    travel: float


class Passage(NamedTuple):
    """Something that passes at a fixed multiple of a shaft's speed, and so makes a line in a spectrum of vibration."""

    what: str  # such as "tooth mesh"
    body: str
    per_turn: float


class ShaftForces(NamedTuple):
    """What a transmission does to a shaft that carries it."""

    toward: AnyValue = 0.0  # the radial force towards the mating gear or pulley
    across: AnyValue = 0.0  # the radial force a quarter turn forward from that
    thrust: AnyValue = 0.0
    radius: float = 0.0  # at which the thrust acts


class FitRange(NamedTuple):
    """Where calibration starts with a parameter, and the bounds that it keeps to."""

    start: float
    low: float
    high: float
    spread: float | None = None  # how far the true value is expected to lie from the start, if the part knows


class Scatter(NamedTuple):
    """Random factors near 1, from which the emulator makes one specimen of a machine."""

    draw: Callable[[], float]  # a new factor at each call
    weight: float  # one factor for all the masses, so that a counterweight still balances


class Extent(NamedTuple):
    """What a channel did in a run."""

    least: float
    most: float
    last: float

    @property
    def peak(self) -> float:
        return max(-self.least, self.most)


Extents = Mapping[str, Extent]  # by channel
