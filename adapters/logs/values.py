"""Turns one channel's cells into values in SI. A value that cannot be used is left out alone, and counted."""

import math
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress

import numpy as np

from adapters import limits
from adapters.logs.cells import rough
from adapters.logs.context import LogContext, Rejections
from adapters.logs.fault_codes import fault_codes, spikes, unsigned_period
from adapters.logs.names import LogColumn, name_and_unit, plain
from adapters.logs.numbers import WITH_UNIT, Numbers
from adapters.logs.options import LogError, map_flag, quoted

NO_NUMBER, IMPOSSIBLE, BAD_QUALITY = "unreadable", "impossible", "bad"

_NO_UNIT = re.compile(r"(?i)|\(?none\)?|n/?a|\?+|values?|wert")
_UNKNOWN = re.compile(r"is not (?:a unit|known)")  # in the error about a unit
_STRAY_CODES = 3  # values that are no state of a switch; more of them are a code of the plant's own
_STATE_CODES = range(5)  # a command that has no other values is a state, and not a share of full speed
_MOST_STATES = 8  # of a command that is written in words
_MOST_UNITS = 100  # that are remembered from one channel's cells


class MissingUnit(LogError):
    """The channel has no unit, and more than one is usual."""


class ValueReader:
    """`stated` is the unit that the log gives apart from the title, and `head` has the channel's first cells."""

    def __init__(
        self, name: str, column: LogColumn, stated: str | None, head: Sequence[str], context: LogContext
    ) -> None:
        self._name, self._title, self._context = name, name_and_unit(column.title)[0], context
        self._wanted = wanted = context.wanted[name]
        self._cell_units: dict[str, tuple[float, float] | None] = {}
        self._period = 0.0  # of an unsigned register, once one is seen
        self._states: set[float] = set()
        unit = column.unit if column.unit is not None else None if _NO_UNIT.fullmatch(stated or "") else stated
        self.stated = stated if column.unit is None else None  # if the unit that is used is the stated one
        self._codes = _codes(unit) if unit and "=" in unit else None
        self._scale, self._offset = 1.0, 0.0
        if unit is not None and self._codes is None:
            try:
                self._scale, self._offset = wanted.conversion(unit)
            except ValueError as error:
                # A word after a comma that is no unit at all is a part of the name, as in "Current, conveyor".
                if column.unit_mapped or not column.title.endswith(f", {unit}") or not _UNKNOWN.search(str(error)):
                    raise
                unit, self._title = None, column.title
        if unit is None and wanted.si_unit != "1":
            if any((match := WITH_UNIT.fullmatch(cell.strip())) and self._cell_unit(match[2]) for cell in head):
                self._scale = math.nan  # a bare number among them has no known unit
            elif wanted.usual_unit != wanted.si_unit:  # engineers would as soon write rpm, mm or kW
                raise MissingUnit(f"it could be {wanted.usual_unit} or {wanted.si_unit}")
            else:
                context.note(f"{name} has no unit and was read as {wanted.si_unit}.")
        self._unit = "1" if wanted.si_unit == "1" and self._scale == 1 else unit or ""

    def _cell_unit(self, unit: str) -> tuple[float, float] | None:
        if unit not in self._cell_units and len(self._cell_units) < _MOST_UNITS:
            self._cell_units[unit] = None
            with suppress(ValueError):
                self._cell_units[unit] = self._wanted.conversion(unit)
        return self._cell_units.get(unit)

    def _leave_out(self, why: str, where: np.ndarray, lines: Sequence[int], shown: Sequence[str] | np.ndarray) -> None:
        if count := int(np.count_nonzero(where)):
            at = int(where.argmax())
            text = shown[at] if isinstance(shown[at], str) else f"{shown[at]:.10g}"
            self._context.values.setdefault(self._name, Rejections()).add(why, lines[at], quoted(str(text)), count)

    def read(
        self,
        cells: Sequence[str],
        lines: Sequence[int],
        numbers: Numbers,
        column: int,
        quality: tuple[np.ndarray, Sequence[str]] | None = None,
    ) -> np.ndarray:
        """NaN where there is no value. `quality` has whether each value is marked as bad, and the marks."""
        raw = numbers.many(cells, column, lines, self._unit)
        if quality:
            self._leave_out(BAD_QUALITY, quality[0] & ~np.isnan(raw), lines, quality[1])
            raw[quality[0]] = math.nan
        unreadable = np.abs(raw) > limits.LARGEST_VALUE
        if math.isnan(self._scale):
            unreadable |= np.abs(raw) > 0
        own = np.full(len(raw), math.nan) if unreadable.any() else None
        if own is not None:
            for at in np.flatnonzero(unreadable).tolist():
                own[at] = self._with_words(cells[at], numbers, column, lines[at])
            lost = unreadable & np.isnan(own)
            if self._wanted.command and 2 * lost.sum() > len(raw):
                self._refuse_words(
                    [cells[at].strip() for at in np.flatnonzero(lost).tolist()], lines[int(lost.argmax())]
                )
            self._leave_out(NO_NUMBER, lost, lines, cells)
            raw[unreadable] = math.nan
        return self._screened(raw, lines, cells, own)

    def take(self, raw: np.ndarray, lines: Sequence[int]) -> np.ndarray:
        """As `read`, for numbers from a binary source, where an infinite one is marked as bad."""
        bad = np.abs(raw) > limits.LARGEST_VALUE
        self._leave_out(BAD_QUALITY, bad, lines, raw)
        return self._screened(np.where(bad, math.nan, raw), lines, raw, None)

    def _refuse_words(self, cells: list[str], line: int) -> None:
        """A command that is written in a few words would be lost, although the user can say what they mean."""
        found = list(dict.fromkeys(cells))
        if 1 < len(found) <= _MOST_STATES and all(re.fullmatch(r"[\w ]{1,30}", word) for word in found):
            meanings = ", ".join(f"{word}={(0, 1, -1)[at] if at < 3 else 0}" for at, word in enumerate(found))
            raise LogError(
                f"{self._context.place} {line}: {self._name} is written in words; say which is 1 (forward), 0 (off) "
                f"and -1 (back), as in {map_flag(self._name, self._title, meanings)}"
            )

    def _with_words(self, cell: str, numbers: Numbers, column: int, line: int) -> float:
        """The value in SI of a cell such as "2.7 kW", or of a word that the user has given a meaning."""
        if self._codes is not None:
            return self._codes.get(plain(cell), math.nan)
        if (match := WITH_UNIT.fullmatch(cell.strip())) and (conversion := self._cell_unit(match[2])):
            number = numbers.one(match[1], column, line)
            return number * conversion[0] + conversion[1] if abs(number) < limits.LARGEST_VALUE else math.nan
        return math.nan

    def _screened(
        self, raw: np.ndarray, lines: Sequence[int], shown: Sequence[str] | np.ndarray, own: np.ndarray | None
    ) -> np.ndarray:
        """`own` has the values that are already in SI."""
        low, high = self._wanted.possible
        scale = 0.0 if math.isnan(self._scale) else self._scale
        if self._codes is not None:
            written = raw.copy()
            for code, meaning in self._codes.items():
                raw[written == (number if not math.isnan(number := rough(code)) else _SWITCH.get(code, math.nan))] = (
                    meaning
                )
        elif not self._wanted.switch:
            raw = self._signed(raw, (high - self._offset) / scale if scale > 0 else math.inf)
        values = raw * scale + self._offset
        values = values if own is None else np.where(np.isnan(own), values, own)
        impossible = fault_codes(raw, self._wanted.switch) | (values < low) | (values > high)
        impossible |= spikes(values, self._wanted.jump)
        if self._wanted.switch:
            impossible |= self._strays(np.where(impossible, math.nan, values), lines)
        elif self._wanted.command and self._codes is None and np.isin(values[~np.isnan(values)], _STATE_CODES).all():
            self._strays(values, lines)  # an inverter can run at twice its rated frequency, but hardly so abruptly
        if impossible.any():
            self._leave_out(IMPOSSIBLE, impossible, lines, shown)
            values[impossible] = math.nan
        self._context.kept[self._name] += len(values) - int(np.count_nonzero(np.isnan(values)))
        return values

    def _signed(self, raw: np.ndarray, highest: float) -> np.ndarray:
        if not self._period and (period := unsigned_period(raw, highest)):
            self._period = period
            self._context.note(
                f"{self._name} is a signed number that was logged as unsigned, so {period:.10g} was taken from its "
                f"values above {period / 2:.10g}."
            )
        if self._period:
            return np.where((raw >= self._period / 2) & (raw < self._period), raw - self._period, raw)
        return raw

    def _strays(self, values: np.ndarray, lines: Sequence[int]) -> np.ndarray:
        """Where a switch has a state that it cannot have. One other state than 0, such as 100, is simply "on"."""
        states, counts = np.unique(np.abs(values[np.abs(values) >= 1]), return_counts=True)
        whole = (states == np.round(states)) & ((counts > _STRAY_CODES) | (states == 1))
        self._states.update(states[whole].tolist()[:10])
        if 1 in self._states and len(self._states) > 1:
            code = min(self._states - {1})
            line = lines[int(np.argmax(np.abs(values) == code))]
            guessed = {f"{state:g}": -1 if state == code and not self._codes else 0 for state in self._states - {1}}
            meanings = ", ".join(f"{key}={value:g}" for key, value in sorted(((self._codes or {}) | guessed).items()))
            raise LogError(
                f"{self._context.place} {line}: {self._name} is {code:g}, but a run command is 1 (forward), 0 (off) or "
                f"-1 (back); say what each other code means, as in {map_flag(self._name, self._title, meanings)}"
            )
        return np.abs(values) >= 2 if 1 in self._states else np.zeros(len(values), bool)


