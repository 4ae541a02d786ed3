"""Whether the step can follow a formula: a default step that suits it, and warnings where a run shows that it cannot.

Extrapolating a signal by one step misses it by its second difference. The *roughness* of a load is the size of
that difference, averaged over WINDOW steps, at its worst, as a share of the load's peak. It is near 1 or above for a
load that chatters, 0.64 (w h)^2 for a wave of the angular frequency w at the step h, and 2 / WINDOW for a single jump.
"""

import math
from collections.abc import Mapping, Sequence
from functools import reduce

from dynamics.engine.builder import Builder
from dynamics.engine.elements import Body, ForceElement, Tangent, Terms
from dynamics.engine.expression import Expression, Value, absolute, as_expression, choose, maximum, total, value_at
from dynamics.engine.slopes import slope
from dynamics.engine.train import Trains
from dynamics.facts import Extents
from dynamics.parts.control.wiring import trains_of

WATCHED = ("roughness", "local_stiffness", "fastest_wave", "cross_damping")
WINDOW = 200
ROUGHEST = 0.05  # a wave with 22 steps in a period, or five jumps by the whole load in one window
NEGLIGIBLE = 1e-6  # N or N m; a load that stays below this is only rounding
STEEPEST = 1e30  # a greater slope, as of a root at 0, counts as none
STEP_ANGLE = 0.02  # radians of a vibration in the default step; its phase is then right to 0.01 %
WIDEST_ANGLE = 0.3  # with more radians in a step, a vibration loses some per cent of its amplitude in each period
WIDEST_COUPLING = 0.1  # of a speed difference that an explicit damper takes in a step; momentum then errs by 0.1 %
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


def slopes_by(model: Builder, law: Expression, motion: str, given: Sequence[Value]) -> dict[Body, Expression]:
    """How steeply the law grows with the `motion`, "next_x" or "next_v", of each body that it follows."""
    variables = ((body, getattr(body, motion)) for body in model.bodies.values())
    slopes = ((body, slope(law, variable, given)) for body, variable in variables if variable in given)
    return {body: steepness for body, steepness in slopes if isinstance(steepness, Expression)}


def token_spring(model: Builder, terms: Terms) -> ForceElement:
    """Far too soft to carry anything, it marks where a law acts, for the trains, the start and the frequencies."""
    element = model.spring(terms, _TOKEN_STIFFNESS)
    element.absolute = element.transmits = len(terms) > 1
    element.geared = False
    return element


def prepare(
    model: Builder,
    token: ForceElement,
    wave: Expression | None,
    springs: Mapping[Body, Expression],
    dampers: Mapping[Body, Expression],
    repeats: bool,
) -> None:
    """Watch what the step must resolve of the law, and ask for a step that does so at the start.

    The stiffness is the greater of those that the body meets when it moves alone, and when its whole train does.
    """
    own = [body for body, _ in token.terms]
    if wave is None and not springs and set(dampers) <= set(own):
        return
    trains = trains_of(model)
    body, inertia = own[0], trains.inertia_met(token)
    start = {each.known_x.slot: position for each, position in trains.start_values("position").items()}
    start |= {each.v.slot: speed for each, speed in trains.start_values("speed").items()}

    def at_start(formula: Value) -> float:
        known = start | {model.gamma.slot: 0.0}
        found = value_at(as_expression(formula), lambda slot: known.get(slot, model.values[slot]))
        return found if abs(found) < STEEPEST else 0.0

    def watch(key: str, unit: str, about: str, value: Value) -> float:
        state = model.state()
        state.next = choose(absolute(value) < STEEPEST, value, 0.0)
        model.channel(key, unit, about, state)
        return at_start(value)

    rates = [0.0]
    if wave is not None:
        rates.append(math.tau * watch("fastest_wave", "Hz", "The frequency of its fastest sine", wave * (1 / math.tau)))
    if geared := [other for other in springs if trains.lead[other] is trains.lead[body]]:
        together = total([springs[other] * (trains.ratio[other] / trains.ratio[body]) for other in geared])
        stiffness = maximum(absolute(springs.get(body, 0.0)), absolute(together))
        unit = "N/m" if body.slides else "N m/rad"
        rates.append(
            math.sqrt(watch("local_stiffness", unit, "How steeply it changes with position", stiffness) / inertia)
        )
        # A steady start leaves a body at its start position if a spring ties it to the frame, and nothing drives it.
        token.absolute = token.transmits = len(own) > 1 or at_start(together) > 0
    if springs:
        tangent = Tangent(at_start(springs.get(body, 0.0)), max(0.0, at_start(dampers.get(body, 0.0))))
        passing = repeats and len(own) == 1 and trains.lead[body].drive  # as an unbalance, which the drive turns round
        is_spring = tangent.stiffness > 0 and set(springs) == set(own) and not passing
        token.stands_for = tangent if is_spring else Tangent()
    if coupled := [dampers[other] for other in dampers if other not in own and _answers(model, trains, other, body)]:
        unit, about = "N s/m" if body.slides else "N m s/rad", "How steeply it changes with other bodies' speeds"
        rates.append(watch("cross_damping", unit, about, total([absolute(each) for each in coupled])) / inertia)
    if max(rates):
        model.resolve(max(SHORTEST_STEP, STEP_ANGLE / max(rates)))


def _answers(model: Builder, trains: Trains, other: Body, body: Body) -> bool:
    """Whether another body of the same kind may be moved by what acts on this one: through links, or by a formula."""
    kind = model.parts[model.part].kind
    acted_on = {name for part in model.parts.values() if part.kind == kind for name in part.joints()}
    return other.slides == body.slides and (trains.lead[other] is trains.lead[body] or other.name in acted_on)


def warnings(model: Builder, part: str, body: Body, extents: Extents) -> list[str]:
    roughness, stiffness, wave, cross = (extents.get(f"{part}.{quantity}") for quantity in WATCHED)
    found, step, inertia = [], model.step.value, math.inf
    if stiffness or cross:
        token = [element for element in model.elements if element.part == part][-1]
        inertia = trains_of(model).inertia_met(token)
    if stiffness and (rate := math.sqrt(stiffness.peak / inertia)) * step > WIDEST_ANGLE:
        found.append(
            f"its formula is so stiff that {body.name!r} vibrates on it at up to {rate / math.tau:.3g} Hz, which the "
            f"step of {step:g} s cannot follow, so peaks and energy may be wrong; set a step of at most "
            f"{WIDEST_ANGLE / 3 / rate:.1g} s, or use a spring or an end_stop"
        )
    if cross and (rate := cross.peak / inertia) * step > WIDEST_COUPLING:
        found.append(
            f"its formula follows another body's speed more steeply than the step of {step:g} s can, so speeds and "
            'momentum may be wrong; between two bodies, write one formula with against = "the other body"; or else set '
            f"a step of at most {WIDEST_COUPLING / 3 / rate:.1g} s"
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
            "bodies, write one formula with against; or else set a shorter step"
        )
    return found
