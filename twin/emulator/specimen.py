"""One emulated machine's true parameters, which are not quite its file's, and what faults do to them."""

import math
from typing import Any

import numpy as np

from twin.emulator.faults import Fault
from twin.live import roles
from twin.live.plan import Plan
from twin.model.design import Design

_SCATTERED = (
    "inertia", "attached_inertia", "stiffness", "tensile_stiffness", "friction", "dry", "dry_back", "viscous",
    "viscous_back", "drag", "preload", "resistance", "digging", "modulus", "backlash", "play", "response",
    "starting_torque", "breakdown_torque", "starting_current",
)  # fmt: skip


def make_specimen(design: Design, scatter: float, random: np.random.Generator) -> Design:
    values: dict[str, Any] = {}
    weight = 1 + random.uniform(-scatter, scatter)  # one for all masses, so that a counterweight still balances

    def factor() -> float:
        return 1 + random.uniform(-scatter, scatter)

    for name, part in design.parts.items():
        values |= {f"{name}.{key}": value * factor() for key in _SCATTERED if (value := getattr(part, key, None))}
        if part.kind == "mass":
            values[f"{name}.mass"] = part.mass * weight
        elif part.kind == "induction_motor":
            values[f"{name}.rated_speed"] = part.field_speed * (1 - part.rated_slip * factor())
            values[f"{name}.voltage"], values[f"{name}.equations"] = part.voltage * factor() ** 0.25, "curve"
        elif part.kind == "dc_motor":
            values[f"{name}.no_load_speed"] = part.rated_speed + (part.idle_speed - part.rated_speed) * factor()
        if getattr(part, "efficiency", None) and part.efficiency < 1 and not getattr(part, "current", None):
            values |= roles.scaled(design, [f"{name}.efficiency"], factor())
    return roles.changed(design, values)


def faulty(specimen: Design, plan: Plan, fault: Fault, share: float) -> dict[str, float]:
    """The parameters that a fault changes, when it has grown to that share of its size."""
    size, part = fault.size or 1.0, specimen.parts.get(fault.part)
    factor = 1 + share * (size - 1)
    if fault.kind == "friction":
        return roles.scaled(specimen, plan.frictions, factor)
    if fault.kind == "backlash":
        return roles.scaled(specimen, [f"{fault.part}.{'backlash' if hasattr(part, 'backlash') else 'play'}"], factor)
    if fault.kind == "slack-belt" and part:
        if part.kind == "friction_belt":
            return {f"{part.name}.pretension": part.pretension * factor}
        # An upright belt's own weight keeps it tight at the head, so only less friction makes it slip.
        grip = min(factor * math.tanh(part.friction * part.wrap / 2), 0.999)
        return {f"{part.name}.friction": 2 * math.atanh(grip) / part.wrap}
    if fault.kind == "jam":
        effort = plan.effort / abs(plan.design.model().trains.ratio[plan.design.model().built.bodies[fault.part]])
        return {f"{roles.OBSTACLE}{fault.part}.force": share * size * effort}
    return {}
