"""A WAV file as a log of raw acceleration."""

from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from adapters.logs.names import split_unit
from adapters.logs.options import LogOptions, map_flag
from adapters.wav import WavError, read_wav
from twin.errors import InputError
from twin.live.oil.plan import any_plan_for
from twin.model.design import Design
from twin.model.sensor_units import sensor_conversion
from twin.model.validation import suggest
from twin.replay.logs import Chunk

_MOST_SAMPLES = 50_000_000  # of a track: over an hour at 12 kHz, and 400 MB of memory
_CHUNK = 100_000


class WavLog:
    """What a replay reads of a `Log`. `--map` takes a track's number as it takes a column's title."""

    dated, rejected = False, 0

    def __init__(self, path: Path, names: Mapping[str, str], options: LogOptions, design: Design) -> None:
        """`names` gives the channel for each name that a burst may have."""
        self.path, self.rows, self.lost = path, 0, dict[str, float]()
        try:
            wav = read_wav(path, _MOST_SAMPLES)
        except WavError as error:
            raise InputError(f"{path}: {error}") from None
        except OSError as error:
            raise InputError(f"{path}: cannot read the log: {error.strerror}; check the path") from None
        self._rate, self._count, self.notes = options.rate or wav.rate, wav.channels.shape[1], list(wav.notes)
        self._tracks: dict[str, np.ndarray] = {}
        for name, text in self._mapped(names, options, design).items():
            number, unit = split_unit(text)
            if not (number.isdecimal() and 1 <= int(number[:9]) <= len(wav.channels)):
                tracks = f"a number from 1 to {len(wav.channels)}, as in {map_flag(name, '1', 'g')}"
                raise InputError(f"{path}: it has no track {number[:40]!r}; give {tracks}")
            self._tracks[names[name]] = wav.channels[int(number) - 1]
            if unit:
                self._tracks[names[name]] = self._tracks[names[name]] * sensor_conversion(unit, "m/s^2")[0]
            else:
                scale = "values are taken to be in" if wav.scaled else "full scale is taken to be 1"
                self.notes.append(f"Track {number} is {names[name]}, and its {scale} m/s^2.")
        self.channels = list(self._tracks)

    def _mapped(self, names: Mapping[str, str], options: LogOptions, design: Design) -> Mapping[str, str]:
        channels, seats = list(dict.fromkeys(names.values())), any_plan_for(design).seats
        alone = f"judge the record by itself, with twin vibration {self.path} --speed SPEED --bearing DESIGNATION"
        if not channels:
            raise InputError(f"{self.path}: a WAV file holds vibration, and {design.name} has no bearing; {alone}")
        mapped = options.columns or dict.fromkeys(channels, "1")
        for name in mapped:
            if name not in names:
                raise InputError(f"--map: a WAV file cannot hold {name[:80]!r}; {suggest(name, channels, 'channels')}")
            if seats[part := name.partition(".")[0]].body:
                raise InputError(
                    f"{self.path}: a WAV file does not hold the speed of {part}; replay a log that has the machine's "
                    f"signals beside the acceleration, or {alone}"
                )
        if not options.columns and len(channels) > 1:
            raise InputError(f"{self.path}: which bearing is this from? Say so, as in {map_flag(channels[0], '1')}")
        return mapped

    @property
    def fraction(self) -> float:
        return min(0.99, self.rows / self._count)

    def __iter__(self) -> Iterator[Chunk]:
        for first in range(0, self._count, _CHUNK):
            self.rows = min(first + _CHUNK, self._count)
            yield np.arange(first, self.rows) / self._rate, {n: t[first : self.rows] for n, t in self._tracks.items()}
