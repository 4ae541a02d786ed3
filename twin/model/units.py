"""Text with units to SI, and SI to the units that engineers read. The only module that imports pint.

An angle counts as a dimension here. pint would turn 60 rpm into 6.28 Hz; we refuse to mix shaft speed and frequency.
"""

import math
import re
from contextlib import suppress
from functools import cache, lru_cache
from typing import Any

from dynamics.dimensions import BASES, KELVIN, RISE, TEMPERATURE, Dimension, dimension_of
from twin.errors import InputError
from twin.model.unit_words import as_force, in_usual_case

_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*?)\s*", re.DOTALL)
_RATIO = re.compile(r":\s*(\d+\.?\d*)")  # what follows the first number in "36:1"
_FACTOR = r"(?:[^\W\d]+|%|1)(?:\^-?\d)?"
_PLAIN_UNIT = re.compile(rf"\(?{_FACTOR}(?:\)?[ /]\(?{_FACTOR}){{0,7}}\)?")
_SIGNS = str.maketrans({"²": "^2", "³": "^3", "·": " ", "⋅": " ", "*": " ", "−": "-", "\xa0": " ", "μ": "u", "µ": "u"})
_SPELLINGS = [
    (re.compile(pattern), plain)
    for pattern, plain in (
        (r"[°º]\s*([CF])\b", r"deg\1"),
        (r"[°º]", "deg"),
        (r"\s*/\s*", "/"),
        (r"\s+", " "),
        (r"(?<=[A-Za-z])(-?\d)\b", r"^\1"),
        (r"(?<=[A-Za-z])[.-](?=[A-Za-z])", " "),
        (r"\b([kmM]?N)ms\b", r"\1 m s"),
        (r"\b([kmM]?N)(mm|m|s)\b", r"\1 \2"),
        (r"\bkg(m|cm|mm)\^2", r"kg \1^2"),
        (r"\brev\b", "turn"),
        (r"^(RPM|Rpm|r/min|U/min)$", "rpm"),
        (r"^-?$", "1"),
    )
]
_ROOTS = dict(zip(("kilogram", "meter", "second", "ampere", "kelvin", "radian"), BASES, strict=True))
# Where two SI units measure the same, the one to show for a unit that is written like this: kg/s is also N s/m.
_SYNONYMS = {"kg/s": re.compile(r"(k?g|t|lb)/"), "J": re.compile(r"[kM]?(J|Wh)$"), "Pa s": re.compile(r".*P")}
_PER_MINUTE = ("1/min", "min^-1")  # nameplates write rpm this way
_PER_TURN = re.compile(r"/(turn|r|U)$")  # a displacement is the volume of one turn, and data sheets write "cc/rev"

# SI unit: the unit shown in pages and reports, and how many of it make one SI unit.
_DISPLAY = {
    "rad/s": ("rpm", 30 / math.pi),
    "rad": ("deg", 180 / math.pi),
    "m": ("mm", 1e3),
    "m/s": ("mm/s", 1e3),
    "N": ("kN", 1e-3),
    "W": ("kW", 1e-3),
    "N/m": ("N/mm", 1e-3),
    "J": ("kJ", 1e-3),
    "Pa": ("MPa", 1e-6),
    "kg/s": ("t/h", 3.6),
    "m^3": ("l", 1e3),
    "m^3/s": ("l/min", 6e4),
    "m^3/s/Pa": ("l/min/bar", 6e9),
    "1": ("", 1.0),
    RISE: ("K", 1.0),
}
# Where the usual unit would give an awkward number: SI unit, the range of SI sizes, and what is shown there.
_DISPLAY_BY_SIZE = (
    ("N", 0.0, 2e3, ("N", 1.0)),
    ("W", 0.0, 1e3, ("W", 1.0)),
    ("J", 0.0, 2e3, ("J", 1.0)),
    ("Pa", 0.0, 1e6, ("bar", 1e-5)),
    ("m", 5.0, math.inf, ("m", 1.0)),
    ("m/s", 1.0, math.inf, ("m/s", 1.0)),
    ("rad", 0.0, 0.02, ("mrad", 1e3)),
    ("rad", 4 * math.pi, math.inf, ("turns", 0.5 / math.pi)),
)


