"""Checks that the units of a formula fit together. Three rules go beyond the usual ones, each against a silent error:

- An angle is a unit, so a shaft's speed and a frequency do not mix. A factor `pi` may stand for radians, so
  2 * pi * frequency is a shaft's speed where one is needed.
- The sine takes an angle, or a plain number with a factor `pi`. It refuses an angle that has been multiplied by `pi`.
- A temperature has an arbitrary zero, so it can only be compared, subtracted, or shifted by a difference.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction

from dynamics.dimensions import ANGLE, KELVIN, PLAIN, TEMPERATURE, Dimension, dimension_of
from dynamics.parts.formula.syntax import COMPARISONS, LOGIC, Phrase

Numbers = Mapping[str, tuple[float, str]]  # a number as it is written: its SI value and its SI unit

HIGHEST_POWER = 20  # of a unit; no law comes near it, and the fractions stay small
_FINEST = 1000  # the largest denominator of a unit's power
_TEMPERATURES = (
    'write temperatures in degC and differences in K, and use a difference like "(temperature - 20 [degC])", or '
    '"kelvin(temperature)" for the absolute temperature'
)


@dataclass(frozen=True)
class Measure:
    """What is known of a term's unit."""

    dimension: Dimension = PLAIN
    pis: Fraction = Fraction(0)  # the power of `pi` among its factors
    temperature: bool = False
    zero: bool = False  # a bare 0, which is the same in any unit

    @classmethod
    def of(cls, si_unit: str) -> "Measure":
        return cls(dimension_of(si_unit), temperature=si_unit == TEMPERATURE)

    def fits(self, wanted: Dimension) -> bool:
        return self.zero or wanted in (self.dimension, self.dimension * ANGLE**self.pis)

    @property
    def words(self) -> str:
        if self.dimension == KELVIN:
            return "a temperature" if self.temperature else "a difference of temperature"
        return "a plain number" if self.dimension == PLAIN else f"in {self.dimension.unit}"


def check_units(tree: Phrase, names: Mapping[str, str], numbers: Numbers, wanted: str) -> None:
    """Raises FormulaError unless the formula is in the SI unit `wanted`. `names` gives each name's SI unit."""
    found = _Checker(names, numbers).measure(tree)
    if not found.fits(dimension := dimension_of(wanted)):
        raise tree.mistake(f"it must be in {wanted}, and is {found.words}; {_remedy(found.dimension, dimension)}")


def _remedy(found: Dimension, wanted: Dimension) -> str:
    missing = wanted / found
    if missing.radians and missing == ANGLE**missing.radians and missing.radians.denominator == 1:
        radians, way = (ANGLE ** abs(missing.radians)).unit, "multiply" if missing.radians > 0 else "divide"
        return (
            f'an angle counts as a unit, so {way} by "1 [{radians}]" if the law is meant for radians, or by '
            f'"1 [{radians.replace("rad", "rev")}]" if it is meant for turns, as one that converts them with 2 * pi is'
        )
    if found == PLAIN:
        return f'give it a unit, like "5 [{wanted.unit}]"'
    if missing == dimension_of("m/s^2"):
        return 'a mass stands for a force; write "lbf", "ozf" or "kgf" for lb, oz or kg, or multiply by "9.81 [m/s^2]"'
    return f"a factor in {missing.unit} is missing, or a parameter has the wrong unit"


def fixed_number(term: Phrase, numbers: Numbers) -> Fraction | None:
    """The value of an exponent such as 2, -0.5 or (2/3), and None for any other."""
    if term.form == "number":
        return Fraction(numbers[term.word][0]) if numbers[term.word][1] == "1" else None
    values = [fixed_number(operand, numbers) for operand in term.operands] if term.form in ("/", "negative") else []
    if values and (first := values[0]) is not None:
        return -first if term.form == "negative" else first / values[1] if values[1] else None
    return None


