"""Finds the conversion factors of handbook formulas. Values are in SI already, so such a factor would act twice.

The units cannot show that, since the factor is a plain number. Only those are named that hardly any law has.
"""

import math
from collections.abc import Iterator

from dynamics.parts.formula.syntax import Phrase
from dynamics.parts.formula.unit_check import Numbers

_PER_RPM = 30 / math.pi
_HORSEPOWER = 550.0  # ft lbf/s
# From a power and a speed in rpm to a torque: W or kW to N m, and hp to lbf ft or lbf in.
_OF_POWER = (_PER_RPM, 1000 * _PER_RPM, _HORSEPOWER * _PER_RPM, 12 * _HORSEPOWER * _PER_RPM)
_BESIDE_PI = (30.0, 60.0, 180.0, 360.0)  # pi / 30 and 2 pi / 60 convert rpm, and the others degrees
_ROUNDING = 5e-4  # as of 9550 or 63000


def _factors(term: Phrase, power: int = 1) -> Iterator[tuple[Phrase, int]]:
    """Of a product, each with 1 if it multiplies and -1 if it divides."""
    if term.form in ("*", "/"):
        yield from _factors(term.operands[0], power)
        yield from _factors(term.operands[1], power if term.form == "*" else -power)
    else:
        yield term, power


def _suspects(term: Phrase, numbers: Numbers) -> Iterator[Phrase]:
    factors = list(_factors(term))
    pis = sum(power for factor, power in factors if factor.word == "pi")
    for factor, power in factors:
        if factor.form == "number" and numbers[factor.word][1] == "1":
            value = abs(numbers[factor.word][0])
            of_power = any(math.isclose(value, known, rel_tol=_ROUNDING) for known in _OF_POWER)
            if of_power or (value in _BESIDE_PI and power * pis < 0):
                yield factor
        for operand in factor.operands:
            yield from _suspects(operand, numbers)


def conversion_warnings(tree: Phrase, numbers: Numbers) -> list[str]:
    return [
        f"its formula has what looks like a conversion of units {term.place}, but every value is converted by itself, "
        "so the load would be wrong by that factor; leave the conversion out, or if the number belongs to the law, "
        "make it a parameter"
        for term in _suspects(tree, numbers)
    ]