# The commonest units, by dimension. pint takes half a second to load, so it is asked only about others.
_COMMON: tuple[dict[str, float], ...] = (
    {"1": 1, "%": 0.01},
    {"s": 1, "ms": 1e-3, "min": 60, "h": 3600},
    {"m": 1, "mm": 1e-3, "cm": 1e-2, "um": 1e-6},
    {"m^2": 1, "mm^2": 1e-6},
    {"m^3": 1, "mm^3": 1e-9, "l": 1e-3},
    {"m^4": 1, "mm^4": 1e-12},
    {"m/s": 1, "mm/s": 1e-3},
    {"m^2/s": 1, "mm^2/s": 1e-6},
    {"rad": 1, "mrad": 1e-3, "deg": math.pi / 180, "arcmin": math.pi / 10800},
    {"rad/s": 1, "rpm": math.pi / 30},
    {"kg": 1, "t": 1e3},
    {"kg/s": 1, "t/h": 1 / 3.6},
    {"N": 1, "kN": 1e3},
    {"N m": 1, "kN m": 1e3},
    {"N/m": 1, "N/cm": 1e2, "N/mm": 1e3, "kN/mm": 1e6},
    {"N m/rad": 1, "kN m/rad": 1e3},
    {"W": 1, "kW": 1e3},
    {"Pa": 1, "bar": 1e5, "MPa": 1e6, "GPa": 1e9},
)


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


def _spell(unit: str) -> str:
    unit = unit.replace("**", "^").replace("⁻¹", "^-1").translate(_SIGNS).strip()
    for pattern, plain in _SPELLINGS:
        unit = pattern.sub(plain, unit)
    return unit


def _in_root_units(unit: str) -> tuple[float, float, Any]:
    """Scale, offset and root units (radians among them) of a unit as `_spell` writes it."""
    if len(unit) > 60 or not _PLAIN_UNIT.fullmatch(unit):
        raise InputError(f"{unit[:60]!r} is not a unit")
    try:
        zero, one = (_registry().Quantity(x, unit).to_base_units() for x in (0.0, 1.0))
    except Exception as error:  # pint's parser raises many types
        raise InputError(f"the unit {unit!r} is not known") from error
    return float(one.magnitude - zero.magnitude), float(zero.magnitude), one.units


@lru_cache(maxsize=1024)
def conversion(unit: str, si_unit: str) -> tuple[float, float]:
    """The (scale, offset) for which `value * scale + offset` is in `si_unit`. "1" is the unit of a plain number."""
    if unit == si_unit:
        return 1.0, 0.0
    if si_unit == RISE:
        return conversion(unit, "K")[0], 0.0
    spelt = _spell(unit)
    for sizes in _COMMON:
        if spelt in sizes and sizes.get(si_unit) == 1:
            return float(sizes[spelt]), 0.0
    if si_unit == "rad/s" and spelt in _PER_MINUTE:
        spelt = "rpm"
    if si_unit == "m^3":
        spelt = _PER_TURN.sub("", spelt)
    scale, offset, root = _in_root_units(spelt)
    si_scale, _, si_root = _in_root_units(_spell(si_unit))
    if root != si_root:
        wanted = "a plain number" if si_unit == "1" else _examples(si_unit)
        raise InputError(f"the unit {unit!r} does not fit here; use {wanted}")
    return scale / si_scale, offset / si_scale


@lru_cache(maxsize=1024)
def written_conversion(unit: str, si_unit: str) -> tuple[float, float]:
    """As `conversion`, but a unit that does not fit as it is written may be in the wrong case, or a pound a force.

    Only a key's own dimension makes that safe, so it is not for finding out what a unit measures.
    """
    try:
        return conversion(unit, si_unit)
    except InputError:
        usual = in_usual_case(unit)
        for reading in (usual, as_force(usual)):
            with suppress(InputError):
                return conversion(reading, si_unit)
        raise


def _ratio(text: str, first: float, second: float) -> float:
    """Catalogues write the same reducer as 36:1 and as 1:36, so the second form is not guessed at."""
    if not 0 < second <= abs(first) < math.inf:
        raise InputError(f'{text!r} can be read both ways; write a reduction like "36:1", or else a plain number')
    return first / second


def _examples(si_unit: str) -> str:
    usual = "degC" if si_unit == "K" else _DISPLAY.get(si_unit, (si_unit,))[0]
    return f"{si_unit} or a unit like it" if usual == si_unit else f"{usual}, {si_unit} or a unit like them"