class _Checker:
    def __init__(self, names: Mapping[str, str], numbers: Numbers) -> None:
        self._names, self._numbers = names, numbers

    def measure(self, term: Phrase) -> Measure:
        form = term.form
        if form == "number":
            value, unit = self._numbers[term.word]
            return replace(Measure.of(unit), zero=value == 0 and unit == "1")
        if form == "name":
            return Measure(pis=Fraction(1)) if term.word == "pi" else Measure.of(self._names[term.word])
        given = [(operand, self.measure(operand)) for operand in term.operands]
        first, last = given[0][1], given[-1][1]
        if form in ("+", "-") and (first.temperature or last.temperature):
            return self._shifted(term, given)
        if form in ("+", "-", "min", "max", "clamp"):
            return _common(term, given)
        if form in COMPARISONS:
            _common(term, given)
            return Measure()
        if form == "if":
            _plain(*given[0], "a condition", 'compare it, like "speed > 0"')
            return _common(term, given[1:])
        if form == "kelvin":
            if not first.temperature:
                raise term.mistake(f"kelvin takes a temperature, and this is {first.words}; {_TEMPERATURES}")
            return Measure(KELVIN)
        for operand, measure in given:
            if measure.temperature:
                raise operand.mistake(f"the result would depend on where this temperature's zero is; {_TEMPERATURES}")
        return self._of_quantities(term, given)

    def _shifted(self, term: Phrase, given: list[tuple[Phrase, Measure]]) -> Measure:
        _common(term, [(operand, replace(measure, temperature=False, zero=False)) for operand, measure in given])
        count = given[0][1].temperature + given[1][1].temperature * (1 if term.form == "+" else -1)
        if count not in (0, 1):
            cause = "two temperatures cannot be added" if count > 1 else "it takes a temperature from a difference"
            raise term.mistake(f"{cause}; {_TEMPERATURES}")
        return Measure(KELVIN, temperature=bool(count))

    def _of_quantities(self, term: Phrase, given: list[tuple[Phrase, Measure]]) -> Measure:
        form, (operand, first), (_, last) = term.form, given[0], given[-1]
        if form in ("negative", "abs"):
            return first
        if form == "mod":
            return _common(term, given)
        if form == "*":
            return Measure(first.dimension * last.dimension, first.pis + last.pis)
        if form == "/":
            return Measure(first.dimension / last.dimension, first.pis - last.pis)
        if form == "sqrt":
            return Measure(first.dimension ** Fraction(1, 2), first.pis / 2)
        if form == "^":
            _plain(*given[1], "an exponent", "remove its unit")
            return self._power(term, first)
        if form in ("sin", "cos", "tan"):
            _check_angle(operand, first)
        elif form in LOGIC:
            for pair in given:
                _plain(*pair, "a condition", 'compare it, like "speed > 0"')
        elif form != "sign":
            _plain(operand, first, f"the argument of {form}", f"divide it by a value in {first.dimension.unit}")
        return Measure(ANGLE if form == "atan" else PLAIN)

    def _power(self, term: Phrase, base: Measure) -> Measure:
        exponent = fixed_number(term.operands[1], self._numbers)
        if exponent is not None and abs(exponent) <= HIGHEST_POWER:
            exponent = exponent.limit_denominator(_FINEST) or exponent
            found = Measure(base.dimension**exponent, base.pis * exponent)
            if all(abs(power) <= HIGHEST_POWER for power in found.dimension.powers):
                return found
        if not base.fits(PLAIN):
            raise term.mistake(
                f"{term.operands[0].quoted} is {base.words}, so its exponent must be a small number that is written "
                'out; divide it by a reference value first, like "(speed / rated_speed)^n"'
            )
        return Measure()


def _plain(term: Phrase, measure: Measure, role: str, remedy: str) -> None:
    if not measure.fits(PLAIN):
        only_angle = measure.dimension == ANGLE**measure.dimension.radians and "condition" not in role
        remedy = _remedy(measure.dimension, PLAIN) if only_angle else remedy
        raise term.mistake(f"{role} must be a plain number, and this is {measure.words}; {remedy}")


def _check_angle(term: Phrase, measure: Measure) -> None:
    if measure.dimension == ANGLE and measure.pis > 0:
        raise term.mistake(
            "this is an angle without the factor pi, since rpm, deg and rev are converted by themselves; leave out "
            'the conversion, and write it like "sin(speed * time)" or "sin(position)"'
        )
    if not measure.fits(ANGLE):
        remedy = 'write it like "2 * pi * frequency * time", "2 * pi * position / pitch" or "30 [deg]"'
        if measure.dimension == PLAIN:
            remedy = 'multiply it by "2 * pi" if it counts cycles, or else by "1 [rad]" or "1 [deg]"'
        raise term.mistake(f"an angle is needed here, and this is {measure.words}; {remedy}")


def _common(term: Phrase, given: list[tuple[Phrase, Measure]]) -> Measure:
    """The unit of terms that must all have the same. Beside a temperature, a bare 0 could be 0 degC or 0 K."""
    if not any(measure.temperature for _, measure in given):
        given = [pair for pair in given if not pair[1].zero] or given
    first_term, found = given[0]
    for other_term, other in given[1:]:
        shared = [d for d in (found.dimension, other.dimension) if found.fits(d) and other.fits(d)]
        if not shared or found.temperature != other.temperature:
            if KELVIN in (found.dimension, other.dimension):
                remedy = _TEMPERATURES
            elif found.dimension == PLAIN:
                remedy = f"for the first, {_remedy(found.dimension, other.dimension)}"
            else:
                remedy = f"for the second, {_remedy(other.dimension, found.dimension)}"
            met = f"{first_term.quoted} is {found.words}, but {other_term.quoted} is {other.words}"
            raise term.mistake(f"{met}; {remedy}")
        alike = (found.dimension, found.pis) == (other.dimension, other.pis)
        found = found if alike else Measure(shared[0], temperature=found.temperature)
    return found
