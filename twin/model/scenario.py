"""A `[scenario.name]` table: how long a run lasts, what it changes, and how its inputs move."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from dynamics.engine.builder import Builder, Channel, Signal
from dynamics.engine.elements import State
from dynamics.engine.evaluation import Array, Formulas
from dynamics.engine.expression import Expression, Value, as_expression, choose, sin, table, total
from dynamics.spec import Delay, Duration, Spec, read_number
from twin.errors import InputError
from twin.model import units
from twin.model.validation import suggest

EARLY = 1e-9  # seconds; so that rounding never puts a switch one step late
_CONDITION = re.compile(r"\s*([\w.-]+)\s*([<>])=?\s*(\S.*)")
_WAVE_KEYS = ("amplitude", "frequency", "phase", "offset", "start", "end")


class Settings(Spec):
    """The keys of a scenario that name no part."""

    about: str = ""
    """What happens in it, for pages and reports."""
    duration: Duration
    """How long the run lasts."""
    start: Literal["rest", "released", "steady"] = "rest"
    """Settled under its weights, with every link relaxed, or already running under the inputs of time 0."""
    step: Duration | None = None
    """Its own time step, if the machine's does not suit."""
    sequence: Annotated[list[dict[str, Any]], Field(max_length=200)] = []
    """Steps that each set some inputs, and end when `until` holds or `for` has passed."""
    repeat: Annotated[int, Field(ge=1)] = 1
    """How many times the sequence runs."""
    switches: Annotated[list[dict[str, Any]], Field(max_length=200)] = []
    """Each trips `when` a channel passes a level, and then overrules the inputs that it names until its `reset`."""
    rated_span: tuple[Delay, Duration] | None = None
    """The start and the end of the part of the run that repeats, for the checks."""

    @model_validator(mode="after")
    def _span_within_the_run(self) -> Self:
        if self.rated_span and not self.rated_span[0] < self.rated_span[1] <= self.duration:
            raise ValueError('its rated_span must rise and end within the duration, like rated_span = ["5 s", "20 s"]')
        return self


@dataclass(frozen=True)
class Scenario:
    """One run of a machine."""

    name: str
    settings: Settings
    values: dict[str, Any] = field(default_factory=dict)  # parameters that it changes
    inputs: dict[str, Any] = field(default_factory=dict)  # inputs over time, as written

    @property
    def about(self) -> str:
        return self.settings.about

    @property
    def duration(self) -> float:
        return self.settings.duration


def flatten(entries: Mapping[str, Any]) -> dict[str, Any]:
    """TOML reads an unquoted `motor.command = 1` as a table within a table; this undoes that."""
    flat: dict[str, Any] = {}
    for key, value in entries.items():
        if "." not in key and isinstance(value, dict):
            flat |= {f"{key}.{inner}": item for inner, item in value.items()}
        else:
            flat[key] = value
    return flat


def _number(value: Any, unit: str) -> float:
    return read_number(value, unit, units.parse)


def _points(pairs: Any, unit: str) -> tuple[list[float], list[float]]:
    if not (isinstance(pairs, list) and pairs and all(isinstance(p, list) and len(p) == 2 for p in pairs)):
        raise ValueError('write pairs of time and value, like [["0.2 s", 1], ["5 s", 0]]')
    times = [_number(time, "s") for time, _ in pairs]
    if times[0] < 0 or any(a > b for a, b in pairwise(times)):
        raise ValueError("its times must start at 0 or later, and rise; put the pairs in order")
    return times, [_number(value, unit) for _, value in pairs]


def _over_time(model: Builder, written: Any, unit: str, before: float) -> Value:
    if not isinstance(written, dict):
        times, values = _points(written, unit) if isinstance(written, list) else ([0.0], [_number(written, unit)])
        return table(model.time, [-1e30, *(time - EARLY for time in times)], [before, *values], hold=True)
    if list(written) == ["ramp"]:
        times, values = _points(written["ramp"], unit)
        return table(model.time, [-2 * EARLY, -EARLY, *times], [before, values[0], *values])
    if not {"amplitude", "frequency"} <= set(written) <= set(_WAVE_KEYS):
        raise ValueError(
            "write { ramp = [...] }, or a sine wave with amplitude and frequency, "
            "and maybe phase, offset, start and end"
        )
    wave_units = (unit, "Hz", "rad", unit, "s", "s")
    amplitude, frequency, phase, offset, start, end = (
        _number(written.get(key, 0), of) for key, of in zip(_WAVE_KEYS, wave_units, strict=True)
    )
    if frequency <= 0:
        raise ValueError("its frequency must be above 0")
    model.resolve(0.01 / frequency)
    wave = sin(model.time * (math.tau * frequency) + (phase - math.tau * frequency * start)) * amplitude + offset
    if "end" in written:
        if end <= start:
            raise ValueError("its end must be later than its start")
        wave = choose(model.time > end - EARLY, offset, wave)
    return choose(model.time > start - EARLY, wave, choose(model.time > -EARLY, offset, before) if start else before)


def function_of_time(written: Any, unit: str, before: float) -> Callable[[Array], Array]:
    """An input as a scenario writes it, for use outside a model. It is `before` until the scenario sets it."""
    formulas = Formulas([as_expression(_over_time(Builder(), written, unit, before))])
    return lambda times: formulas(times[None, None])[0, 0]


