"""Whether the step can follow a formula: a default step that suits it, and warnings where a run shows that it cannot.

Extrapolating a signal by one step misses it by its second difference. The *roughness* of a load is the size of
that difference, averaged over WINDOW steps, at its worst, as a share of the load's peak. It is near 1 or above for a
load that chatters, 0.64 (w h)^2 for a wave of the angular frequency w at the step h, and 2 / WINDOW for a single jump.
"""

import math
from collections.abc import Sequence

from dynamics.engine.builder import Builder
from dynamics.engine.elements import Body
from dynamics.engine.expression import Expression, Value, choose, maximum, value_at
from dynamics.engine.slopes import phases, slope
from dynamics.facts import Extents
from dynamics.parts.control.wiring import defer, trains_of

WATCHED = ("roughness", "local_stiffness")
WINDOW = 200
ROUGHEST = 0.05  # a wave with 22 steps in a period, or five jumps by the whole load in one window
NEGLIGIBLE = 1e-6  # N or N m; a load that stays below this is only rounding
STEEPEST = 1e30  # a greater slope, as of a root at 0, counts as none
STEP_ANGLE = 0.02  # radians of a vibration in the default step; its phase is then right to 0.01 %
WIDEST_ANGLE = 0.3  # with more radians in a step, a vibration loses some per cent of its amplitude in each period
SHORTEST_STEP = 5e-5  # that a formula asks for by itself
_TOKEN_STIFFNESS = 1e-21


def watch_roughness(model: Builder, law: Expression, correction: Value = 0.0) -> None:
    """`correction` is the force that the step has added to the law."""
    last_law, last, before, mean, worst, peak = (model.state() for _ in range(6))
    load = last_law + correction  # of the step before
    counts = model.time > model.step * 3.5  # there are three steps of the run itself to compare
    last_law.next, last.next, before.next = law, load, last
    mean.next = choose(counts, mean + (abs(load - last * 2.0 + before) - mean) * (1 / WINDOW), 0.0)
    worst.next = maximum(worst, mean.next)
    peak.next = choose(model.time > model.step * 1.5, maximum(peak, abs(load)), 0.0)
    about = "How much it has changed from step to step, as a share of its peak"
    model.channel("roughness", "1", about, worst / maximum(peak, NEGLIGIBLE))


def prepare(
    model: Builder, body: Body, law: Expression, time: Value, names: Sequence[Value], stiffness: Expression | None
) -> None:
    """Ask for a step that resolves the law's waves in time, and the body's vibration on its stiffness at the start."""
    rates = [rate for phase in phases(law, names) if isinstance(rate := slope(phase, time, names), Expression)]
    if stiffness is not None:
        state = model.state()
        state.next = choose(abs(stiffness) < STEEPEST, stiffness, 0.0)
        unit = "N/m" if body.slides else "N m/rad"
        model.channel("local_stiffness", unit, "How steeply it grows with the body's position", state)

    def at_start() -> None:
        trains = trains_of(model)
        start = {each.known_x.slot: position for each, position in trains.start_values("position").items()}
        start |= {each.v.slot: speed for each, speed in trains.start_values("speed").items()}

        def value(formula: Expression) -> float:
            found = value_at(formula, lambda slot: start.get(slot, model.values[slot]))
            return found if math.isfinite(found) else 0.0

        found = [abs(value(rate)) for rate in rates]
        if stiffness is not None:
            found.append(math.sqrt(abs(spring := value(stiffness)) / trains.reflected(body)))
            _tie(model, body, spring > 0)
        model.resolve(max(SHORTEST_STEP, min((STEP_ANGLE / rate for rate in found if rate), default=1.0)))

    if rates or stiffness is not None:
        defer(model, at_start)


def _tie(model: Builder, body: Body, tied: bool) -> None:
    """A steady start leaves a body at its start position if a spring ties it to the frame, and nothing drives it.

    This spring is far too soft to have any other effect.
    """
    element = model.spring([(body, 1.0)], _TOKEN_STIFFNESS)
    element.absolute, element.transmits, element.geared = tied, tied, False


def warnings(model: Builder, part: str, body: Body, extents: Extents) -> list[str]:
    roughness, stiffness = (extents.get(f"{part}.{quantity}") for quantity in WATCHED)
    found, step = [], model.step.value
    if stiffness and (rate := math.sqrt(stiffness.peak / trains_of(model).reflected(body))) * step > WIDEST_ANGLE:
        found.append(
            f"its formula is so stiff that {body.name!r} vibrates on it at up to {rate / math.tau:.3g} Hz, which the "
            f"step of {step:g} s cannot follow, so peaks and energy may be wrong; set a step of at most "
            f"{WIDEST_ANGLE / 3 / rate:.1g} s, or use a spring or an end_stop"
        )
    if roughness and roughness.last > ROUGHEST:
        found.append(
            f"its formula chatters or rings, or changes faster than the step of {step:g} s can follow, so the results "
            "may be wrong; for dry friction, write its size without sign(speed) and add resists = true; between two "
            "bodies, use a spring or a clutch; or else set a shorter step"
        )
    return found
