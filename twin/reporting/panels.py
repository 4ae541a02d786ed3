"""From a machine file to the description that pages, Grafana and reports are drawn from."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from dashboards.diagram.tree import DrawnPart, Role
from dashboards.drawing import Drawing, stroke_drawing
from dashboards.panels import Board, ShownQuantity, Unit
from dynamics.part import Drive, Part
from twin.live.output import Layout, Plottable
from twin.model import units
from twin.model.design import Design
from twin.site import SiteMachine

_EFFORTS = ("N", "N m", "W", "A")  # the units of the signals that peak in a start


def board_for(machine: SiteMachine, layout: Layout) -> Board:
    """With only the sensors that the site maps to the machine.

    The default format takes bursts for any bearing. They are expected only where a site file maps them.
    """
    bursts = [tag for source in machine.sources for tag in source.bursts]
    parts = tuple(dict.fromkeys(tag.channel.partition(".")[0] for tag in bursts))
    mapped = {tag.channel for source in machine.sources for tag in source.tags}
    expected, spare = ((), parts) if any(tag.optional for tag in bursts) else (parts, ())
    return replace(whole_board(machine, layout), bearings=expected, spare_bearings=spare).narrowed(mapped)


def heard_board(board: Board, snapshot: Mapping[str, Any]) -> Board:
    """With only the sensors and the bearings that the twin has heard."""
    board = replace(board, bearings=tuple(snapshot["vibration"])).narrowed(snapshot["signals"])
    only_bursts = board.bearings and not (board.signals or board.inputs)
    return replace(board, loads=(), load_estimates=(), wear_estimates=()) if only_bursts else board


def whole_board(machine: SiteMachine, layout: Layout) -> Board:
    return Board(
        id=machine.id,
        title=machine.title,
        about=machine.design.about,
        parts=drive_parts(machine.design),
        inputs=_quantities(layout.inputs),
        signals=tuple(_signal(trace, machine.design) for trace in layout.signals),
        load_estimates=_quantities(trace for trace in layout.estimates if trace.role != "wear"),
        wear_estimates=_quantities(trace for trace in layout.estimates if trace.role == "wear"),
        loads=_quantities(layout.loads),
        lives=_quantities(layout.lives),
        period=layout.period,
        unmodelled=frozenset(trace.name for trace in layout.signals) - set(machine.design.model().channels),
    )


def strokes_for(strokes: Mapping[str, Any] | None) -> tuple[Drawing, Unit] | None:
    """The overlay of a snapshot's `strokes`, and the unit that it is drawn in."""
    if not strokes:
        return None
    unit = shown_unit(strokes["unit"], max((abs(work) for work in strokes["healthy"] if work is not None), default=0.0))
    return stroke_drawing(strokes, unit), unit


def shown_unit(si_unit: str, size: float | None = None) -> Unit:
    if si_unit == "Pa m/s":
        return Unit("MPa m/s", 1e-6)
    label, scale, offset = units.display(si_unit, size)
    return Unit(label.replace("^2", "²").replace("^3", "³"), scale, offset)


def _quantities(traces: Iterable[Plottable]) -> tuple[ShownQuantity, ...]:
    return tuple(map(_quantity, traces))


def _quantity(trace: Plottable) -> ShownQuantity:
    unit = shown_unit(trace.unit, trace.size or trace.limit)
    return ShownQuantity(trace.name, trace.about, unit, trace.limit, trace.size)


def _signal(trace: Plottable, design: Design) -> ShownQuantity:
    if trace.unit not in _EFFORTS:
        return _quantity(trace)
    part, _, quantity = trace.name.partition(".")
    rated = design.parts[part].nameplate.get(quantity) if part in design.parts else None
    return replace(_quantity(trace), starts=True, rated=rated)


def drive_parts(design: Design) -> tuple[DrawnPart, ...]:
    """The parts as the diagram needs them. Those that are only checked hang on the parts that move."""
    hinges = [part.joints() for part in design.parts.values() if part.hinge]

    def joins(part: Part) -> tuple[str, ...]:
        hinged = (bodies[0] for bodies in hinges if bodies[1:] == (part.name,))
        return part.joints()[-1:] if part.hinge else (*part.joints(), *hinged)

    moving = [DrawnPart(name, p.kind, joins(p), _role(p), p.symbol) for name, p in design.parts.items()]
    role: Role = "fitting" if moving else "member"
    rated = [DrawnPart(name, p.kind, p.hosts(design.rated), role, p.symbol) for name, p in design.rated.items()]
    return tuple(part for part in (*moving, *rated) if part.symbol)


def _role(part: Part) -> Role:
    if isinstance(part, Drive):
        return "driver"
    return "fitting" if part.hinge or (part.fitting and len(part.joints()) == 1) else "member"
