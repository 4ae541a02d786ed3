"""What a quantity measures, as powers of the base units. The radian is one of them, so rpm and Hz never mix."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

BASES = ("kg", "m", "s", "A", "K", "rad")
TEMPERATURE, RISE = "K", "K rise"  # the SI units of a temperature, and of a difference of two


@dataclass(frozen=True)
class Dimension:
    """The power of each of the BASES."""

    powers: tuple[Fraction, ...] = (Fraction(0),) * len(BASES)

    @classmethod
    def of(cls, **powers: int) -> Dimension:
        return cls(tuple(Fraction(powers.get(base, 0)) for base in BASES))

    def __mul__(self, other: Dimension) -> Dimension:
        return Dimension(tuple(a + b for a, b in zip(self.powers, other.powers, strict=True)))

    def __truediv__(self, other: Dimension) -> Dimension:
        return self * other**-1

    def __pow__(self, exponent: Fraction | int) -> Dimension:
        return Dimension(tuple(power * exponent for power in self.powers))

    @property
    def radians(self) -> Fraction:
        return self.powers[-1]

    @property
    def unit(self) -> str:
        """Its SI unit as an engineer would write it, such as "N m s/rad"."""
        if named := next((name for name, dimension in _DERIVED.items() if dimension == self), None):
            return named
        kilograms, _, seconds, *_ = self.powers
        newtons = kilograms if kilograms * seconds < 0 or (kilograms and self.radians) else Fraction(0)
        factors = [("N", newtons), *zip(BASES, (self / _DERIVED["N"] ** newtons).powers, strict=True)]
        above, below = ([_raised(name, abs(power)) for name, power in factors if power * way > 0] for way in (1, -1))
        return "/".join([" ".join(above) or "1", *below])


def _raised(name: str, power: Fraction) -> str:
    return name if power == 1 else f"{name}^{float(power):.4g}"


PLAIN, ANGLE, KELVIN = Dimension(), Dimension.of(rad=1), Dimension.of(K=1)
_DERIVED = {
    "N": Dimension.of(kg=1, m=1, s=-2),
    "Pa": Dimension.of(kg=1, m=-1, s=-2),
    "W": Dimension.of(kg=1, m=2, s=-3),
    "V": Dimension.of(kg=1, m=2, s=-3, A=-1),
    "ohm": Dimension.of(kg=1, m=2, s=-3, A=-2),
    "Hz": Dimension.of(s=-1),
}
_UNITS = (
    _DERIVED | {base: Dimension.of(**{base: 1}) for base in BASES} | {"1": PLAIN, "J": Dimension.of(kg=1, m=2, s=-2)}
)


@lru_cache(maxsize=1024)
def dimension_of(si_unit: str) -> Dimension:
    """Of a unit as channels and parameters have it, such as "m^3/s/Pa"."""
    found = PLAIN
    for index, side in enumerate(si_unit.replace(RISE, "K").split("/")):
        for name, _, power in (factor.partition("^") for factor in side.strip("()").split()):
            found *= _UNITS[name] ** (int(power or 1) * (-1 if index else 1))
    return found
