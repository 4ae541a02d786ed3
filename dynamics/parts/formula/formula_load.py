"""A load of your own, whose torque or force is a formula. [A load of your own](formulas.md) explains how to write one.

A positive value opposes forward motion, and a negative one drives the body forward. A load that `resists` acts like dry
friction of that size. Every further key is a parameter that the formula names, such as `rated = "40 N m"`, and is also
an input.

The formula is worked out before each step, with the channels extrapolated to the step's end. What follows the body's
own position and speed is then corrected within the step, so a stiff spring or damper to the frame stays stable:

    load = formula + max(0, d formula / d speed) * (speed - extrapolated speed)

The derivative includes the change of position that goes with that of the speed.
"""

from collections.abc import Mapping
from functools import lru_cache
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import create_model

from dynamics.engine.builder import Builder
from dynamics.engine.elements import Body
from dynamics.engine.expression import Expression, Value, choose
from dynamics.engine.guard import stop_if
from dynamics.engine.slopes import slope
from dynamics.errors import ModelError
from dynamics.facts import Cycle, Extents
from dynamics.part import Load, Measurer
from dynamics.parts.control.wiring import bind, defer, depends_on, nearest, placeholder, predicted
from dynamics.parts.formula import resolution
from dynamics.parts.formula.parameters import FORMULA_KEYS, read_formula
from dynamics.parts.formula.syntax import FormulaError, Phrase, parse
from dynamics.parts.formula.translation import Translator, first_cause
from dynamics.parts.formula.unit_check import Numbers, check_units
from dynamics.spec import LARGEST, Clearance, quantity


