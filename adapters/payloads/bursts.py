"""Bursts: a stretch of an accelerometer's signal in one message, as a JSON array, as base64 or as raw bytes.

What a site file does not say about a burst is looked up in the message: in the burst's own object, if it has one, and
then in the sample around it.
"""

import base64
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from adapters import limits
from adapters.payloads.packing import CUT_SHORT, Packing
from adapters.payloads.paths import finder, first_key
from adapters.payloads.records import BAD, PayloadError, shown

NO_RATE = "the burst has no rate"
WRONG_RATE = "the burst's rate cannot be right"
UNREADABLE = "the burst's samples cannot be read"
NO_UNIT = "the burst's scale or unit is not known"
GAPS = "the burst has too many values that are not numbers"
IMPOSSIBLE = "the burst's values are impossible"
NO_BEARING = "the burst names no bearing of this machine"
TOO_LONG = "the burst is too long"

RATES = (100.0, 2e6)  # Hz; a lower one is in kHz or is a period, and no accelerometer is sampled faster
LEAST_SAMPLES = 64  # of an array or a text that is taken for a burst although it has no rate
MOST_MISSING = 0.001  # the share of a burst's values that may be filled in from their neighbours
_LARGEST = 1e6  # m/s^2, about what a shock accelerometer survives
_G = 9.80665
UNITS = {"m/s^2": 1.0, "m/s2": 1.0, "m/s²": 1.0, "mm/s^2": 1e-3, "mm/s2": 1e-3, "g": _G, "mg": _G / 1000}

RATE_KEYS = ("rate", "sample_rate", "sampling_rate", "sampleRate", "samplingRate", "rate_hz", "sample_rate_hz", "fs")
SAMPLES_KEYS = ("samples", "data", "values", "waveform")
_NAME_ENDINGS = ("samples", "waveform", ".vibration", ".acceleration")
_ENCODING_KEYS = ("encoding", "dtype", "format")


@dataclass(frozen=True)
class BurstTag:
    """Where a channel's bursts are in a message, and how they are read. What is None is taken from the message."""

    channel: str
    path: str
    rate: float | None = None  # Hz
    rate_path: str | None = None
    packing: Packing | None = None
    scale: float | None = None  # from the number sent to m/s^2
    scale_path: str | None = None  # of a further factor
    axes: int = 1
    axis: int = 0
    header: int = 0  # bytes before the samples
    count: int | None = None  # samples of each axis
    # The path may also hold a single value, such as an rms level, or the sender was not asked to send bursts there.
    optional: bool = False


class SentBurst(NamedTuple):
    channel: str
    start: float  # the time of the first sample
    rate: float  # Hz
    samples: np.ndarray  # float32, in m/s^2
    filled: int = 0  # samples that were not numbers


class Found(NamedTuple):
    """A burst that is still to be read. `tag` is None if it belongs to no channel."""

    tag: BurstTag | None
    raw: Any
    places: tuple[dict[str, Any], ...]  # where its description is looked up, the innermost first
    guessed: bool = False  # only its shape speaks for a burst, so beside ordinary values it is some other array

    def given(self, *keys: str) -> Any:
        return next((place[key] for place in self.places for key in keys if place.get(key) is not None), None)


class BurstFinder:
    """Finds the bursts in a source's records. A `strict` source has our own format, so a stray burst is an error."""

    def __init__(self, tags: Sequence[BurstTag], strict: bool) -> None:
        self._tags, self._strict = [(tag, finder(tag.path)) for tag in tags], strict
        self._keys = {key for tag in tags for key in (tag.path, first_key(tag.path))}
        self._keys |= {*RATE_KEYS, *SAMPLES_KEYS} if strict else set()
        self.channels = sorted({tag.channel for tag in tags})

    def find(self, document: Any) -> list[Found]:
        if type(document) is not dict or self._keys.isdisjoint(document):  # as with nearly every sample
            return []
        found = []
        for tag, find in self._tags:
            if (raw := find(document)) is not None:
                burst = _found(tag, raw, document)
                if not tag.optional or _is_burst(burst):
                    found.append(burst._replace(guessed=tag.optional and not _is_long(burst.raw)))
        return found + list(self._unnamed(document)) if self._strict else found

    def _unnamed(self, document: dict[str, Any]) -> Iterator[Found]:
        """Samples that are not under a channel's name. The key `channel` gives it, unless there is only one."""
        tags = {tag.path: tag for tag, _ in self._tags}
        for key, raw in document.items():
            burst = _found(None, raw, document)
            if key not in tags and _is_long(burst.raw) and burst.given(*RATE_KEYS):
                name = burst.given("channel") or (self.channels[0] if len(self.channels) == 1 else None)
                tag = tags.get(str(name)) or tags.get(f"{name}.waveform") if key in SAMPLES_KEYS else None
                meant = key.endswith(_NAME_ENDINGS) or (key in SAMPLES_KEYS and burst.given("channel"))
                yield burst._replace(tag=tag, guessed=not meant)


def _found(tag: BurstTag | None, raw: Any, document: dict[str, Any]) -> Found:
    if type(raw) is not dict:
        return Found(tag, raw, (document,))
    return Found(tag, next((raw[key] for key in SAMPLES_KEYS if key in raw), None), (raw, document))


def _is_burst(burst: Found) -> bool:
    return _is_long(burst.raw) or (type(burst.raw) is list and burst.given(*RATE_KEYS) is not None)


def _is_long(raw: Any) -> bool:
    return type(raw) in (list, str) and len(raw) >= LEAST_SAMPLES


