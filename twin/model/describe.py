"""What can be said of a machine without running it, in SI."""

from typing import Any

from dynamics.circuit import oil_ratios
from dynamics.engine.elements import Body
from dynamics.engine.model import join_parts
from dynamics.engine.train import Trains
from dynamics.spec import Spec
from twin.model.design import Design


def _plain(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value.model_dump(exclude_defaults=True) if isinstance(value, Spec) else value


def _inertia_at_drive(trains: Trains, body: Body) -> float:
    """With that of the bodies inside its part, such as the masses along a belt."""
    own = (b for b in trains.bodies if b.name.split()[0] == body.name and trains.lead[b] is trains.lead[body])
    return sum(map(trains.at_lead, own))


def _frequencies(trains: Trains) -> list[dict[str, Any]]:
    return [
        {"frequency": mode.frequency, "part": mode.part, "share": mode.share, "damping_ratio": mode.damping}
        for mode in trains.modes_at_start
    ]


def _held(design: Design) -> Trains:
    """The machine with each drive held, as by its brake or a stiff control loop."""
    built = join_parts(design.parts.values())
    for body in [body for body in built.bodies.values() if body.drive]:
        built.part = body.name
        built.rigid([(body, 1.0)])
    return Trains(built)


def tangent_notes(design: Design, scenario: str | None = None) -> list[str]:
    """How each force law that follows a position counts in the natural frequencies."""
    notes = []
    for element in design.model(scenario).trains.elements:
        if tangent := element.stands_for:
            unit = "N/m" if element.terms[0][0].slides else "N m/rad"
            notes.append(
                f"{element.part} counts in the natural frequencies with its stiffness at the start, "
                f"{tangent.stiffness:.4g} {unit}."
                if tangent.stiffness
                else f"{element.part} follows a position, but is no spring at the start, so no frequency counts it."
            )
    return notes


def describe(design: Design, scenario: str | None = None) -> dict[str, Any]:
    model, design = design.model(scenario), design.for_scenario(scenario)
    trains = model.trains
    return {
        "name": design.name,
        "title": design.title,
        "parts": [
            {"name": name, "kind": kind, "joins": list((design.parts.get(name) or design.rated[name]).joints())}
            for name, (kind, _) in design.tables.items()
        ],
        "ratios": [
            {
                "body": body.name,
                "drive": trains.lead[body].name,
                "speed_ratio": trains.ratio[body],
                "unit": "1" if body.unit == trains.lead[body].unit else f"{body.unit}/{trains.lead[body].unit}",
                "varies": trains.varies(body),
                "inertia_at_drive": _inertia_at_drive(trains, body),
            }
            for name in design.parts
            if (body := model.built.bodies.get(name))
        ],
        "inertia": [
            {
                "drive": lead.name,
                "total": inertia,
                "without_rotor": inertia - lead.own_inertia,
                "unit": "kg" if lead.slides else "kg m^2",
            }
            for lead, inertia in trains.inertia.items()
            if lead.name in design.parts  # the passages of an oil circuit are trains of their own
        ],
        "oil_ratios": [
            {
                "body": actuator.on,
                "drive": pump.on,
                "through": [pump.name, actuator.name],
                "speed_ratio": ratio,
                "unit": "m/rad" if design.slides(actuator.on) else "1",
            }
            for pump, actuator, ratio in oil_ratios(design.parts)
        ],
        "natural_frequencies": _frequencies(trains),
        "held_frequencies": _frequencies(_held(design)),
        "assumed": [
            {"parameter": path, "value": _plain(value), "unit": unit, "reason": reason}
            for path, value, unit, reason in design.assumed()
        ],
        "channels": [
            {"name": name, "unit": channel.unit, "about": channel.about, "input": name in model.settable}
            for name, channel in model.channels.items()
        ],
        "scenarios": [
            {"name": name, "duration": scenario.duration, "about": scenario.about}
            for name, scenario in design.scenarios.items()
        ],
        "step": model.step,
    }
