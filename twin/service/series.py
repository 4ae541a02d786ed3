"""Converts between a twin's points and rows of the history: numbers the series, and says how fields are downsampled."""

import math
from collections.abc import Iterable

import numpy as np

from adapters.store import history
from twin.live import output
from twin.live.output import Point

INGEST = "twin_ingest"
COUNTS = ("received", "duplicates", "rejected", "processed")

# A field's place in this order is its column in stored blocks, so a new one goes at the end of its series.
# Blocks hold numbers only, so the series with text are not among them.
_FIELDS = {name: fields for name, fields in output.FIELDS.items() if name not in (output.ALERT, output.UNJUDGED)}
_FIELDS[INGEST] = (*COUNTS, "age", "lag")
# Fields that keep their maximum when they are downsampled.
_WORST = ("utilisation", "damage", "alerts", "age", *output.KINDS, *COUNTS)

History = dict[str, dict[str, dict[str, np.ndarray]]]


def _rule(field: str) -> int:
    if field.endswith("_min") or field == "life_hours":
        return history.LEAST
    return history.MOST if field.endswith("_max") or field in _WORST else history.MEAN


class Series:
    """One machine's series, numbered in the order in which they were first seen."""

    def __init__(self, names: Iterable[Iterable[str]] = ()) -> None:
        self.names: list[tuple[str, ...]] = [tuple(name) for name in names]
        self._numbers = {name: number for number, name in enumerate(self.names)}

    def rows(self, points: Iterable[Point]) -> np.ndarray:
        rows, nan = [], math.nan
        for measurement, tags, fields, time in points:
            if keys := _FIELDS.get(measurement):
                name = (measurement, " ".join(tags.values()))
                if name not in self._numbers:
                    self._numbers[name] = len(self.names)
                    self.names.append(name)
                values = [fields.get(key, nan) for key in keys]
                rows.append([self._numbers[name], time, 1, *values, *[nan] * (history.MOST_FIELDS - len(keys))])
        return np.array(rows, dtype=float).reshape(-1, history.FIELDS + history.MOST_FIELDS)

    def rules(self) -> np.ndarray:
        names = list(self.names)
        rules = np.full((len(names), history.MOST_FIELDS), history.MEAN)
        for number, (measurement, _) in enumerate(names):
            rules[number, : len(_FIELDS[measurement])] = [_rule(field) for field in _FIELDS[measurement]]
        return rules

    def named(self, rows: np.ndarray) -> History:
        found: History = {}
        for number in np.unique(rows[:, history.SERIES]):
            measurement, tag = self.names[int(number)]
            columns = np.ascontiguousarray(rows[rows[:, history.SERIES] == number].T)
            fields = dict(zip(_FIELDS[measurement], columns[history.FIELDS :], strict=False))
            found.setdefault(measurement, {})[tag] = {"time": columns[history.TIME], **fields}
        return found