def read_burst(burst: Found, tag: BurstTag) -> SentBurst:
    """The burst, with 0 for its start. Raises PayloadError."""
    if burst.raw is BAD:
        raise PayloadError("the sender marks the burst as bad")
    rate = _rate(burst, tag)
    packing = None if type(burst.raw) is list else _packing(burst, tag)
    numbers = packing.unpack(_bytes(burst.raw)[tag.header :], tag.axes, tag.axis) if packing else _listed(burst, tag)
    if len(numbers) > limits.BURST_SAMPLES:
        raise PayloadError(TOO_LONG, f"more than {limits.BURST_SAMPLES} samples; send a few seconds at a time")
    count = tag.count or burst.given("sample_count")
    if not len(numbers) or (type(count) is int and len(numbers) < count):
        raise PayloadError(CUT_SHORT, f"it has {len(numbers)} samples{f' of {count}' if count else ''}")
    if tag.count and len(numbers) > tag.count:
        raise PayloadError(TOO_LONG, f"{len(numbers)} samples, not {count}; check encoding, axes and header")
    missing = ~(np.abs(numbers) <= limits.LARGEST_VALUE)
    if (filled := int(missing.sum())) > MOST_MISSING * len(numbers):
        raise PayloadError(GAPS, f"{filled} of {len(numbers)}")
    if filled:
        numbers[missing] = np.interp(np.flatnonzero(missing), np.flatnonzero(~missing), numbers[~missing])
    if packing and packing.kind == "uint":  # a converter without a sign has its zero in the middle of its range
        numbers -= numbers.mean()
    numbers *= _scale(burst, tag, counts=packing is not None and packing.kind != "float")
    if (peak := np.abs(numbers).max()) > _LARGEST:
        raise PayloadError(IMPOSSIBLE, f"up to {peak:.3g} m/s^2; check its encoding, scale and unit")
    return SentBurst(tag.channel, 0.0, rate, numbers.astype(np.float32), filled)


def _number(raw: Any) -> float:
    try:
        return math.nan if type(raw) is bool else float(raw)
    except (ValueError, TypeError, OverflowError):
        return math.nan


def _rate(burst: Found, tag: BurstTag) -> float:
    raw = tag.rate or (finder(tag.rate_path)(burst.places[-1]) if tag.rate_path else burst.given(*RATE_KEYS))
    if raw is None:
        raise PayloadError(NO_RATE, f'send "{tag.rate_path or "rate"}" in samples a second, or set rate in a site file')
    if not RATES[0] <= (rate := _number(raw)) <= RATES[1]:
        raise PayloadError(WRONG_RATE, f"{shown(raw)}; give a number of Hz from {RATES[0]:.0f} to {RATES[1]:.0f}")
    return rate


def _packing(burst: Found, tag: BurstTag) -> Packing:
    if not isinstance(burst.raw, str | bytes):
        raise PayloadError(UNREADABLE, f"{shown(burst.raw)} is neither an array nor base64")
    if tag.packing:
        return tag.packing
    names = (str(name) for key in _ENCODING_KEYS if (name := burst.given(key)) not in (None, "base64"))
    if (name := next(names, None)) is None:
        raise PayloadError(UNREADABLE, 'packed numbers need their type, as in "encoding": "int16"')
    try:
        return Packing.parse(name, str(burst.given("byte_order") or "little"))
    except ValueError as error:
        raise PayloadError(UNREADABLE, f"the encoding is {shown(name)}; {error}") from None


def _bytes(raw: str | bytes) -> bytes:
    if isinstance(raw, bytes):
        return raw
    try:
        text = raw.encode("ascii").translate(bytes.maketrans(b"-_", b"+/"), b"\r\n =")
        return base64.b64decode(text + b"=" * (-len(text) % 4), validate=True)
    except ValueError:
        raise PayloadError(UNREADABLE, f"{shown(raw)} is not base64, or is cut short") from None


def _listed(burst: Found, tag: BurstTag) -> np.ndarray:
    try:
        numbers = np.array(burst.raw, dtype=float)
    except (ValueError, TypeError, OverflowError):
        raise PayloadError(UNREADABLE, "the array holds something other than numbers") from None
    if numbers.ndim > 1 and numbers.shape[1:] != (tag.axes,):
        raise PayloadError(UNREADABLE, "the array holds arrays; set axes and axis in a site file")
    if numbers.size % tag.axes:
        raise PayloadError(CUT_SHORT, f"{numbers.size} values are no whole number of samples of {tag.axes} axes")
    return numbers.reshape(-1, tag.axes)[:, tag.axis]


def _scale(burst: Found, tag: BurstTag, counts: bool) -> float:
    """From the numbers that were sent to m/s^2. `counts` are a converter's integers, which mean nothing without it."""
    if tag.scale is not None:
        raw, to_si = finder(tag.scale_path)(burst.places[-1]) if tag.scale_path else 1.0, tag.scale
    else:
        raw, unit = burst.given("scale"), burst.given("unit")
        if raw is None and unit is None and counts:
            raise PayloadError(NO_UNIT, 'say what one count is, as in "scale": 0.0005, "unit": "g"')
        if (to_si := UNITS.get(str(unit or "m/s^2").lower(), 0.0)) == 0:
            raise PayloadError(NO_UNIT, f'the unit is {shown(unit)}; send an acceleration, in "m/s^2", "g" or "mg"')
        raw = 1.0 if raw is None else raw
    if not 0 < abs(scale := _number(raw)) < limits.LARGEST_VALUE:
        raise PayloadError(NO_UNIT, f"the scale is {shown(raw)}; send a number other than 0")
    return scale * to_si
