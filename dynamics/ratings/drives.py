"""Ratings of motors, brakes, and parts that are bought by their torque."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated, Any

from dynamics.engine.expression import AnyValue, choose, maximum
from dynamics.errors import ModelError
from dynamics.ratings.context import (
    Check,
    DutyReadings,
    Factor,
    Method,
    Rated,
    Rating,
    RatingContext,
    TorqueCapacity,
    figure,
    safety_note,
)
from dynamics.spec import Duration, Positive, Power, Temperature, quantity

TORQUE = Method("torque", "steady torque against the rated one", "temperature, starts an hour, loads on the shaft ends")
PEAK_TORQUE = Method("peak torque", "against the maker's peak rating", "how often the peak comes")
SPEED = Method("speed", "peak speed against the maker's limit", "balance")
HEATING = Method(
    "heating",
    "the winding's rise, with the square of the rms current, against the allowed rise",
    "poorer cooling when slow or standing, iron losses, altitude",
)
HOLDING = Method("holding", "what it must hold at rest, against its sliding value over the safety", "wear, oil, heat")
BRAKING = Method(
    "friction power", "mean over the running time, against the allowed power", "the peak temperature of one stop"
)

RATED_AMBIENT = 313.15
BURNT = 573.15  # a hotter winding has no temperature worth stating, so its current is shown
TopSpeed = Annotated[float, quantity("rad/s", gt=0)]


class TorqueRating(Rating):
    """A coupling, gearbox, clutch or freewheel. A gearbox's torques are those at its output."""

    rated_torque: TorqueCapacity
    """What it may carry without end."""
    peak_torque: TorqueCapacity | None = None
    """What it may carry for a moment. By default twice the rated torque."""
    service_factor: Factor = 1.0
    """What the steady torque must stay below the rated one by."""
    top_speed: TopSpeed | None = None
    """Of its input."""

    def rate(self, part: Any, context: RatingContext) -> Rated:
        torque = abs(context.channel(f"{part.name}.torque"))
        gauge, limit = context.gauge(torque), self.rated_torque / self.service_factor
        speed = context.gauge(context.turning(part.joints()[0]) if self.top_speed else 0.0)

        def checks(duty: DutyReadings) -> Iterator[Check]:
            yield TORQUE.at_most(duty.read(gauge).steady, limit, "N m")
            note = "" if self.peak_torque else "the limit is taken as twice the rated torque"
            yield PEAK_TORQUE.at_most(duty.read(gauge).peak, self.peak_torque or 2 * self.rated_torque, "N m", note)
            if self.top_speed:
                yield SPEED.at_most(duty.read(speed).peak, self.top_speed, "rad/s")

        return Rated("torque", "N m", torque, limit, checks)


class MotorRating(Rating):
    """A motor. It is checked against its nameplate even without this table."""

    always = True

    overload: Factor = 1.0
    """The steady torque that it may give, over the rated one. Raise it for short duty."""
    cycle_time: Duration | None = None
    """The scenario starts again this often, for heating. Without it the motor is taken to run on at its steady load."""
    allowed_temperature: Temperature | None = None
    """Of the winding. By default what it reaches at rated load in air of 40 C."""
    top_speed: TopSpeed | None = None
    """The most that the rotor may turn at."""

    def rate(self, part: Any, context: RatingContext) -> Rated:
        torque, current = abs(context.channel(f"{part.name}.torque")), context.channel(f"{part.name}.current")
        gauge, square = context.gauge(torque), context.gauge(current * current)
        winding, speed = (
            context.gauge(context.channel(f"{part.name}.temperature")),
            context.gauge(context.turning(part.name)),
        )
        limit, rated = part.rated_torque * self.overload, part.rated_current
        allowed = self.allowed_temperature or RATED_AMBIENT + part.temperature_rise
        if allowed <= part.ambient:
            raise ModelError("the air is as hot as the winding may be; check `ambient` and the allowed_temperature")

        def checks(duty: DutyReadings) -> Iterator[Check]:
            yield TORQUE.at_most(duty.read(gauge).steady, limit, "N m")
            squares, basis = duty.read(square).steady, "running on at its steady load"
            if self.cycle_time:
                period = max(self.cycle_time, duty.seconds)
                squares, basis = duty.read(square).mean * duty.seconds / period, f"with a cycle each {figure(period)} s"
            hottest = part.ambient + part.temperature_rise * squares / rated**2
            if duty.read(winding).peak > hottest:
                hottest, basis = duty.read(winding).peak, "within the scenario"
                squares = (hottest - part.ambient) / part.temperature_rise * rated**2
            note = f"{basis}; rms {figure(math.sqrt(squares))} A, rated {figure(rated)} A"
            check = HEATING.at_most(hottest - part.ambient, allowed - part.ambient, "K", note)
            if hottest < max(BURNT, allowed):
                yield replace(check, value=hottest, limit=allowed)
            else:
                bearable = rated * math.sqrt((allowed - part.ambient) / part.temperature_rise)
                yield HEATING.at_most(math.sqrt(squares), bearable, "A", f"the winding burns out {basis}")
            if self.top_speed:
                yield SPEED.at_most(duty.read(speed).peak, self.top_speed, "rad/s")

        return Rated("torque", "N m", torque, limit, checks)


class BrakeRating(Rating):
    """A brake."""

    safety: Positive = 1.5
    """Its sliding torque or force over what it must hold."""
    allowed_power: Power | None = None
    """The friction power that it can shed."""

    def rate(self, part: Any, context: RatingContext) -> Rated:
        effort, unit = ("force", "N") if part.torque is None else ("torque", "N m")
        full = getattr(part, effort)
        if not full:
            raise ModelError(f"its {effort} is 0, so it holds nothing; give one, or leave out its rating", part.name)
        held, speed = context.channel(f"{part.name}.{effort}"), context.channel(f"{part.on}.speed")
        holding, heat = context.gauge(abs(held)), context.gauge(abs(held * speed))
        # After a stop, friction further down the train can lock wind-up in, which the brake need not be able to hold.
        # What the load drives back with is the better measure, where the motor is seen to hold it back.
        driven: AnyValue = 0.0
        if part.released_by == part.on:
            torque = context.channel(f"{part.on}.torque")
            turning = abs(speed) > 0.02 * context.parts[part.on].nameplate["speed"]
            driven = choose(turning, maximum(choose(speed > 0, -torque, torque), 0.0), 0.0)
        lowering = context.gauge(driven)

        def checks(duty: DutyReadings) -> Iterator[Check]:
            at_rest, back = duty.read(holding), duty.read(lowering).steady
            load = back if back > 0.01 * full else at_rest.held
            note = safety_note(full, load, self.safety) if load else "the scenario has it hold no load at rest"
            yield HOLDING.at_most(load, full / self.safety, unit, note)
            if self.allowed_power:
                yield BRAKING.at_most(duty.read(heat).mean, self.allowed_power, "W")

        return Rated(effort, unit, None, full, checks)
