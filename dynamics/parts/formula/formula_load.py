"""A load of your own, whose torque or force is a formula. [A load of your own](formulas.md) explains how to write one.

A positive value opposes forward motion, and a negative one drives the body forward. A load that `resists` acts like dry
friction of that size. Every further key is a parameter that the formula names, such as `rated = "40 N m"`, and is also
an input. The reaction goes to the frame, or to the body that it acts `against`.

The formula is worked out before each step, with the channels extrapolated to the step's end. What follows the body's
own position and speed is then corrected within the step, so a stiff spring or damper stays stable:

    load = formula + max(0, d formula / d speed) * (speed - extrapolated speed)

The derivative includes the change of position that goes with that of the speed.
"""

from collections.abc import Mapping
from functools import lru_cache
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import create_model

from dynamics.dimensions import TEMPERATURE
from dynamics.engine.builder import Builder
from dynamics.engine.elements import Terms
from dynamics.engine.expression import Expression, Value, choose
from dynamics.engine.guard import stop_if
from dynamics.errors import ModelError
from dynamics.facts import Cycle, Extents, FitRange
from dynamics.part import Load, Measurer
from dynamics.parts.control.wiring import bind, defer, depends_on, nearest, placeholder, predicted
from dynamics.parts.formula import resolution
from dynamics.parts.formula.conversions import conversion_warnings
from dynamics.parts.formula.parameters import FORMULA_KEYS, read_formula
from dynamics.parts.formula.syntax import FormulaError, Phrase, parse
from dynamics.parts.formula.translation import Translator, first_cause
from dynamics.parts.formula.unit_check import Numbers, check_units
from dynamics.spec import LARGEST, Clearance, quantity

MOTIONS = {"position": "next_x", "speed": "next_v"}  # a formula's names, and what they read of a body