def parse(text: str, si_unit: str) -> float:
    """The SI value of a number with its unit, such as "955 rpm"."""
    match = _QUANTITY.fullmatch(text.replace("−", "-")) if len(text) < 200 else None
    if not match:
        raise InputError(f'{text[:60]!r} is not a number with a unit; write it like "{example(si_unit)}"')
    number, unit = match.groups()
    if re.match(r",\d", unit):
        raise InputError(f"{text!r} has a comma in its number; write a decimal point and no thousands separator")
    if not unit and si_unit != "1":
        either = {"Pa": ("bar", "MPa"), "m": ("mm", "m")}.get(si_unit)  # where one guess could be far off
        like = '" or "'.join(f"{number} {usual}" for usual in either) if either else example(si_unit, number)
        raise InputError(f'{text!r} has no unit; write it like "{like}"')
    if si_unit == "1" and (ratio := _RATIO.fullmatch(unit)):
        return _ratio(text, float(number), float(ratio[1]))
    scale, offset = written_conversion(unit, si_unit)
    value = float(number) * scale + offset
    if not math.isfinite(value):
        raise InputError(f"{text!r} is too large a number")
    return value


@lru_cache(maxsize=1024)
def _si_unit(unit: str) -> str:
    spelt = _spell(unit)
    if common := next((sizes for sizes in _COMMON if spelt in sizes), None):
        return next(iter(common))
    if spelt in _PER_MINUTE:
        raise InputError(f'{unit!r} can be read both ways; write "rpm" for a shaft, or give a frequency in "Hz"')
    try:
        _, offset, root = _in_root_units(spelt)
    except InputError:
        if (usual := in_usual_case(unit[:60])) != unit[:60]:
            raise InputError(f"the unit {unit[:60]!r} is not known; did you mean {usual!r}?") from None
        raise
    powers = {_ROOTS.get(name, ""): power for name, power in _registry().Quantity(1, root).unit_items()}
    dimension = Dimension.of(**{base: int(power) for base, power in powers.items()})
    if "" in powers or any(power % 1 for power in powers.values()) or (offset and dimension != KELVIN):
        raise InputError(f"the unit {unit!r} cannot be used in a formula")
    if dimension == KELVIN:
        return TEMPERATURE if offset else RISE
    synonyms = (name for name, like in _SYNONYMS.items() if like.match(spelt) and dimension_of(name) == dimension)
    return next(synonyms, dimension.unit)


def measure(text: str) -> tuple[float, str]:
    """The SI value and the SI unit of a number whose unit no key prescribes.

    One in degC or degF is a temperature, and one in K is a difference of temperature.
    """
    match = _QUANTITY.fullmatch(text.replace("−", "-")) if len(text) < 200 else None
    unit = match[2] if match else "N m"
    if re.search(r"\^(-?\d*\.\d|\()", unit):
        raise InputError(f'{unit[:60]!r} has a fractional power; divide by a reference, like "(position / 1 [mm])^1.5"')
    si_unit = "1" if unit[:1] in (",", ":") else _si_unit(unit)
    return parse(text, si_unit), si_unit


def example(si_unit: str, number: object = 12) -> str:
    """A number written with a unit of the right kind, for messages."""
    usual = {"rad/s": "rpm", "rad": "deg", "K": "degC", RISE: "K", "1": ""}
    usual |= {"m^3": "l", "m^3/s": "l/min", "m^3/s/Pa": "l/min/bar"}
    return f"{number} {usual.get(si_unit, si_unit)}".strip()


def display(si_unit: str, size: float | None = None) -> tuple[str, float, float]:
    """The (label, scale, offset) that show an SI value as `value * scale + offset`. `size` is a typical SI value."""
    if si_unit == "K":
        return "°C", 1.0, -273.15
    for unit, least, most, shown in _DISPLAY_BY_SIZE:
        if size is not None and unit == si_unit and least <= abs(size) < most:
            return (*shown, 0.0)
    return (*_DISPLAY.get(si_unit, (si_unit, 1.0)), 0.0)


def show(value: float, si_unit: str, digits: int = 4) -> str:
    """An SI value as an engineer would write it."""
    label, scale, offset = display(si_unit, value)
    number = float(f"{value * scale + offset:.{digits}g}") + 0.0
    return f"{number:.10g} {label}".strip()
