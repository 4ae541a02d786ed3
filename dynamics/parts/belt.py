"""What the belts share: the geometry of an open drive over two pulleys, and the two strands' tensions."""

import math

from dynamics.engine.builder import Builder
from dynamics.engine.expression import Value, absolute, maximum
from dynamics.errors import ModelError
from dynamics.facts import Passage, ShaftForces
from dynamics.ratings.context import RatingContext


def open_drive(diameters: tuple[float, float], centres: float) -> tuple[float, float, float]:
    """The free length of one strand, the wrap on the smaller pulley, and the belt's length."""
    if centres < sum(diameters) / 2:
        raise ModelError(
            f"its pulleys would overlap: their centres must be at least {sum(diameters) * 500:.4g} mm apart"
        )
    tilt = math.asin(abs(diameters[1] - diameters[0]) / (2 * centres))
    span = centres * math.cos(tilt)
    return span, math.pi - 2 * tilt, 2 * span + math.pi * sum(diameters) / 2 + tilt * abs(diameters[1] - diameters[0])


def belt_pass(pulley: str, diameters: tuple[float, float], centres: float) -> Passage:
    """A joint or a worn spot meets a pulley twice in each round of the belt. `pulley` is the first one's body."""
    return Passage("belt pass", pulley, 2 * math.pi * diameters[0] / open_drive(diameters, centres)[2])


def centres_for(diameters: tuple[float, float], length: float) -> float:
    if length < open_drive(diameters, sum(diameters) / 2)[2]:
        raise ModelError("the belt is too short to go round its pulleys; check its teeth")
    centres = length / 2
    for _ in range(20):  # Newton's method
        span, _, found = open_drive(diameters, centres)
        centres -= (found - length) * centres / (2 * span)
    return centres


def add_channels(model: Builder, pull: Value, taken: Value, pretension: float, diameters: tuple[float, float]) -> None:
    half = absolute(pull) * 0.5
    slack = maximum(pretension - half, 0.0)
    model.channel("force", "N", "Effective pull", pull)
    model.channel("torque", "N m", "Torque at the output", pull * (diameters[1] / 2))
    model.channel("input_torque", "N m", "Torque at the input", taken * (diameters[0] / 2))
    model.channel("tight_tension", "N", "Tension in the tighter strand", slack + absolute(pull))
    model.channel("slack_tension", "N", "Tension in the slacker strand", slack)


def pulley_forces(name: str, diameters: tuple[float, float], wrap: float, context: RatingContext) -> ShaftForces:
    """The pull of both strands on either pulley. `wrap` is that on the smaller one.

    towards the other pulley = (tight + slack) sin(wrap / 2),    across = (tight - slack) cos(wrap / 2)
    """
    tight, slack, pull = (context.channel(f"{name}.{key}") for key in ("tight_tension", "slack_tension", "force"))
    across = pull * math.copysign(math.cos(wrap / 2), diameters[1] - diameters[0])
    return ShaftForces((tight + slack) * math.sin(wrap / 2), across if diameters[0] != diameters[1] else 0.0)
