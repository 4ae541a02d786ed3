"""A gateway that records a burst of acceleration on a bearing now and then, while that bearing turns."""

import math
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from dynamics.engine.model import Array
from twin.emulator.faults import RACES, Fault
from twin.emulator.machine import BLOCK
from twin.emulator.nominal import NominalMachine
from twin.emulator.waveform import Spall, passes_per_turn, resonance, waveform
from twin.model.shafts import WAVEFORM, Gearing, find_seats

USUAL_PERIOD = 10.0  # seconds from one burst to the next
_TURNS, _FEWEST_TURNS, _LONGEST = 30.0, 12.0, 60.0  # of a whole burst and of one that a stop cuts short; seconds
_SECONDS = 4.0  # of a burst on a fast bearing: a defect line may lie within 1 Hz of a multiple of the speed
_RATE, _SAMPLES_PER_KNOCK = 12_800.0, 24.0  # the rate is doubled until a fast bearing's knocks have so many
_TURNING = 0.5  # of its usual speed, above which a bearing is recorded
_POINTS = 10  # speeds that are kept of each block
_LEVEL = 6.0  # m/s^2, the healthy rms at the usual speed
_ACROSS = 0.25  # the share of a knock that reaches another bearing on the same shaft
_MOST_WAITING = 1000  # bursts that nobody has fetched


class EmulatedBurst(NamedTuple):
    channel: str
    start: float
    rate: float
    samples: Array


@dataclass
class _Take:
    part: str
    start: float
    speeds: list[float] = field(default_factory=list)
    faults: tuple[Fault, ...] = ()

    @property
    def end(self) -> float:
        return self.start + len(self.speeds) * BLOCK / _POINTS


def usual_speeds(nominal: NominalMachine) -> dict[str, float]:
    """Of each bearing that turns and whose geometry is known or can be estimated, the fastest first."""
    seats = find_seats(nominal.design)
    speeds = {name: nominal.peaks[seat.channel] if seat.channel else seat.speed for name, seat in seats.items()}
    fit = [n for n in seats if speeds[n] * _LONGEST > _TURNS * math.tau and seats[n].bearing.inside()]
    fit = [name for name in fit if not (channel := seats[name].channel) or _runs_long(nominal, channel)]
    return {name: speeds[name] for name in sorted(fit, key=lambda name: -round(speeds[name], 3))}


def _runs_long(nominal: NominalMachine, channel: str) -> bool:
    """Whether a shaft runs on when the scenario ends, or else for long enough at a time to fill a burst."""
    usual = nominal.peaks[channel]
    fast = np.abs(nominal.run[channel]) > _TURNING * usual
    edges = nominal.time[np.flatnonzero(np.diff(fast, prepend=False))]
    longest = max(edges[1::2] - edges[: len(edges) // 2 * 2 : 2], default=0.0)
    return bool(fast[-1] or (longest - 2 * BLOCK) * usual > _FEWEST_TURNS * math.tau)


class BurstRecorder:
    """It has a sensor on each bearing whose vibration is logged or that has a fault, and else on the fastest one."""

    def __init__(self, nominal: NominalMachine, period: float | None, random: np.random.Generator) -> None:
        self._nominal, self._period, self._seed = nominal, period, int(random.integers(2**32))
        self._usual = usual_speeds(nominal)
        self._seats = {name: seat for name, seat in find_seats(nominal.design).items() if name in self._usual}
        self._ringing = {name: resonance(random) for name in self._seats}
        self.follows = [seat.channel for seat in self._seats.values() if seat.channel]
        logged = [name for name in self._usual if f"{name}.vibration" in nominal.unmodelled]
        self._due = dict.fromkeys(logged or list(self._usual)[:1], 0.0)
        self._open: dict[str, _Take] = {}
        self._done: deque[_Take] = deque(maxlen=_MOST_WAITING)

    def listen(self, part: str) -> None:
        self._period = self._period or USUAL_PERIOD
        self._due.setdefault(part, 0.0)

    def advance(self, begin: float, channels: Mapping[str, Array], faults: list[Fault]) -> None:
        """Take one block of the machine's channels."""
        for part, due in self._due.items() if self._period else ():
            if part not in self._open and begin < due - 1e-9:
                continue
            seat = self._seats[part]
            row = channels.get(seat.channel or "", np.full(_POINTS, seat.speed))
            speeds = row[: len(row) // _POINTS * _POINTS].reshape(_POINTS, -1).mean(axis=1)
            take = self._open.pop(part, None) or _Take(part, begin, faults=tuple(faults))
            turning = bool((speeds * np.sign((take.speeds or speeds)[0])).min() > _TURNING * self._usual[part])
            take.speeds += speeds.tolist() * turning
            turns = abs(sum(take.speeds)) * BLOCK / _POINTS / math.tau
            if turning and (turns < _TURNS - 1e-9 or take.end - take.start < _SECONDS - 1e-9):
                self._open[part] = take
            elif turns >= _FEWEST_TURNS:
                self._due[part] = take.start + (self._period or 0.0)
                if not any(f.kind == "dropout" and not f.target and f.share(take.end) for f in faults):
                    self._done.append(take)

    def fetch(self, time: float, shift: float) -> list[EmulatedBurst]:
        """Those that have ended by this time. `shift` is added to their starts."""
        ready = sorted((take for take in self._done if take.end <= time + 1e-9), key=lambda take: take.end)
        self._done = deque((take for take in self._done if take.end > time + 1e-9), _MOST_WAITING)
        return [EmulatedBurst(f"{take.part}.{WAVEFORM}", take.start + shift, *self._signal(take)) for take in ready]

    def _signal(self, take: _Take) -> tuple[float, Array]:
        nominal, seat, speeds = self._nominal, self._seats[take.part], np.abs(take.speeds)
        knocks = passes_per_turn(seat.bearing.inside(), "inner") * self._usual[take.part] / math.tau
        rate = _RATE * 2 ** max(math.ceil(math.log2(_SAMPLES_PER_KNOCK * knocks / _RATE)), 0)
        times = np.arange(round((take.end - take.start) * rate)) / rate
        angle = np.cumsum(np.interp(times, (np.arange(len(speeds)) + 0.5) * BLOCK / _POINTS, speeds)) / rate
        level, gearing = _LEVEL * float(speeds.mean()) / self._usual[take.part], Gearing(nominal.design, nominal.train)
        passages = (passage for part in nominal.design.parts.values() for passage in part.passages)
        orders = (abs(gearing.ratio(body, seat.body)) * count for _, body, count in passages)
        spalls = []
        for fault in (fault for fault in take.faults if fault.kind in RACES):
            other, factor = self._seats[fault.part], fault.factor(fault.share(take.start))
            if other.body == seat.body and other.speed == seat.speed and factor > 1:
                rms = level * math.sqrt(factor**2 - 1) * (1.0 if fault.part == take.part else _ACROSS)
                spalls.append(Spall(other.bearing.inside(), RACES[fault.kind], angle, rms))
        random = np.random.default_rng([self._seed, list(self._seats).index(take.part), round(take.start / BLOCK)])
        return rate, waveform(level, angle, rate, list(orders), spalls, self._ringing[take.part], random)