class FormulaLoad(Load):
    kind = "formula_load"
    symbol = "M-2-12C-8-14-6-4-8 3S-10 14-14 12M-12-3H-2M2-3l10 12M12-3L2 9"
    own_keys = 'A parameter that the formula names: a number with its unit, such as "40 N m", or a plain number.'
    watched = resolution.WATCHED
    redundant = ("repeats_every",)
    parameter_units: ClassVar[Mapping[str, str]] = {}
    written_numbers: ClassVar[Numbers] = {}

    torque: str | None = None
    """The formula, on a shaft."""
    force: str | None = None
    """The formula, on a mass."""
    resists: bool = False
    """Whether the formula is the size of a dry friction, which opposes any motion and holds the body at rest."""
    direction: Literal["both", "forward", "back"] = "both"
    """The motion that it resists. The other way it takes no force."""
    repeats_every: Clearance = 0.0
    """The travel after which the formula repeats, such as one turn, for a steady start, the checks and the twin."""

    @classmethod
    def for_table(cls, table: Mapping[str, Any], measure: Measurer, before: Any) -> type["FormulaLoad"]:
        known = before.parameter_units if isinstance(before, FormulaLoad) else {}
        parameters, numbers = read_formula(FormulaLoad, table, measure, known)
        return _with_parameters(tuple(parameters.items()), tuple(numbers.items()))

    def unwired(self) -> Self:
        return self.model_copy(update={key: "0" for key in FORMULA_KEYS if getattr(self, key)})

    @property
    def cycle(self) -> Cycle | None:
        return Cycle(self.on, self.repeats_every) if self.repeats_every else None

    @property
    def follows_position(self) -> bool:
        names = parse(self.torque or self.force or "0").find("name")
        return any(name.word.rpartition(".")[2] == "position" for name in names)

    def warnings(self, model: Builder, extents: Extents) -> list[str]:
        return resolution.warnings(model, self.name, model.find(self.on), extents)

    def join(self, model: Builder) -> None:
        body = model.find(self.on)
        key, unit = body.effort
        if not getattr(self, key):
            raise ModelError(f"on {self.on!r} it gives a {key}; write its formula as {key} = ...")
        if self.direction != "both" and not self.resists:
            raise ModelError("only a load that resists has a direction; remove direction, or add resists = true")
        parameters = {
            name: model.centred(model.input(name, own, "A parameter of its formula", getattr(self, name)))
            for name, own in self.parameter_units.items()
        }
        law, damping = placeholder(model), placeholder(model)
        if self.resists:
            forward, back = (law if self.direction in (way, "both") else 0.0 for way in ("forward", "back"))
            # The product with 0 shows whoever reads this force that it follows from the formula, so a loop is found.
            load: Value = model.friction([(body, 1.0)], forward, back).force + law * 0.0
            resolution.watch_roughness(model, law)
        else:
            load = -model.pull(body, -law, damping, "lost")
            resolution.watch_roughness(model, law, model.elements[-1].force)  # the implicit part of that pull
            model.preloaded = True
        body.delivers.append(load)
        model.channel(key, unit, "What it holds back", load)

        def finish() -> None:
            try:
                self._bind(model, body, parameters, law, damping)
            except FormulaError as error:
                raise ModelError(str(error), key=key) from None

        defer(model, finish)

    def _bind(
        self, model: Builder, body: Body, parameters: dict[str, Value], law: Expression, damping: Expression
    ) -> None:
        """Once all the channels are there: check the formula's units, and put it in the placeholders."""
        (key, unit), units = body.effort, {"time": "s", **self.parameter_units}
        tree, values = parse(getattr(self, key)), {"time": choose(model.time < 0.0, 0.0, model.time), **parameters}
        for name in tree.find("name"):
            if name.word not in (*values, "pi"):
                channel = name.word if "." in name.word else f"{self.on}.{name.word}"
                values[name.word] = self._read(model, name, channel, law)
                units[name.word] = model.channels[channel].unit
        numbers = {"0": (0.0, "1"), **self.written_numbers}
        check_units(tree, units, numbers, unit)
        translator = Translator(values, numbers)
        value, cause = translator.translate(tree)
        too_large = "is infinite, or too large for any machine; check its sizes, and that it does not feed the motion"
        cause = first_cause(cause, translator.unless(abs(value) < LARGEST, too_large))
        if self.resists:
            negative = 'is negative, which a load that resists cannot be; use "max(..., 0)", or remove resists'
            cause = first_cause(cause, translator.unless(1.0 - (value < 0.0), negative))
        stop_if(model, body, cause, [f"the {key} of {self.name!r}{_joined(text)}" for text in translator.causes])
        bind(law, choose(cause, 0.0, value))
        given = list(values.values())
        springs = {} if self.resists else resolution.stiffnesses(model, value, given)
        if not self.resists:
            steepness = slope(value, body.next_v, given) + model.gamma * springs.get(body, 0.0)
            bind(damping, choose((steepness > 0.0) * (steepness < resolution.STEEPEST), steepness, 0.0))
        wave = resolution.fastest_wave(model, translator.phases, values["time"], given)
        if springs or wave is not None:  # once the other formulas and the controllers are bound too
            defer(model, lambda: resolution.prepare(model, body, wave, springs))

    def _read(self, model: Builder, name: Phrase, channel: str, law: Expression) -> Value:
        if channel not in model.channels:
            raise name.mistake(f"there is no such channel; {nearest(channel, model.channels)}")
        if channel == f"{self.on}.acceleration":
            raise name.mistake("this follows at once from the load itself; add to the body's inertia or mass instead")
        owner, _, quantity = channel.partition(".")
        value = predicted(model, channel)
        if depends_on(value, law) or (owner == self.name and quantity not in self.parameter_units):
            raise name.mistake(
                "this depends at once on the formula's own result, which is an algebraic loop; use the positions, "
                "speeds or parameters that it comes from, or give a pid in the loop a filter_time"
            )
        return value


def _joined(cause: str) -> str:
    return f", {cause}" if cause.startswith("at ") else f" {cause}"


@lru_cache(maxsize=256)
def _with_parameters(
    parameters: tuple[tuple[str, str], ...], numbers: tuple[tuple[str, tuple[float, str]], ...]
) -> type[FormulaLoad]:
    """A class with a field for each parameter, which is then set, swept and fitted like any other key."""
    fields: dict[str, Any] = {name: (Annotated[float, quantity(unit)], ...) for name, unit in parameters}
    found: type[FormulaLoad] = create_model("FormulaLoad", __base__=FormulaLoad, __module__=__name__, **fields)
    found.parameter_units, found.written_numbers = dict(parameters), dict(numbers)
    return found