class FormulaLoad(Load):
    kind = "formula_load"
    symbol = "M-2-12C-8-14-6-4-8 3S-10 14-14 12M-12-3H-2M2-3l10 12M12-3L2 9"
    own_keys = 'A parameter that the formula names: a number with its unit, such as "40 N m", or a plain number.'
    joint_keys = ("on", "against")
    watched = resolution.WATCHED
    redundant = ("repeats_every",)
    parameter_units: ClassVar[Mapping[str, str]] = {}
    written_numbers: ClassVar[Numbers] = {}

    against: str | None = None
    """The body that takes the reaction, or else the frame does. `position` and `speed` are then relative to it."""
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
        return _reads_position(self._tree)

    @property
    def _tree(self) -> Phrase:
        return parse(self.torque or self.force or "0")

    @property
    def _is_periodic(self) -> bool:
        waves = (term for form in ("sin", "cos", "tan", "mod") for term in self._tree.find(form))
        return bool(self.repeats_every) or any(map(_reads_position, waves))

    def fit_range(self, key: str) -> FitRange:
        """A parameter that is fitted is a guess, and may be off by its whole size. A temperature has no such size."""
        found = super().fit_range(key)
        is_guess = self.parameter_units.get(key, TEMPERATURE) != TEMPERATURE
        return found._replace(spread=abs(found.start)) if is_guess else found

    def warnings(self, model: Builder, extents: Extents) -> list[str]:
        found = resolution.warnings(model, self.name, model.find(self.on), extents)
        return [*conversion_warnings(self._tree, self.written_numbers), *self._lost_reactions(model), *found]

    def _lost_reactions(self, model: Builder) -> list[str]:
        """A difference from another body's motion is mostly meant as a link, and that body should feel it."""
        loaded = {part.on for part in model.parts.values() if isinstance(part, FormulaLoad) and self._is_read_by(part)}
        others = set()
        for term in self._tree.find("-") if self.against is None else ():
            (first, motion), (second, same) = (self._channel_of(operand) for operand in term.operands)
            if motion == same and motion in MOTIONS and self.on in (first, second):
                others |= {first, second} & model.bodies.keys() - loaded - {self.on}
        return [
            f"its formula follows the motion relative to {other!r}, but its reaction goes to the frame, so {other!r} "
            f'does not feel it; add against = "{other}", or against = "ground" if that is meant'
            for other in sorted(others)
        ]

    def _channel_of(self, term: Phrase) -> tuple[str, str]:
        """The part and the quantity that a name stands for. A name with no part is taken for its body's."""
        part, _, quantity = term.word.rpartition(".")
        return part or self.on, quantity

    def _is_read_by(self, other: "FormulaLoad") -> bool:
        return any(other._channel_of(name)[0] in (self.on, self.name) for name in other._tree.find("name"))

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
        terms = [(body, 1.0), *((model.find(other, body.slides), -1.0) for other in self.joints()[1:])]
        law, damping = placeholder(model), placeholder(model)
        if self.resists:
            forward, back = (law if self.direction in (way, "both") else 0.0 for way in ("forward", "back"))
            element = model.friction(terms, forward, back)
            # The product with 0 shows whoever reads this force that it follows from the formula, so a loop is found.
            load = element.force + law * 0.0
            resolution.watch_roughness(model, law)
        else:
            element = model.steady(terms, damping, _relative(terms, "next_v"))
            load = law + element.force
            for each, way in terms:
                each.forces.append(law * -way)
            model.book("lost", _relative(terms, "v") * load)
            resolution.watch_roughness(model, law, element.force)
            model.preloaded = True
        if not element.transmits:  # else the engine adds it
            body.delivers.append(load)
        model.channel(key, unit, "What it holds back", load)
        token = resolution.token_spring(model, terms)
        token.timed = any(name.word == "time" for name in self._tree.find("name"))

        def finish() -> None:
            try:
                value, given, wave = self._bind(model, terms, parameters, law)
            except FormulaError as error:
                raise ModelError(str(error), key=key) from None
            springs, dampers = (
                {} if self.resists else resolution.slopes_by(model, value, motion, given) for motion in MOTIONS.values()
            )
            if not self.resists:
                steepness = dampers.get(body, 0.0) + model.gamma * springs.get(body, 0.0)
                bind(damping, choose((steepness > 0.0) * (steepness < resolution.STEEPEST), steepness, 0.0))
                element.corrects = law if springs else None
            # Once the other formulas and the controllers are bound too:
            defer(model, lambda: resolution.prepare(model, token, wave, springs, dampers, self._is_periodic))

        defer(model, finish)

    def _bind(
        self, model: Builder, terms: Terms, parameters: dict[str, Value], law: Expression
    ) -> tuple[Expression, list[Value], Expression | None]:
        """Once all the channels are there: check the formula's units, and put it in the placeholder `law`.

        Returns its value, what that is worked out from, and the rate of its fastest wave.
        """
        body = terms[0][0]
        (key, unit), tree = body.effort, self._tree
        units = {"time": "s", "position": body.unit, "speed": f"{body.unit}/s", **self.parameter_units}
        values = {"time": choose(model.time < 0.0, 0.0, model.time), **parameters}
        named = {name.word: name for name in tree.find("name")}
        for word, name in named.items():
            if "." in word:
                values[word] = self._read(model, name, word, law)
                units[word] = model.channels[word].unit
        given = [*values.values(), *(getattr(each, MOTIONS[w]) for w in MOTIONS if w in named for each, _ in terms)]
        values |= {word: _relative(terms, motion) for word, motion in MOTIONS.items()}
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
        return value, given, resolution.fastest_wave(model, translator.phases, values["time"], given)

    def _read(self, model: Builder, name: Phrase, channel: str, law: Expression) -> Value:
        if channel not in model.channels:
            raise name.mistake(f"there is no such channel; {nearest(channel, model.channels)}")
        if channel in (f"{body}.acceleration" for body in self.joints()):
            raise name.mistake("this follows at once from the load itself; add to the body's inertia or mass instead")
        owner, _, quantity = channel.partition(".")
        value = predicted(model, channel)
        if depends_on(value, law) or (owner == self.name and quantity not in self.parameter_units):
            raise name.mistake(
                "this depends at once on the formula's own result, which is an algebraic loop; use the positions, "
                "speeds or parameters that it comes from, or give a pid in the loop a filter_time"
            )
        return value


def _relative(terms: Terms, motion: str) -> Value:
    """A motion of the body, less that of the body against which the load acts."""
    own, *others = (getattr(body, motion) for body, _ in terms)
    found: Value = own - others[0] if others else own
    return found


def _reads_position(term: Phrase) -> bool:
    return any(name.word.rpartition(".")[2] == "position" for name in term.find("name"))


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
