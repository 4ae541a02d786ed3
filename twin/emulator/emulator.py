"""The emulator: samples of a plant through its sensors, with jittering time stamps."""

import math
from collections.abc import Iterable
from copy import deepcopy
from dataclasses import replace

import numpy as np

from dynamics.facts import FLOW
from twin.emulator.catalog import complete, faults_for
from twin.emulator.faults import Fault
from twin.emulator.machine import BLOCK, EmulatedMachine
from twin.emulator.sensing import Sensing
from twin.emulator.settings import read_settings
from twin.live.output import Array
from twin.live.plan import MOTION_STEP, plan_for
from twin.model.design import Design

_JITTER = 0.1  # of the time between samples
_LONGEST_JITTER = 0.02


class Emulator:
    """The same seed gives the same machine and the same samples, however `advance` is called.

    The load differs from cycle to cycle, unless a value of its part was set from outside the machine file.
    """

    def __init__(
        self, design: Design, seed: int = 0, rate: float | None = None, faults: Iterable[Fault] = (), start: float = 0.0
    ) -> None:
        plan, settings = plan_for(design), read_settings(design)
        self._design, self._start = design, start
        self.rate = rate or settings.rate or (1.0 if not plan.moves else 500.0 if plan.step == MOTION_STEP else 50.0)
        modelled = plan.required | {sensor.name: sensor.unit for sensor in plan.sensors}
        if plan.load and plan.measured_load in design.values and plan.load.behaviour == FLOW:
            modelled[plan.load.path] = plan.load.unit  # so that the log can be used to calibrate
        self.channels = modelled | plan.unmodelled  # name -> SI unit
        self._held = [row for row, name in enumerate(modelled) if name in plan.required and "position" not in name]
        specimen, sensors, self._clock = np.random.default_rng(seed).spawn(3)
        self.machine = EmulatedMachine(plan, list(modelled), settings.scatter, specimen) if plan.moves else None
        self._sensing = Sensing(plan, list(self.channels), sensors)
        self.faults: list[Fault] = []
        self.time = 0.0  # seconds since the start
        self._blocks, self._taken = 0, 0
        self._before = np.empty((len(modelled), 0))
        self._ready = np.empty((1 + len(self.channels), 0))
        if self.machine:
            for fault in (fault for fault in faults_for(design) if fault.kind == "jam"):
                self.machine.allow_jam(fault.part)
        for fault in faults:
            self.inject(fault)

    def inject(self, fault: Fault) -> None:
        fault = complete(replace(fault, at=max(fault.at, self.time)), self._design)
        if fault.kind == "jam" and self.machine:
            self.machine.allow_jam(fault.part)
        self.faults = [*(f for f in self.faults if (f.kind, f.target) != (fault.kind, fault.target) or f.lasts), fault]

    def fork(self) -> "Emulator":
        """Another emulator that goes on from here by itself."""
        shared = (self._design, plan_for(self._design), *(self.machine.shared if self.machine else ()))
        return deepcopy(self, {id(thing): thing for thing in shared})

    def heal(self) -> None:
        if self.machine and any(fault.kind in ("jam", "slack-belt") for fault in self.faults):
            self.machine.clear_out(spilt_only=True)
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

    def _block(self) -> Array:
        begin, self._blocks = self._blocks * BLOCK, self._blocks + 1
        first, self._taken = self._taken, math.ceil(self._blocks * BLOCK * self.rate - 1e-9)
        times = np.arange(first, self._taken) / self.rate
        true, running = np.empty((0, len(times))), np.ones(len(times), bool)
        if self.machine:
            steps, powered = self.machine.advance(self.faults)
            steps = np.concatenate([self._before if self._before.size else steps[:, :1], steps], axis=1)
            self._before, places = steps[:, -1:], np.maximum((times - begin) / self.machine.step, 0.0)
            index = np.minimum(places.astype(int), len(powered) - 1)
            true, running = steps[:, index] + (places - index) * (steps[:, index + 1] - steps[:, index]), powered[index]
            true[self._held] = steps[self._held][:, np.ceil(places - 1e-6).astype(int)]
        values = self._sensing.read(times, true, running, self.faults)
        jitter = self._clock.uniform(-1, 1, len(times)) * min(_JITTER / self.rate, _LONGEST_JITTER)
        samples = np.concatenate([[np.round(np.abs(times + jitter), 6)], values])
        for fault in (fault for fault in self.faults if fault.kind == "dropout" and not fault.target):
            samples = samples[:, np.array([not fault.share(time) for time in samples[0].tolist()], bool)]
        return samples
