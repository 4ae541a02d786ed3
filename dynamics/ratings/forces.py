"""The forces that a transmission puts on a shaft that carries it."""

import math
from typing import Any, NamedTuple

from dynamics.engine.expression import AnyValue
from dynamics.errors import ModelError
from dynamics.ratings.context import RatingContext
from dynamics.ratings.gears import mesh_of


class Forces(NamedTuple):
    toward: AnyValue = 0.0  # the mating gear or pulley
    across: AnyValue = 0.0  # a quarter turn forward from there
    thrust: AnyValue = 0.0
    radius: float = 0.0  # at which the thrust acts


def part_forces(name: str, body: str, context: RatingContext) -> Forces:
    part = context.part(name, *_KINDS)
    if body not in (part.from_, part.to):
        raise ModelError(f"{name!r} joins {part.from_!r} and {part.to!r}, and this axle is on {body!r}; check `on`")
    return _KINDS[part.kind](part, int(body == part.to), context)


def _gear(part: Any, side: int, context: RatingContext) -> Forces:
    force, sign = context.channel(f"{part.name}.force"), 1 if side else -1
    apart = abs(force) * math.tan(part.pressure_angle)
    if part.kind == "rack":
        return Forces(-apart, -force)
    if part.type == "bevel":
        cone = math.atan2(part.teeth[side], part.teeth[1 - side])
        return Forces(-apart * math.cos(cone), sign * force, apart * math.sin(cone), part.radii[side])
    if part.type == "worm":
        if not part.worm_diameter:
            raise ModelError("the forces on its shafts need its worm_diameter; add one", part.name)
        rim = context.channel(f"{part.name}.input_torque") / (part.worm_diameter / 2)
        return (
            Forces(-apart, force, rim, part.radii[1]) if side else Forces(-apart, -rim, force, part.worm_diameter / 2)
        )
    mesh = mesh_of(part)
    working = mesh.diameter(0) / mesh.working_diameter(0)
    apart = abs(force) * (working * math.tan(mesh.working_angle))
    return Forces(-apart, sign * working * force, force * math.tan(part.helix_angle), mesh.working_diameter(side) / 2)


def _tensions(part: Any, where: str, context: RatingContext) -> AnyValue:
    return context.channel(f"{part.name}.{where}tight_tension") + context.channel(f"{part.name}.{where}slack_tension")


def _belt(part: Any, side: int, context: RatingContext) -> Forces:
    first, second = part.pulleys if part.kind == "toothed_belt" else part.diameters
    across = context.channel(f"{part.name}.force") * math.copysign(math.cos(part.wrap / 2), second - first)
    return Forces(_tensions(part, "", context) * math.sin(part.wrap / 2), across if first != second else 0.0)


def _elevator(part: Any, side: int, context: RatingContext) -> Forces:
    return Forces(_tensions(part, "boot_" * side, context))


def _rope(part: Any, side: int, context: RatingContext) -> Forces:
    return Forces(context.channel(f"{part.name}.force") / part.falls)


def _screw(part: Any, side: int, context: RatingContext) -> Forces:
    return Forces(thrust=context.channel(f"{part.name}.force"))


_KINDS = {
    "gear_pair": _gear,
    "rack": _gear,
    "toothed_belt": _belt,
    "friction_belt": _belt,
    "elevator_belt": _elevator,
    "rope": _rope,
    "lead_screw": _screw,
    "ball_screw": _screw,
}
