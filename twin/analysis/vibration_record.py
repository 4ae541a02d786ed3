"""Reads a record of vibration from a WAV file or a log, as evenly spaced samples in SI."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from adapters.logs.cells import is_datum, opens_a_sample, runs_like_a_clock
from adapters.logs.context import LogContext, WantedChannel
from adapters.logs.formats import open_source
from adapters.logs.header import head_of
from adapters.logs.names import name_and_unit
from adapters.logs.options import ROLES, LogError, LogOptions, listed
from adapters.logs.reader import LogReader
from adapters.logs.tables import Table
from adapters.logs.time_columns import speaks_of_time
from adapters.text import TextError
from adapters.times import TimeError
from adapters.wav import WavError, is_wav, read_wav
from twin.errors import InputError
from twin.model import units

MOST_SAMPLES = 10_000_000  # some minutes at any usual rate; more would only cost memory
MOST_CHANNELS = 16  # that are all analysed if none is chosen
LARGEST = 1e9  # m/s^2 or m/s: far beyond any sensor
GAP = 5.0  # usual steps: a longer pause ends a stretch of samples, since the phase of every line is lost in it
MOST_MISSING = 0.01  # the share of the values that may be filled in from their neighbours
GRAVITY = 9.80665
_IN_G = {"g": 1.0, "gs": 1.0, "g's": 1.0, "mg": 1e-3}
_SIGNAL = "vibration"
_LIKELY_NAME = re.compile(r"(?i)acc|vib|beschl|schwing")
_AXIS = re.compile(r"(?i)\s*a?[xyz]\s*($|[\[(])")
_COUNTER = re.compile(r"(?i)|index|idx|samples?|n|nr?\.?|no\.?|#|t|x_value")


@dataclass(frozen=True)
class VibrationRecord:
    name: str  # of its channel, if the file has several
    samples: np.ndarray
    rate: float
    velocity: bool  # it is in m/s, and not in m/s^2
    scaled: bool  # its unit is known
    notes: list[str]


def read_unit(unit: str) -> tuple[float, bool]:
    """The factor to SI, and whether it is a unit of velocity."""
    if (spelt := unit.strip().lower()) in _IN_G:
        return GRAVITY * _IN_G[spelt], False
    for si_unit in ("m/s^2", "m/s"):
        with suppress(InputError):
            return units.written_conversion({"ips": "in/s"}.get(spelt, unit), si_unit)[0], si_unit == "m/s"
    raise InputError(f"{unit[:40]!r} is no unit of acceleration or velocity; use one like g, m/s^2 or mm/s")


def _flagged_unit(flag: str, unit: str) -> tuple[float, bool]:
    try:
        return read_unit(unit)
    except InputError as error:
        raise InputError(f"{flag}: {error}") from None


def read_records(
    path: str, options: LogOptions, channel: str | None, unit: str | None, full_scale: str | None
) -> list[VibrationRecord]:
    """The chosen channel, or else each one that holds vibration."""
    scale = _flagged_unit("--unit", unit) if unit else None
    with _reading(path):
        if is_wav(Path(path)):
            return _from_wav(Path(path), options, channel, scale, full_scale)
        if full_scale:
            raise InputError("--full-scale is for a WAV file of integers; for a log give --unit")
        mapped = [title for name, title in options.columns.items() if name not in ROLES]
        roles = {name: title for name, title in options.columns.items() if name in ROLES}
        titles = [f"column {channel}" if channel.isdecimal() else channel] if channel else mapped
        if not titles:
            titles, found = _likely_columns(path, options)
            roles = found | roles
        return [_from_log(path, replace(options, columns=roles | {_SIGNAL: title}), scale) for title in titles]


@contextmanager
def _reading(path: str) -> Iterator[None]:
    shown = re.sub(r"//.*@", "//", path).partition("?")[0] if "://" in path else path
    try:
        yield
    except (LogError, TextError, TimeError, WavError) as error:
        message = str(error).replace("--rate 25Hz", "--rate 25.6kHz").replace("the life used", "every frequency")
        raise InputError(f"{shown}: {message}") from None
    except UnicodeError:
        raise InputError(f"{shown}: the file is not in that encoding; correct --encoding") from None
    except OSError as error:
        raise InputError(f"{shown}: cannot read it: {error.strerror}; check the path") from None


def _from_wav(
    path: Path, options: LogOptions, channel: str | None, scale: tuple[float, bool] | None, full_scale: str | None
) -> list[VibrationRecord]:
    wav = read_wav(path, MOST_SAMPLES)
    count, notes = len(wav.channels), list(wav.notes)
    if channel and not (channel.isdecimal() and 1 <= int(channel) <= count):
        raise WavError(f"it has no channel {channel[:40]!r}; give --channel with a number from 1 to {count}")
    if not channel and count > MOST_CHANNELS:
        raise WavError(f"it has {count} channels; choose one, as in --channel 1")
    if full_scale:
        match = re.fullmatch(r"\s*(\d*\.?\d+(?:[eE][-+]?\d+)?)\s*(\D.*)", full_scale)
        if not match or not 0 < float(match[1]) < LARGEST:
            raise InputError(f"--full-scale {full_scale[:40]!r}: write a number above 0 with its unit, as in 50g")
        factor, velocity = _flagged_unit("--full-scale", match[2])
        scale = factor * float(match[1]), velocity
    elif not wav.scaled:
        notes.append(
            "A WAV file of integers has no scale, so the levels and the zone are not known. Give what its largest "
            "possible value stands for, as in --full-scale 50g. The diagnosis does not depend on it."
        )
    if options.rate and options.rate != wav.rate:
        notes.append(f"The rate is taken from --rate, and not the file's {wav.rate:g} Hz.")
    factor, velocity = scale or (1.0, False)
    records = []
    for index in [int(channel) - 1] if channel else range(count):
        samples, filled = _filled(wav.channels[index] * factor)
        name, scaled = f"channel {index + 1}" * (count > 1), wav.scaled or bool(full_scale)
        records.append(VibrationRecord(name, samples, options.rate or wav.rate, velocity, scaled, notes + filled))
    return records


class _Head(NamedTuple):
    """The start of a table. A text file gives a table for each mark that may part its cells."""

    titles: list[str]
    samples: list[list[str]]
    fit: tuple[bool, ...]  # greater if the table is more likely to be read rightly

    @classmethod
    def of(cls, table: Table) -> "_Head":
        rows = [cells for _, cells in head_of(table) if cells]
        start = next((at for at, cells in enumerate(rows) if opens_a_sample(cells[0])), len(rows))
        width = len(rows[-1]) if rows else 0
        *above, titles = [cells for cells in rows[:start] if len(cells) >= width] or [[]]
        if above and any(map(_is_unit, titles)):  # a row of units under the names
            titles = [f"{name} [{unit.strip('[]() ')}]" for name, unit in zip(above[-1], titles, strict=False)]
        numbers = start < len(rows) and any(map(is_datum, rows[-1]))
        fit = (numbers, bool(titles) or not start, width > 1, table.delimiter != " ", table.delimiter != ",")
        return cls(titles, rows[start:], fit)


def _likely_columns(path: str, options: LogOptions) -> tuple[list[str], dict[str, str]]:
    """Those with a unit of vibration, or else with such a name, or else the only one. Also a time that has no name."""
    sources = open_source(path, options, [_SIGNAL])
    titles = [f"{one.name} [{one.unit}]" if one.unit else one.name for one in sources if not isinstance(one, Table)]
    if heads := [_Head.of(one) for one in sources if isinstance(one, Table)]:
        head = max(heads, key=lambda one: one.fit)
        titles = head.titles
        if head.samples and not titles:
            width = len(head.samples[0])
            if width == 1:
                return ["column 1"], {}
            if width == 2 and runs_like_a_clock([cells[0] for cells in head.samples]):
                return ["column 2"], {} if options.rate else {"time": "column 1"}
            raise LogError("its columns have no names; choose one, as in --channel 2")
    # An X is the time only in the first column.
    clocks = [title for at, title in enumerate(titles) if speaks_of_time(title) and not (at and _AXIS.match(title))]
    others = [title for title in titles if title not in clocks and not _COUNTER.fullmatch(title.strip())]
    with_unit = [title for title in others if _is_unit(name_and_unit(title)[1] or "")]
    named = [title for title in with_unit or others if _LIKELY_NAME.search(title) or _AXIS.match(title)]
    accelerations = [title for title in with_unit if not read_unit(name_and_unit(title)[1] or "")[1]]
    if chosen := (accelerations or named or with_unit or others * (len(others) == 1))[:MOST_CHANNELS]:
        return chosen, {}
    if not titles:
        raise LogError("the file is empty; it needs a row for each sample")
    raise LogError(f"it is not clear which of {listed(titles)} holds the vibration; name it with --channel")


def _is_unit(text: str) -> bool:
    with suppress(InputError):
        return bool(text.strip() and read_unit(text.strip("[]() ")))
    return False


def _from_log(path: str, options: LogOptions, scale: tuple[float, bool] | None) -> VibrationRecord:
    stated: list[bool] = []  # for each unit that the log states, whether it is one of velocity

    def conversion(unit: str) -> tuple[float, float]:
        factor, velocity = (1.0, False) if scale else read_unit(unit)
        stated.append(velocity)
        return factor, 0.0

    wanted = {_SIGNAL: WantedChannel("m/s^2", "m/s^2", conversion)}
    reader = LogReader(path, LogContext(wanted, options, seconds=True))
    chunks, notes = [], []
    for times, columns in reader:
        chunks.append(np.array([times, columns[_SIGNAL]]))
        if reader.rows >= MOST_SAMPLES:
            notes.append(f"Only the first {reader.rows} rows are analysed.")
            break
    notes += [note for note in reader.notes if " not used: " not in note and " has no unit " not in note]
    if not scale and not stated:
        notes.append(
            "The log states no unit, so the levels take it as m/s^2. If it is another, give it as in --unit g."
        )
    factor, velocity = scale or (1.0, bool(stated) and stated[-1])
    times, values = np.concatenate(chunks, axis=1)
    samples, rate = _evenly_spaced(times[~np.isnan(values)], values[~np.isnan(values)] * factor, notes)
    samples, filled = _filled(samples)
    return VibrationRecord(name_and_unit(options.columns[_SIGNAL])[0], samples, rate, velocity, True, notes + filled)


def _evenly_spaced(times: np.ndarray, values: np.ndarray, notes: list[str]) -> tuple[np.ndarray, float]:
    """The longest stretch with no gap, and its rate. Time stamps may be rounded, and single rows may be lost."""
    if len(times) < 2:
        raise LogError("the record is too short: it has under two samples; record for some seconds")
    steps = np.diff(times)
    edges = np.r_[0, np.flatnonzero(steps > GAP * np.quantile(steps, 0.9)) + 1, len(times)]
    longest = int(np.diff(edges).argmax())
    times, values = (column[edges[longest] : edges[longest + 1]] for column in (times, values))
    times = times - times[0]
    if len(edges) > 2:
        notes.append(f"The log has gaps, so only its longest stretch is analysed, which lasts {times[-1]:.3g} s.")
    step, usual = times[-1] / (len(times) - 1), float(np.median(steps))
    counts = np.diff(times) / usual
    if np.abs(counts - np.rint(counts)).max() < 0.25 and counts.min() > 0.5 and 1 < step / usual < 1.1:
        places = np.r_[0, np.cumsum(np.rint(counts))].astype(int)
        samples = np.full(places[-1] + 1, np.nan)
        samples[places] = values
        return samples, float(places[-1] / times[-1])
    grid = step * np.arange(len(times))
    if np.abs(times - grid).max() > 2 * step:
        notes.append("The samples are not evenly spaced, so they were interpolated. That weakens high frequencies.")
        values = np.interp(grid, times, values)
    return values, float(1 / step)


def _filled(samples: np.ndarray) -> tuple[np.ndarray, list[str]]:
    good = np.abs(samples) < LARGEST
    missing = len(samples) - int(good.sum())
    if missing > MOST_MISSING * len(samples):
        raise LogError(f"{missing} of its {len(samples)} samples are missing or not numbers; record it again")
    if not missing:
        return samples, []
    index = np.arange(len(samples))
    return np.interp(index, index[good], samples[good]), [f"Missing samples were filled in: {missing}."]
