"""A WAV file as the bursts that a gateway would have sent, for `twin emulate --log`."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path

from adapters import limits
from adapters.logs.options import LogOptions
from adapters.payloads.bursts import LEAST_SAMPLES
from twin.analysis.vibration_record import VibrationRecord, read_records
from twin.errors import InputError
from twin.live.vibration.bursts import Burst
from twin.site.bursts import burst_channel

_TRACK = re.compile(r"(\d{1,3})\s*(?:\[\s*(.+?)\s*\])?")  # the file's channel, and what 1 or its full scale stands for


def recorded_bursts(path: Path, names: Mapping[str, str], options: LogOptions, period: float | None) -> list[Burst]:
    """In the order of their times, which count from 0. `period` is the length of each, by default the whole record.

    `names` are the twin's `burst_channels`. `options.columns` gives each bearing its channel of the file.
    """
    found: list[Burst] = []
    for name, track in (options.columns or _only_bearing(names)).items():
        try:
            channel = burst_channel(name, names)
        except ValueError as error:
            raise InputError(f"--map {name}: {error}") from None
        found += _pieces(channel, _record(path, name, track, options), period)
    return sorted(found, key=lambda burst: burst.start)


def _only_bearing(names: Mapping[str, str]) -> dict[str, str]:
    bearings = sorted({channel.partition(".")[0] for channel in names.values()})
    if not bearings:
        raise InputError("a WAV file is sent as a bearing's bursts; add a table like [bearing.NAME] to the machine")
    if len(bearings) > 1:
        raise InputError(f"say on which of {', '.join(bearings)} the sensor was, as in --map {bearings[0]}=1")
    return {bearings[0]: "1"}


def _record(path: Path, name: str, track: str, options: LogOptions) -> VibrationRecord:
    if not (match := _TRACK.fullmatch(track)):
        raise InputError(f'--map {name}: give the number of a channel of the file, as in "{name}=1" or "{name}=1 [g]"')
    scale = match[2] and (match[2] if match[2][0] in "0123456789." else f"1 {match[2]}")
    try:
        (record,) = read_records(str(path), options, match[1], None, scale)
    except InputError as error:
        raise InputError(re.sub("--channel|--full-scale", "--map", str(error))) from None
    if not record.scaled or record.velocity:
        remedy = f'give the acceleration that its full scale stands for, as in --map "{name}={match[1]} [50 g]"'
        raise InputError(f"{path}: its samples are {'velocities' if record.velocity else 'integers'}; {remedy}")
    return record


def _pieces(channel: str, record: VibrationRecord, period: float | None) -> Iterator[Burst]:
    """What is left over at the end is not sent, since it would be judged as too short."""
    count = len(record.samples)
    length = min(max(round(period * record.rate), LEAST_SAMPLES) if period else count, count, limits.BURST_SAMPLES)
    for start in range(0, count - length + 1, length):
        yield Burst(channel, start / record.rate, record.rate, record.samples[start : start + length])
