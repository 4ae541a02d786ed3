"""Finds a formula's parameters in its part's table, and catches a name that is misspelt, unused or taken."""

import re
from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from typing import Any

from dynamics.dimensions import RISE
from dynamics.errors import ModelError
from dynamics.part import Measurer, Part
from dynamics.parts.formula.resolution import WATCHED
from dynamics.parts.formula.syntax import FUNCTIONS, LOGIC, NAME, Phrase, parse
from dynamics.spec import SI, read_number

FORMULA_KEYS = ("torque", "force")
BUILT_IN = ("time", "position", "speed", "pi")
MOST_PARAMETERS = 50
# What people write for something that a formula has under another name, or not at all.
_HABITS = {
    "t": 'the time is "time"',
    "x": 'the position is "position"',
    "theta": 'the angle is "position"',
    "angle": 'the angle is "position"',
    **dict.fromkeys(("v", "w", "omega", "velocity", "rpm"), 'the speed is "speed"'),
    "g": 'for gravity, add g = "9.81 m/s^2"',
    "e": 'write a power of e like "exp(x)"',
}
_TAKEN = (*BUILT_IN, *FUNCTIONS, *LOGIC, *WATCHED, "loss")  # the last are the part's own channels


def read_formula(
    kind: type[Part], table: Mapping[str, Any], measure: Measurer, known: Mapping[str, str]
) -> tuple[dict[str, str], dict[str, tuple[float, str]]]:
    """The SI unit of each parameter, and the SI value and unit of each number in the formula.

    The parameters that are `known` from the file keep their units when a value is changed, and may fall out of use when
    the formula is.
    """
    own = [key for key in table if key not in kind.model_fields]
    key = _formula_key(table, own)
    if len(own) > MOST_PARAMETERS:
        raise ModelError(f"it has {len(own)} parameters, and may have {MOST_PARAMETERS}; split it into two loads")
    for name in own:
        if not re.fullmatch(NAME, name) or len(name) > 64:
            raise ModelError("a parameter's name begins with a letter, and has letters, digits and _", key=name)
        if _is_taken(name, kind):
            raise ModelError(f"this name is taken; choose another, such as my_{name.lstrip('_')}", key=name)
    try:
        tree = parse(table[key])
        used = {_checked_name(term, own, kind) for term in tree.find("name")}
        numbers = {term.word: _number(term, measure) for term in tree.find("number")}
    except ModelError as error:
        raise ModelError(str(error), key=key) from None
    for name in own:
        if name not in used and name not in known:
            keys = [other for other in (*own, *kind.model_fields) if other not in (name, "name")]
            remedy = _near(name, keys) or "use it there, or remove it"
            raise ModelError(f"this key is not known, and the formula does not name it; {remedy}", key=name)
        if known.get(name) == RISE and isinstance(table[name], str) and _unit(name, table[name], measure) != RISE:
            raise ModelError("the file gives it in K, as a difference of temperature; write this value in K", key=name)
    return {name: known.get(name) or _unit(name, table[name], measure) for name in own}, numbers


def _near(word: str, names: Iterable[str]) -> str:
    by_lower_case = {name.lower(): name for name in names}
    near = get_close_matches(word[:80].lower(), by_lower_case, n=1, cutoff=0.7)
    return f"did you mean {by_lower_case[near[0]]!r}?" if near else ""


def _formula_key(table: Mapping[str, Any], own: list[str]) -> str:
    given = [key for key in FORMULA_KEYS if key in table]
    if len(given) != 1:
        remedy = 'give it one formula, as torque = "..." on a shaft or force = "..." on a mass'
        if not given and (misspelt := next((name for name in own if _near(name, FORMULA_KEYS)), "")):
            raise ModelError(f"this key is not known; {_near(misspelt, FORMULA_KEYS)}", key=misspelt)
        both = f"it has both a torque and a force; {remedy}, and call a parameter otherwise, such as my_force"
        raise ModelError(both if given else remedy)
    if not isinstance(table[given[0]], str):
        raise ModelError('must be a formula in quotes, like "rated * (speed / rated_speed)^2"', key=given[0])
    return given[0]


def _checked_name(term: Phrase, own: list[str], kind: type[Part]) -> str:
    """A name with a point is a channel's, and is looked up once the parts have joined."""
    word = term.word
    if "." in word or word in (*own, *BUILT_IN):
        return word
    if word in (*kind.model_fields, "rating") or _is_taken(word, kind):
        raise term.mistake(
            f"the part needs this name itself; give your parameter another, such as my_{word.lstrip('_')}"
        )
    remedy = (
        _HABITS.get(word)
        or _near(word, [*own, *BUILT_IN])
        or (f'add it as a parameter, like {word[:60]} = "5 N", or use time, position, speed or a part.channel')
    )
    raise term.mistake(f"this name is not known; {remedy}")


def _is_taken(name: str, kind: type[Part]) -> bool:
    return name in (*_TAKEN, "Config") or hasattr(kind, name) or name.startswith(("_", "model_"))


def _number(term: Phrase, measure: Measurer) -> tuple[float, str]:
    try:
        value, unit = measure(term.word)
        return read_number(value, unit, None), unit
    except ValueError as error:
        raise term.mistake(str(error)) from None


def _unit(name: str, value: Any, measure: Measurer) -> str:
    if isinstance(value, bool | SI) or not isinstance(value, str | int | float):
        raise ModelError('must be a number with its unit, like "40 N m", or a plain number', key=name)
    try:
        return measure(value)[1] if isinstance(value, str) else "1"
    except ValueError as error:
        raise ModelError(str(error), key=name) from None