def read_condition(text: Any, channels: Mapping[str, Channel]) -> tuple[str, float, float]:
    """The channel, +1 if it must be above the level or -1 if below, and the level in SI."""
    match = _CONDITION.fullmatch(text) if isinstance(text, str) else None
    if not match:
        raise ValueError(f'{str(text)[:60]!r} is not a condition; write it like "platform.position > 1000 mm"')
    if match[1] not in channels:
        raise ValueError(f"there is no channel {match[1]!r}; {suggest(match[1], channels, 'channels')}")
    level = 0.0 if match[3].strip() == "0" else units.parse(match[3], channels[match[1]].unit)
    return match[1], 1.0 if match[2] == ">" else -1.0, level


class Script:
    """A scenario's inputs, sequence and switches, as formulas of one model. A switch overrules the other two.

    A sequence or a switch overrules a controller while it acts, and an input over time takes the controller's place.

    `where(key)` words the place of a key for a message.
    """

    def __init__(self, scenario: Scenario, where: Callable[[str], str]) -> None:
        self.scenario, self.where = scenario, where
        self.stages = [flatten(stage) for stage in scenario.settings.sequence]
        self.switches = [flatten(switch) for switch in scenario.settings.switches]
        self.places = {name: name for name in scenario.inputs}
        for key, entries, own in (
            ("sequence", self.stages, ("until", "for")),
            ("switches", self.switches, ("when", "reset")),
        ):
            self.places = {name: key for entry in entries for name in entry if name not in own} | self.places
        self._states: dict[object, State] = {}

    @property
    def signals(self) -> dict[str, Signal]:
        def signal(name: str) -> Signal:
            return lambda model, unit, before: self._guard(self.places[name], self._input, model, name, unit, before)

        return {name: signal(name) for name in self.places}

    def _guard(self, key: str, work: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return work(*arguments)
        except ValueError as error:
            raise InputError(f"{self.where(key)}: {error}") from None

    def _state(self, model: Builder, key: object) -> State:
        if key not in self._states:
            self._states[key] = model.state()
        return self._states[key]

    def _input(self, model: Builder, name: str, unit: str, before: float) -> Value:
        written = self.scenario.inputs.get(name)
        value = model.wired.get(name, before) if written is None else _over_time(model, written, unit, before)
        settings = [(i, _number(stage[name], unit)) for i, stage in enumerate(self.stages) if name in stage]
        if settings:
            stage = self._state(model, "stage")
            active = (stage > settings[0][0] - 0.5) * (stage < len(self.stages) - 0.5) * (model.time > -EARLY)
            value = choose(active, table(stage, [i for i, _ in settings], [v for _, v in settings], hold=True), value)
        for index, switch in enumerate(self.switches):
            if name in switch:
                value = choose(self._state(model, index), _number(switch[name], unit), value)
        return value

    def _condition(self, model: Builder, text: Any) -> Expression:
        name, sign, level = read_condition(text, model.channels)
        formula = model.channels[name].formula
        model.observers.append(formula > level if sign > 0 else formula < level)
        return model.observers[-1]

    def _sequence(self, model: Builder) -> None:
        stage, entered, rounds = (self._state(model, key) for key in ("stage", "entered", "rounds"))
        ends: list[Value] = []
        for index, entry in enumerate(self.stages):
            reasons: list[Value] = [self._condition(model, entry["until"])] if "until" in entry else []
            if "for" in entry:
                reasons.append(model.time - entered > _number(entry["for"], "s") - EARLY)
            if not reasons and index + 1 < len(self.stages):
                raise ValueError(f'its step {index + 1} never ends; add until = "..." or for = "..."')
            ends.append(total(reasons) * (abs(stage - index) < 0.5))
        over = as_expression(total(ends)) > 0.0
        again = over * (stage > len(self.stages) - 1.5) * (rounds < self.scenario.settings.repeat - 1.5)
        stage.next, rounds.next = choose(again, 0.0, stage + over), rounds + again
        entered.next = choose(over, model.time, entered)

    def _switch(self, model: Builder, index: int, switch: dict[str, Any]) -> None:
        if "when" not in switch:
            raise ValueError('each switch needs a condition, like when = "platform.position > 1000 mm"')
        tripped = self._state(model, index)
        stays = choose(self._condition(model, switch["reset"]), 0.0, tripped) if "reset" in switch else tripped
        tripped.next = choose(self._condition(model, switch["when"]), 1.0, stays)

    def try_on(self, model: Builder) -> None:
        """Read all of the scenario against parts that have joined without it, only to find its mistakes."""
        for name, signal in self.signals.items():
            if name in model.settable:
                signal(model, model.channels[name].unit, model.settable[name])
        self.finish(model)

    def finish(self, model: Builder) -> None:
        """Tie the sequence and the switches to the channels, once every part has joined."""
        for name, key in self.places.items():
            if name not in model.settable:
                known = suggest(name, model.settable, "inputs")
                raise InputError(f"{self.where(key)}: {name[:80]!r} is no input, nor a parameter set once; {known}")
        if self.stages:
            self._guard("sequence", self._sequence, model)
        for index, switch in enumerate(self.switches):
            self._guard("switches", self._switch, model, index, switch)
