"""Reads a WAV file: floats, or integers of 8 to 32 bits, in any number of channels."""

import struct
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.io import wavfile

_MARKS = (b"RIFF", b"RIFX", b"RF64")


class WavError(ValueError):
    """The message names the cause and the remedy, but not the file."""


class WavRecord(NamedTuple):
    rate: float
    channels: np.ndarray  # a row for each. Integers become shares of the full scale, from -1 to 1
    scaled: bool  # it holds floats, which have a unit, and not integers, which have none
    notes: list[str]


def is_wav(path: Path) -> bool:
    if not path.is_file():
        return path.suffix.lower() == ".wav"
    with path.open("rb") as file:
        return file.read(4) in _MARKS or path.suffix.lower() == ".wav"


def read_wav(path: Path, most: int) -> WavRecord:
    """At most so many samples of each channel, from its start."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            rate, data = wavfile.read(path)
        except (ValueError, TypeError, EOFError, struct.error, ArithmeticError, UnboundLocalError) as error:
            cause = str(error).rstrip(".")[:120]
            raise WavError(f"it cannot be read as WAV ({cause}); export it again as float or PCM WAV") from None
    if not data.size or rate <= 0:
        raise WavError("it holds no samples; export it again")
    notes = []
    if any("EOF" in str(warning.message) for warning in caught):
        notes.append("The file ends before its header says, so only a part of the record is there.")
    if len(data) > most:
        notes.append(f"Only the first {most / rate:.4g} s are analysed.")
    channels = data[:most].reshape(min(len(data), most), -1).T.astype(float)
    if data.dtype.kind != "f":
        channels = channels / 2.0 ** (8 * data.dtype.itemsize - 1) - (data.dtype.kind == "u")
    return WavRecord(float(rate), channels, data.dtype.kind == "f", notes)
