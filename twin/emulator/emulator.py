"""The emulator: samples of a plant through its sensors, with jittering time stamps."""

import math
from collections.abc import Iterable
from copy import deepcopy
from dataclasses import replace

import numpy as np

from dynamics.engine.model import Array
from twin.emulator.bursts import BurstRecorder, EmulatedBurst
from twin.emulator.catalog import complete, faults_for
from twin.emulator.condition import ConditionSignal
from twin.emulator.faults import RACES, Fault
from twin.emulator.machine import BLOCK, EmulatedMachine
from twin.emulator.nominal import MOTION_STEP, nominal_of
from twin.emulator.sensing import Sensing
from twin.emulator.settings import read_settings
from twin.model.design import Design

_JITTER = 0.1  # of the time between samples
_LONGEST_JITTER = 0.02  # seconds
# Samples a second: of a controller's log, of a servo's trace, and of condition monitoring on a machine with no drive.
_RATE, _MOTION_RATE, _CONDITION_RATE = 50.0, 500.0, 1.0


class Emulator:
    """It plays a scenario, by default the first, over and over.

    The same seed gives the same machine and the same samples, however `advance` is called. The load differs from cycle
    to cycle, unless the scenario or the user has set a value of its part. `bursts` is the time between two bursts of
    acceleration.
    """

    def __init__(
        self,
        design: Design,
        seed: int = 0,
        rate: float | None = None,
        faults: Iterable[Fault] = (),
        start: float = 0.0,
        scenario: str | None = None,
        bursts: float | None = None,
    ) -> None:
        nominal, settings = nominal_of(design, scenario), read_settings(design)
        self._design, self._scenario, self._nominal, self._start = design, scenario, nominal, start
        usual = _CONDITION_RATE if not nominal.drive else _MOTION_RATE if nominal.step == MOTION_STEP else _RATE
        self.rate = rate or settings.rate or usual
        self._modelled = nominal.inputs | nominal.sensors if nominal.drive else {}
        self.channels = self._modelled | nominal.unmodelled  # name -> SI unit
        # A command is not interpolated between two steps.
        self._held = [row for row, n in enumerate(self._modelled) if n in nominal.inputs and "position" not in n]
        specimen, sensors, self._clock, condition, knocks = np.random.default_rng(seed).spawn(5)
        self._recorder = BurstRecorder(nominal, bursts or settings.bursts, knocks)
        self._signals = [ConditionSignal(nominal, name, condition) for name in nominal.unmodelled]
        needed = [
            *self._modelled,
            *(name for signal in self._signals for name in signal.follows),
            *self._recorder.follows,
        ]
        self.machine = EmulatedMachine(nominal, needed, settings.scatter, specimen) if nominal.drive else None
        self._sensing = Sensing(nominal, list(self.channels), sensors)
        self.faults: list[Fault] = []
        self.time = 0.0  # seconds since the start
        self._blocks, self._taken = 0, 0
        self._before = np.empty((len(self._modelled), 0))  # the last step of the block before
        self._ready = np.empty((1 + len(self.channels), 0))
        if self.machine:
            for fault in (fault for fault in faults_for(design, scenario) if fault.kind == "jam"):
                self.machine.allow_jam(fault.part)
        for fault in faults:
            self.inject(fault)

    def inject(self, fault: Fault) -> None:
        fault = complete(replace(fault, at=max(fault.at, self.time)), self._design, self._scenario)
        if fault.kind == "jam" and self.machine:
            self.machine.allow_jam(fault.part)
        if fault.kind in RACES:
            self._recorder.listen(fault.part)
        self.faults = [*(f for f in self.faults if (f.kind, f.target) != (fault.kind, fault.target) or f.lasts), fault]

    def fork(self) -> "Emulator":
        """Another emulator that goes on from here by itself."""
        shared = (self._design, self._nominal, *(self.machine.shared if self.machine else ()))
        return deepcopy(self, {id(thing): thing for thing in shared})

    def heal(self) -> None:
        if self.machine and any(fault.kind in ("jam", "slack-belt") for fault in self.faults):
            self.machine.clear_spill()
        self.faults = []

    def advance(self, seconds: float) -> tuple[Array, dict[str, Array]]:
        """The samples of the next so many seconds."""
        self.time += seconds
        blocks = [self._ready]
        while self._blocks * BLOCK < self.time + _LONGEST_JITTER:
            blocks.append(self._block())
        samples = np.concatenate(blocks, axis=1)
        count = int(samples[0].searchsorted(self.time - 1e-9))
        self._ready = samples[:, count:].copy()
        return samples[0, :count] + self._start, dict(zip(self.channels, samples[1:, :count], strict=True))

    def bursts(self) -> list[EmulatedBurst]:
        """The bursts of acceleration that have ended since the last call, on the clock of the samples."""
        return self._recorder.fetch(self.time, self._start)

    def _block(self) -> Array:
        begin, self._blocks = self._blocks * BLOCK, self._blocks + 1
        first, self._taken = self._taken, math.ceil(self._blocks * BLOCK * self.rate - 1e-9)
        times = np.arange(first, self._taken) / self.rate
        places = np.clip((times - begin) / BLOCK, 0.0, 1.0)
        channels = self.machine.advance(self.faults) if self.machine else {}
        self._recorder.advance(begin, channels, self.faults)
        true = [*self._sample(channels, places), *(signal.advance(channels, BLOCK, places) for signal in self._signals)]
        values = self._sensing.read(times, np.reshape(true, (len(true), len(times))), self.faults)
        jitter = self._clock.uniform(-1, 1, len(times)) * min(_JITTER / self.rate, _LONGEST_JITTER)
        samples = np.concatenate([[np.round(np.abs(times + jitter), 6)], values])
        for fault in (fault for fault in self.faults if fault.kind == "dropout" and not fault.target):
            samples = samples[:, np.array([not fault.share(time) for time in samples[0].tolist()], bool)]
        return samples

    def _sample(self, channels: dict[str, Array], places: Array) -> Array:
        """The modelled channels at places that go from 0 to 1 over the block."""
        if not self._modelled:
            return np.empty((0, len(places)))
        steps = np.array([channels[name] for name in self._modelled])
        places = places * steps.shape[1]
        index = np.minimum(places.astype(int), steps.shape[1] - 1)
        steps = np.concatenate([self._before if self._before.size else steps[:, :1], steps], axis=1)
        self._before = steps[:, -1:]
        true: Array = steps[:, index] + (places - index) * (steps[:, index + 1] - steps[:, index])
        true[self._held] = steps[self._held][:, np.ceil(places - 1e-6).astype(int)]
        return true
