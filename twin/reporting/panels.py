"""From a machine file to the description that pages, Grafana and reports are drawn from."""

import re
from collections.abc import Iterable
from typing import Any

from dashboards.diagram.tree import DrawnPart, Role
from dashboards.panels import Board, ShownQuantity, Unit
from twin.analysis.checks import DRIVES
from twin.live.output import Layout, Plottable
from twin.model import units
from twin.model.design import Design
from twin.site import SiteMachine

_CHANNEL_OWNER = re.compile(r"([^\W\d][\w-]*)\.[^\W\d]")


def board_for(machine: SiteMachine, layout: Layout) -> Board:
    """With only the sensors that the site maps to the machine."""
    board = Board(
        id=machine.id,
        title=machine.title,
        about=machine.design.about,
        parts=drive_parts(machine.design),
        inputs=_quantities(layout.inputs),
        signals=_quantities(layout.signals),
        load_estimates=_quantities(trace for trace in layout.estimates if trace.role != "wear"),
        wear_estimates=_quantities(trace for trace in layout.estimates if trace.role == "wear"),
        loads=_quantities(layout.loads),
        lives=_quantities(layout.lives),
        period=layout.period,
        unmodelled=frozenset(trace.name for trace in layout.signals) - set(machine.design.model().channels),
    )
    return board.narrowed({tag.channel for source in machine.sources for tag in source.tags})


def shown_unit(si_unit: str, size: float | None = None) -> Unit:
    if si_unit == "Pa m/s":
        return Unit("MPa m/s", 1e-6)
    label, scale, offset = units.display(si_unit, size)
    return Unit(label.replace("^2", "²").replace("^3", "³"), scale, offset)


def _quantities(traces: Iterable[Plottable]) -> tuple[ShownQuantity, ...]:
    return tuple(
        ShownQuantity(
            trace.name, trace.about, shown_unit(trace.unit, trace.size or trace.limit), trace.limit, trace.size
        )
        for trace in traces
    )


def drive_parts(design: Design) -> tuple[DrawnPart, ...]:
    """The parts as the diagram needs them. An axle is only the statics of a shaft that is there already."""
    moving = [DrawnPart(name, part.kind, part.joints(), _role(part)) for name, part in design.parts.items()]
    role: Role = "fitting" if moving else "member"
    rated = [DrawnPart(name, p.kind, _hosts(p, design), role) for name, p in design.rated.items() if p.kind != "axle"]
    return (*moving, *rated)


def _role(part: Any) -> Role:
    if part.kind in DRIVES:
        return "driver"
    return "fitting" if part.kind in ("brake", "friction", "end_stop") and len(part.joints()) == 1 else "member"


def _hosts(part: Any, design: Design) -> tuple[str, ...]:
    """What a part without dynamics sits on: its shaft, its axle, or else the part whose channel loads it."""
    sources = [value for key, value in part if key.endswith("_from") and isinstance(value, str)]
    axle = design.rated.get(getattr(part, "axle", None) or "")
    return (*part.joints(), *(axle.joints() if axle else ()), *_CHANNEL_OWNER.findall(" ".join(sources)))
