"""Imperfect sensors: a wrong gain, noise, quantisation, and their faults."""

import math
from typing import NamedTuple

import numpy as np

from dynamics.engine.model import Array
from twin.emulator.faults import RACES, Fault
from twin.emulator.nominal import NominalMachine

_GAIN_ERROR = 0.005  # of an analogue sensor, at most
_NOISE, _SPEED_NOISE, _POSITION_NOISE = 0.004, 0.001, 2e-4  # standard deviations, as shares of the scale
_COUNTS, _POSITION_COUNTS = 2000, 10_000  # of a converter, over the scale
_ENCODER_ANGLE = math.tau / 8192  # rad; 2048 lines, counted on each edge
_ENCODER_TRAVEL = 5e-6  # m; a glass scale
_EXACT = 1e-6  # the resolution of a value that comes from the controller


class Transducer(NamedTuple):
    gain: float = 1.0
    noise: float = 0.0
    resolution: float = _EXACT
    scale: float = 1.0


def _transducer(nominal: NominalMachine, name: str, gain: float) -> Transducer:
    unit = (nominal.inputs | nominal.sensors).get(name)
    quantity = name.partition(".")[2]
    if quantity == "position" and unit == "rad":
        return Transducer(resolution=_ENCODER_ANGLE)
    if name not in nominal.sensors:
        return Transducer()
    scale = nominal.scale(name)
    if quantity == "position" and nominal.train.plays:  # a machine with play needs an encoder to show it
        return Transducer(resolution=_ENCODER_TRAVEL)
    if quantity == "position":
        return Transducer(gain, _POSITION_NOISE * scale, scale / _POSITION_COUNTS, scale)
    resolution = 10 ** math.floor(math.log10(2 * scale / _COUNTS))  # a round number near a count
    if quantity == "speed":  # it is counted, and so has no error in its gain
        return Transducer(1.0, _SPEED_NOISE * scale, resolution, scale)
    return Transducer(gain, _NOISE * scale, resolution, scale)


class Sensing:
    def __init__(self, nominal: NominalMachine, names: list[str], random: np.random.Generator) -> None:
        self._names, self._random = names, random
        rows = [_transducer(nominal, name, 1 + random.uniform(-_GAIN_ERROR, _GAIN_ERROR)) for name in names]
        self._gain, self._noise, self._resolution, self._scale = np.array(rows).reshape(-1, 4).T[:, :, None]
        self._stuck: dict[str, float] = {}

    def read(self, times: Array, true: Array, faults: list[Fault]) -> Array:
        """`true` and the result have a row for each channel."""
        values = true * self._gain + self._noise * self._random.standard_normal(true.shape)
        stuck = []
        for fault in faults:
            if (target := f"{fault.target}.vibration" if fault.kind in RACES else fault.target) not in self._names:
                continue
            row = self._names.index(target or "")
            shares = np.array([fault.share(time) for time in times.tolist()])
            growth = shares * ((fault.size or 1.0) - 1)
            if fault.kind in ("vibration", *RACES):
                values[row] *= 1 + growth
            elif fault.kind == "drifting-sensor":
                values[row] += growth * self._scale[row]
            elif fault.kind == "dropout":
                values[row, shares > 0] = np.nan
            elif fault.kind == "stuck-sensor" and shares.any():
                stuck.append(self._names[row])
                values[row, shares > 0] = self._stuck.setdefault(self._names[row], values[row, np.argmax(shares > 0)])
        self._stuck = {name: self._stuck[name] for name in stuck} if len(times) else self._stuck
        return np.round(np.round(values / self._resolution) * self._resolution, 9) + 0.0
