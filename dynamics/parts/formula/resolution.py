"""Whether the step can follow a formula: a default step that suits it, and warnings where a run shows that it cannot.

Extrapolating a signal by one step misses it by its second difference. The *roughness* of a load is the size of
that difference, averaged over WINDOW steps, at its worst, as a share of the load's peak. It is near 1 or above for a
load that chatters, 0.64 (w h)^2 for a wave of the angular frequency w at the step h, and 2 / WINDOW for a single jump.
"""

import math
from collections.abc import Mapping, Sequence
from functools import reduce

from dynamics.engine.builder import Builder
from dynamics.engine.elements import Body
from dynamics.engine.expression import Expression, Value, absolute, as_expression, choose, maximum, total, value_at
from dynamics.engine.slopes import slope
from dynamics.facts import Extents
from dynamics.parts.control.wiring import trains_of

WATCHED = ("roughness", "local_stiffness", "fastest_wave")
WINDOW = 200
ROUGHEST = 0.05  # a wave with 22 steps in a period, or five jumps by the whole load in one window
NEGLIGIBLE = 1e-6  # N or N m; a load that stays below this is only rounding
STEEPEST = 1e30  # a greater slope, as of a root at 0, counts as none
STEP_ANGLE = 0.02  # radians of a vibration in the default step; its phase is then right to 0.01 %
WIDEST_ANGLE = 0.3  # with more radians in a step, a vibration loses some per cent of its amplitude in each period
FEWEST_STEPS = 10  # in a period of a wave; with fewer, its peak may be missed by 5 %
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


def fastest_wave(
    model: Builder, phases: Sequence[Expression], time: Value, given: Sequence[Value]
) -> Expression | None:
    """The greatest rate of the phases that follow the time or a position. Roughness misses a wave that is aliased."""
    speeds = {time: 1.0} | {body.next_x: body.next_v for body in model.bodies.values() if body.next_x in given}
    rates = []
    for phase in phases:
        slopes = ((slope(phase, variable, given), speed) for variable, speed in speeds.items())
        if terms := [steepness * speed for steepness, speed in slopes if isinstance(steepness, Expression)]:
            rates.append(absolute(total(terms)))
    return as_expression(reduce(maximum, rates)) if rates else None


def stiffnesses(model: Builder, law: Expression, given: Sequence[Value]) -> dict[Body, Expression]:
    """How steeply the law grows with each position that it follows."""
    slopes = ((body, slope(law, body.next_x, given)) for body in model.bodies.values() if body.next_x in given)
    return {body: steepness for body, steepness in slopes if isinstance(steepness, Expression)}


def prepare(model: Builder, body: Body, wave: Expression | None, springs: Mapping[Body, Expression]) -> None:
    """Watch the law's fastest wave and its stiffness, and ask for a step that resolves both at the start.

    The stiffness is the greater of those that the body meets when it moves alone, and when its whole train does.
    """
    trains = trains_of(model)
    start = {each.known_x.slot: position for each, position in trains.start_values("position").items()}
    start |= {each.v.slot: speed for each, speed in trains.start_values("speed").items()}

    def at_start(formula: Value) -> float:
        found = value_at(as_expression(formula), lambda slot: start.get(slot, model.values[slot]))
        return found if math.isfinite(found) else 0.0

    def watch(key: str, unit: str, about: str, value: Value) -> None:
        state = model.state()
        state.next = choose(absolute(value) < STEEPEST, value, 0.0)
        model.channel(key, unit, about, state)

    rate = 0.0
    if wave is not None:
        watch("fastest_wave", "Hz", "The frequency of its fastest sine", wave * (1 / math.tau))
        rate = at_start(wave)
    if geared := [other for other in springs if trains.lead[other] is trains.lead[body]]:
        together = total([springs[other] * (trains.ratio[other] / trains.ratio[body]) for other in geared])
        stiffness = maximum(absolute(springs.get(body, 0.0)), absolute(together))
        watch("local_stiffness", "N/m" if body.slides else "N m/rad", "How steeply it changes with position", stiffness)
        rate = max(rate, math.sqrt(at_start(stiffness) / trains.reflected(body)))
        _tie(model, body, at_start(together) > 0)
    if rate:
        model.resolve(max(SHORTEST_STEP, STEP_ANGLE / rate))


def _tie(model: Builder, body: Body, tied: bool) -> None:
    """A steady start leaves a body at its start position if a spring ties it to the frame, and nothing drives it.

    This spring is far too soft to have any other effect.
    """
    element = model.spring([(body, 1.0)], _TOKEN_STIFFNESS)
    element.absolute, element.transmits, element.geared = tied, tied, False


def warnings(model: Builder, part: str, body: Body, extents: Extents) -> list[str]:
    roughness, stiffness, wave = (extents.get(f"{part}.{quantity}") for quantity in WATCHED)
    found, step = [], model.step.value
    if stiffness and (rate := math.sqrt(stiffness.peak / trains_of(model).reflected(body))) * step > WIDEST_ANGLE:
        found.append(
            f"its formula is so stiff that {body.name!r} vibrates on it at up to {rate / math.tau:.3g} Hz, which the "
            f"step of {step:g} s cannot follow, so peaks and energy may be wrong; set a step of at most "
            f"{WIDEST_ANGLE / 3 / rate:.1g} s, or use a spring or an end_stop"
        )
    if wave and wave.peak * step * FEWEST_STEPS > 1:
        found.append(
            f"its formula has a wave of up to {wave.peak:.3g} Hz, which the step of {step:g} s cannot follow; set a "
            f"step of at most {1 / (3 * FEWEST_STEPS * wave.peak):.1g} s"
        )
    if not found and roughness and roughness.last > ROUGHEST:
        found.append(
            f"its formula chatters or rings, or changes faster than the step of {step:g} s can follow, so the results "
            "may be wrong; for dry friction, write its size without sign(speed) and add resists = true; between two "
            "bodies, use a spring or a clutch; or else set a shorter step"
        )
    return found
