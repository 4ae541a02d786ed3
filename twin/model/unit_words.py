"""Units as nameplates and catalogues write them, and the words that mean different things to different readers."""

import re

from twin.errors import InputError

# The units of drive engineering, by which one in the wrong case is recognised. Nobody means a megametre by "MM".
_USUAL = """
    m mm cm um km in ft s ms min h kg g t lb lbs oz l ml N daN kN mN MN kgf lbf ozf kip Nm kNm mNm MNm Nmm Ns Nms kgm
    W kW mW MW hp Pa kPa mPa MPa GPa bar mbar psi ksi J kJ V kV A mA ohm H mH uH Hz kHz rpm rad mrad deg degC degF K
    arcmin rev turn cSt cP
""".split()  # noqa: SIM905
_BY_LOWER_CASE = {unit.lower(): [other for other in _USUAL if other.lower() == unit.lower()] for unit in _USUAL}
_SHORTHAND = {
    "bhp": "hp",
    "ps": "metric_horsepower",
    "cv": "metric_horsepower",
    "kp": "kgf",
    "tph": "t/h",
    "fpm": "ft/min",
    "lpm": "l/min",
    "gpm": "gal/min",
    "barg": "bar",
    "psig": "psi",
    "c": "degC",
    "f": "degF",
}
_WORD = re.compile(r"[A-Za-z_]+")
_POUNDS = re.compile(r"\b(lb|oz)s?\b")

_TON = "the US short ton of 907 kg, and not as the metric ton (tonne) of 1000 kg or the long ton of 1016 kg"
# A word, how it is read, and what to write in its place.
_AMBIGUOUS = (
    ("tons?", _TON, '"t" for the metric ton, or "short_ton" or "long_ton"'),
    ("ton_force|force_ton", _TON, '"tf" for the weight of a metric ton, or give it in kN'),
    ("[mM]t", "a prefix and a tonne, and not as the metric ton of 1000 kg", '"t"'),
    ("cwt|hundredweights?", "the US hundredweight of 45.4 kg, and not as the British one of 50.8 kg", '"kg" or "lb"'),
    ("gal|gallons?|gpm|GPM", "the US gallon of 3.785 l, and not as the imperial one of 4.546 l", '"l"'),
    ("bbl|barrels?", "the US barrel of 119 l, and not as the oil barrel of 159 l", '"l"'),
    ("grad", "the gon of 0.9 deg, and not as the degree", '"deg" or "gon"'),
    ("Mm", "the megametre, and not as the millimetre", '"mm"'),
)


def in_usual_case(unit: str) -> str:
    """Such as "kW" for "KW". Where the case alone tells milli from mega, it is never guessed."""
    if unit in ("MPA", "Mpa"):  # alone it is a stress; the millipascal occurs only in a viscosity
        return "MPa"

    def usual(word: re.Match[str]) -> str:
        known = _BY_LOWER_CASE.get(word[0].lower(), [])
        if len(known) > 1 and word[0] not in known:
            raise InputError(f"the unit {word[0]!r} may be {' or '.join(known)}; write the one that you mean")
        return known[0] if len(known) == 1 else _SHORTHAND.get(word[0].lower(), word[0])

    return _WORD.sub(usual, unit)


def as_force(unit: str) -> str:
    """With pounds and ounces as forces, as in "lb-ft"."""
    return _POUNDS.sub(r"\1f", unit)


def ambiguities(text: str) -> list[str]:
    """For each ambiguous unit in the text of a value, how it is read and what to write."""
    return [
        f'"{found[1]}" is read as {meaning}; write {remedy}'
        for words, meaning, remedy in _AMBIGUOUS
        if (found := re.search(rf"\d(?:[^<>]*[ /*(\[-])?({words})(?![\w.])", text[:200]))
    ]
