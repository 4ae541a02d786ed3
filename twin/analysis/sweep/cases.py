"""The cases of a sweep, from ranges as they are typed."""

import itertools
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from twin.errors import InputError
from twin.model import units
from twin.model.design import Design

MOST_CASES = 1_000_000
FORMS = "LOW:HIGH:COUNT, a list A,B,C, uniform(LOW,HIGH) or normal(MEAN,DEVIATION)"
_RANDOM = re.compile(r"(uniform|normal)\s*[(:](.*?)\)?")
_BARE = re.compile(r"\s*[-+]?[\d.]+(?:[eE][-+]?\d+)?\s*")


@dataclass(frozen=True)
class Range:
    """`form` is "grid", with every value, or a distribution with its two numbers. All in SI."""

    path: str
    unit: str
    form: str
    values: tuple[float, ...]


def _numbers(texts: list[str], unit: str, last_is_spread: bool = False) -> tuple[float, ...]:
    """A number with no unit takes that of the last one."""
    shared = _BARE.sub("", texts[-1], count=1)
    written = [f"{text} {shared}" if _BARE.fullmatch(text) else text for text in texts]
    values = [units.parse(text, unit) for text in written]
    values[-1] -= units.written_conversion(shared or "1", unit)[1] if last_is_spread else 0.0  # 5 degC apart is 5 K
    return tuple(values)


def read_range(design: Design, path: str, text: str | list[str]) -> Range:
    """From a range as it is typed, or from a list of its values. In a list, none takes its unit from another."""
    unit = design.unit(path)
    if unit is None and type(design.value(path)) is int:
        unit = "count"
    try:
        if unit is None or isinstance(design.value(path), tuple | list):
            raise InputError("only a single number can be varied; sweep once for each --set of this one")
        si = "1" if unit == "count" else unit
        if isinstance(text, list):
            if not text:
                raise InputError("the list is empty; give at least one value")
            return Range(path, unit, "grid", tuple(units.parse(value, si) for value in text))
        if random := _RANDOM.fullmatch(text):
            if len(pair := re.split("[,:]", random[2])) != 2 or unit == "count":
                raise InputError(f"write {FORMS}; a whole number takes only the first two")
            first, second = _numbers(pair, si, random[1] == "normal")
            if second < (first if random[1] == "uniform" else 0):
                raise InputError("its second number is too small: HIGH is above LOW, and a DEVIATION above 0")
            return Range(path, unit, random[1], (first, second))
        ends = re.split(r":|\.\.", text)
        if len(ends) == 1:
            return Range(path, unit, "grid", _numbers(text.split(","), si))
        count = ends[2].strip() if len(ends) == 3 else "5"
        if len(ends) > 3 or not re.fullmatch("[0-9]{1,7}", count) or not 2 <= int(count) <= MOST_CASES:
            raise InputError(f"write {FORMS}, with a COUNT from 2 to {MOST_CASES}")
        low, high = _numbers(ends[:2], si)
        return Range(path, unit, "grid", tuple(float(f"{v:.14g}") for v in np.linspace(low, high, int(count))))
    except InputError as error:
        shown = text if isinstance(text, str) else ",".join(text[:60])
        raise InputError(f"--vary {path}={shown[:60]}: {error}") from None


def count_cases(ranges: list[Range], draws: int) -> int:
    points = math.prod(len(r.values) for r in ranges if r.form == "grid")
    return points * draws if any(r.form != "grid" for r in ranges) else points


def make_cases(ranges: list[Range], draws: int, seed: int) -> list[dict[str, float]]:
    """Every point of the grid, each with `draws` random cases if any range is a distribution."""
    grids, random = [r for r in ranges if r.form == "grid"], [r for r in ranges if r.form != "grid"]
    draws = draws if random else 1
    if (count := count_cases(ranges, draws)) > MOST_CASES:
        raise InputError(f"that is {count} cases, and a sweep may have {MOST_CASES}; use fewer values or --cases")
    # Each parameter has a stream of its own, so that adding another, or more cases, leaves its draws as they were.
    drawn: Mapping[str, np.ndarray] = {
        r.path: getattr(np.random.default_rng([seed, *r.path.encode()]), r.form)(*r.values, draws) for r in random
    }
    return [
        {r.path: float(drawn[r.path][draw]) if r in random else point[grids.index(r)] for r in ranges}
        for point in itertools.product(*(r.values for r in grids))
        for draw in range(draws)
    ]