_SWITCH = {"true": 1.0, "on": 1.0, "false": 0.0, "off": 0.0}


def _codes(text: str) -> dict[str, float]:
    """The meanings in "2=-1" or "up=1, down=-1, stop=0"."""
    codes = {}
    for entry in re.split(r"[,;]", text):
        code, _, meaning = (part.strip() for part in entry.partition("="))
        if not code or math.isnan(rough(meaning)):
            raise ValueError(f"{quoted(entry)} is no code with its meaning; write them as in [2=-1] or [up=1, down=-1]")
        codes[plain(code) if math.isnan(rough(code)) else code] = rough(meaning)
    return codes


def value_readers(
    columns: Mapping[str, tuple[LogColumn, str | None, Sequence[str]]], context: LogContext, kind: str, place: str = ""
) -> dict[str, ValueReader]:
    """A reader for each channel, from its column, its stated unit and its first cells. All missing units are asked."""
    readers, causes, remedies = {}, [], []
    for name, (column, stated, head) in columns.items():
        remedy = map_flag(name, column.title, context.wanted[name].usual_unit)
        try:
            readers[name] = ValueReader(name, column, stated, head, context)
        except MissingUnit as error:
            causes.append(f"{name} has no unit, and {error}")
            remedies.append(remedy)
        except ValueError as error:
            other = (
                "" if column.unit_mapped or (column.unit or stated) == "%" else f". Or give its unit, as in {remedy}"
            )
            raise LogError(f"{place}{kind} {quoted(column.title)}: {error}{other}") from None
    if causes:
        raise LogError(f"{place}{'; '.join(causes)}. Give the right unit, as in {' '.join(remedies)}")
    return readers


def value_notes(context: LogContext) -> list[str]:
    notes = []
    for name, left_out in context.values.items():
        for why, count in left_out.counts.items():
            line, text = left_out.first[why]
            notes.append(f"{count} {why} value{'s' * (count > 1)} of {name} left out.")
            which = f"The first {why}" if count > 1 else f"The {why}"
            marked = "marked " * (why == BAD_QUALITY)
            notes.append(f"{which} value of {name}, on {context.place} {line}, is {marked}{text}.")
    return notes
