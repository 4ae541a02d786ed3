"""All that a twin knows of a machine before any sample arrives. Machines with the same file share one plan."""

import math
from collections import OrderedDict
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dynamics.engine import layout as at
from dynamics.engine.train import spread
from dynamics.spec import ModelError
from twin.checks import Assessment
from twin.design import Design
from twin.errors import InputError
from twin.live import roles
from twin.live.ensemble import ESTIMATED, GRID, Blueprint, Lanes
from twin.live.settings import read_settings
from twin.simulation import simulate
from twin.tables import locate, suggest

FRAME = 0.25  # seconds
STEP, MOTION_STEP = 2.5e-3, 1e-3
LEAST_SETTLING, LONGEST_PROBE = 0.4, 60.0
EFFORT, SPEED, POSITION, OTHER = "effort", "speed", "position", "other"

_UNMODELLED = {"vibration": "m/s^2", "vibration_velocity": "m/s", "temperature": "K", "level": "1"}
# How far a reading may be from the model with nothing wrong, as a share of its scale: calibrated, and not.
_DOUBT = {"torque": (0.002, 0.003), "force": (0.002, 0.003), "power": (0.004, 0.015), "current": (0.005, 0.04)}
_MOST_PLANS = 64


@dataclass(frozen=True)
class Sensor:
    """A measured channel that the model also gives."""

    name: str
    unit: str
    about: str
    role: str
    scale: float  # a motor's rated value, or the largest in the design duty
    doubt: float  # in SI
    calibrated: bool
    stall: float  # of an effort: what a blocked drive gives
    ratio: float  # of a speed or position: for a unit speed of the drive; 0 if the ratio is not constant
    behind: str | None  # the link that can slip between the drive and this body

    @property
    def part(self) -> str:
        return self.name.partition(".")[0]

    @property
    def quantity(self) -> str:
        return self.name.partition(".")[2]


class Plan:
    def __init__(self, design: Design) -> None:
        self.design, self.settings = design, read_settings(design)
        required = roles.default_inputs(design) if self.settings.inputs is None else self.settings.inputs
        self.drive, self.command = roles.find_drive(design, required)
        self.moves = self.drive is not None
        self.step = MOTION_STEP if any(part.kind == "motion" for part in design.parts.values()) else STEP
        self._run_duty()
        self.load = roles.find_load(design, self.settings, self.peaks) if self.moves else None
        self.frictions = roles.find_frictions(design, self.settings) if self.moves else []
        self.twin_design = self._simplified()
        self.channels = channels = self.twin_design.live_model([], self.step).channels if self.moves else {}
        self.settable = design.model().settable
        self._check_inputs(required)
        self._map_train()
        names = self._default_sensors() if self.settings.sensors is None else self.settings.sensors
        names = [name for name in dict.fromkeys(names) if name not in required]
        self.told = self.load.path if self.load and self.load.behaviour != roles.PROCESS else None
        self.told = self.told if self.told in names else None
        self.required = {name: channels[name].unit for name in required}
        self.inputs = self.required | {name: channels[name].unit for name in names if name in self.settable}
        names = [name for name in names if name not in self.inputs and name != self.told]
        self.unmodelled = {name: unit for name in names if (unit := self._unmodelled_unit(name))}
        compared = [name for name in names if name not in self.unmodelled]
        self.settle, self.coast = LEAST_SETTLING, math.inf
        self.steady: dict[int, Any] = {}  # by direction: each sensor's mean in each lane
        self.sensors: list[Sensor] = []
        self.followed = list(self.assessment().channels)
        self.belts = [name for name in design.parts if f"{name}.tight_tension" in channels]
        if self.moves:
            self._build(compared)

    def assessment(self) -> Assessment:
        return Assessment(self.design, channels=self.design.model().channels)

    def _run_duty(self) -> None:
        """The design duty gives each channel's size, each part's usual utilisation, and the design lives."""
        design, assessment = self.design, self.assessment()
        flux = any(getattr(part, "equations", "") == "flux" for part in design.parts.values())
        step = design.model().step if flux else max(1e-3, design.model().step, design.scenario().duration / 2e5)
        self.duty = run = simulate(design, step=step)
        loads = assessment.feed(run)
        self.peaks = {name: float(np.quantile(np.abs(run[name]), 0.995)) for name in run}
        width = max(1, min(len(run.time), round(2.0 / max(run.time[1], 1e-9))))
        self.usual = {
            name: float(np.lib.stride_tricks.sliding_window_view(row, width)[:: max(1, width // 4)].min(axis=1).max())
            for name, row in zip(assessment.parts, loads.utilisation, strict=True)
        }
        self.design_rates = {
            name: damage / (assessment.running or math.inf) for name, damage in assessment.damage().items()
        }

    def _simplified(self) -> Design:
        design = roles.without_stops(self.design)
        parts = dict(design.parts)
        if self.load and self.load.behaviour == roles.PROCESS:
            cake = parts[self.load.part]
            area = math.pi * cake.diameter**2 / 4
            parts[cake.name] = roles.Resistance(name=cake.name, on=cake.on, force=self.load.rated, area=area)
        if self.moves:
            parts[roles.OBSTACLE] = roles.Resistance(name=roles.OBSTACLE, on=self.end, force=0.0, back=True)
        return replace(design, parts=parts)

    @property
    def body(self) -> str:
        """The body that the drive turns or moves."""
        return str(getattr(self.drive, "on", self.drive.name))

    @property
    def end(self) -> str:
        """The body that does the machine's work."""
        if self.load:
            part = self.design.parts[self.load.part]
            return str(getattr(part, "on", part.name if part.slides is not None else self.body))
        geared = self._geared()
        stopped = [part.on for part in self.design.parts.values() if part.kind == "end_stop" and part.on in geared]
        rubbing = [part.on for part in self.design.parts.values() if hasattr(part, "on") and part.on in geared]
        return str((stopped or [body for body in rubbing if body != self.body] or list(geared))[-1])

    def _geared(self, without: str = "") -> dict[str, float]:
        """The bodies whose speed is a fixed multiple of the drive's."""
        model = self.design.model()
        rows = [row for row in model.trains.rows if row.transmits and row.geared and row.part != without]
        found = spread({model.built.bodies[self.body]: 1.0}, rows)
        return {body.name: ratio for body, ratio in found.items() if ratio and body.name in self.design.parts}

    def _map_train(self) -> None:
        self.ratios = self._geared() if self.moves else {}
        self.behind: dict[str, str] = {}
        self.plays: dict[str, float] = {}  # each link's play, as an angle or a travel of the drive
        if not self.moves:
            return
        for kind in reversed(roles.SLIPPING):
            for name in reversed([name for name, part in self.design.parts.items() if part.kind == kind]):
                self.behind |= dict.fromkeys(self.ratios.keys() - self._geared(name).keys(), name)
        self.beyond: dict[str, set[str]] = {}  # the bodies on the far side of each link with play
        model = self.design.model()
        for row in model.trains.rows:
            first, part = row.terms[0][0].name, self.design.parts[row.part]
            if (getattr(part, "backlash", 0) or getattr(part, "play", 0)) and row.transmits and first in self.ratios:
                width = float(model.memory[row.base + at.HIGH] - model.memory[row.base + at.LOW])
                if row.section == at.CONTACTS and 0 < width < 1e6:
                    self.plays[row.part] = width / abs(row.ratios[0] * self.ratios[first])
                    self.beyond[row.part] = self.ratios.keys() - self._geared(row.part).keys()

    def _check_inputs(self, names: list[str]) -> None:
        for name in names:
            if name not in self.settable or name not in self.channels:
                where = locate(self.design.source, self.design.text, "twin", "inputs")
                raise InputError(f"{where}: {name[:80]!r} is no input; {suggest(name, self.settable, 'inputs')}")

    def _default_sensors(self) -> list[str]:
        names = []
        for name, part in self.design.parts.items():
            if part.kind in roles.MOTORS:
                names += [f"{name}.{key}" for key in ("torque", "power", "current", "speed")]
            elif part.kind in ("motion", "speed_source"):
                names += [f"{name}.torque", f"{name}.force"]
        if self.moves:
            names += [f"{self.end}.speed", f"{self.end}.position", *[f"{self.body}.position"] * bool(self.plays)]
        names = [name for name in names if name in self.channels]
        names += [name for name in self.settable if self.design.tables[name.partition(".")[0]][0] == "clutch"]
        bearings = [name for name, part in self.design.rated.items() if part.kind == "bearing"]
        return names + [f"{name}.{key}" for name in bearings for key in ("vibration", "temperature")]

    def _unmodelled_unit(self, name: str) -> str | None:
        part, _, quantity = name.partition(".")
        if part in self.design.tables and quantity in _UNMODELLED:
            return _UNMODELLED[quantity]
        if name not in self.channels:
            known = [*self.channels, *(f"{n}.{key}" for n in self.design.tables for key in _UNMODELLED)]
            where = locate(self.design.source, self.design.text, "twin", "sensors")
            raise InputError(f"{where}: there is no channel {name[:80]!r}; {suggest(name, known, 'channels')}")
        return None

    def _build(self, compared: list[str]) -> None:
        effort = f"{self.drive.name}.{'force' if self.design.slides(self.drive.name) else 'torque'}"
        self.effort = getattr(self.drive, "rated_torque", None) or self.peaks[effort] or 1.0
        self.top_speed = self.peaks[f"{self.body}.speed"] or getattr(self.drive, "rated_speed", 1.0)
        self.followed += [f"{name}.tight_tension" for name in self.belts] + [f"{self.body}.speed"]
        self.followed = list(dict.fromkeys(self.followed))
        for name in self.followed:
            if name not in self.channels:
                where = locate(self.design.source, self.design.text, "twin", "load")
                raise InputError(f'{where}: a rating reads {name}, which an estimated load lacks; set load = "none"')
        obstacle = self.effort / abs(self.ratios.get(self.end, 1.0))
        try:
            self.blueprint = Blueprint(self.twin_design, [*self.inputs], self.step, self.load, self.frictions, obstacle)
        except ModelError:
            where = locate(self.design.source, self.design.text, "twin")
            raise InputError(f"{where}: its load or friction cannot be varied while running; name others") from None
        self.blueprint.choose([*compared, f"{self.body}.speed"], self.followed)
        stalls = self._probe() if self.drive.kind in roles.COMMANDED and self.command else None
        self.settle = self.settings.settle or self.settle
        self.sensors = [
            self._sensor(name, math.inf if stalls is None else stalls[i]) for i, name in enumerate(compared)
        ]

    def _probe(self) -> Any:
        """Start, run and stop the lanes in each direction. Returns what each sensor reads with the drive blocked."""
        lanes, steps, idle = Lanes(self.blueprint), round(FRAME / self.step), self.idle_inputs()
        commands = [name for name in self.required if self.design.tables[name.partition(".")[0]][0] in roles.COMMANDED]

        def run(command: float, frames: int) -> Any:
            inputs = idle | dict.fromkeys(commands, command)
            return np.array([lanes.run(steps, inputs)[0].mean(axis=2) for _ in range(frames)])

        for self.blueprint.spacing in (0.7, 0.55, 0.4):  # the heaviest lane must be able to run
            lanes = Lanes(self.blueprint)
            lanes.tune(1.0, 1.0, 1.0, 0.0)
            means = run(1.0, 32)
            while abs(means[-1, -1, 0] / (means[-5, -1, 0] or 1.0) - 1) > 0.02 and len(means) * FRAME < LONGEST_PROBE:
                means = np.concatenate([means, run(1.0, 16)])
            if means[-1, -1, -1] > 0.6 * means[-1, -1, GRID]:
                break
        self.steady[1], speeds = means[-8:].mean(axis=0), means[:, -1, ESTIMATED]
        self.settle = max(LEAST_SETTLING, 1.5 * FRAME * int(np.argmax(speeds >= 0.95 * speeds[-1])))
        speeds = np.abs(run(0.0, 8)[:, -1, ESTIMATED])
        slowing = (speeds[0] - speeds[-1]) / (7 * FRAME)
        self.coast = min(LONGEST_PROBE, 1.0 + (2 * speeds[0] / slowing if slowing > 0 else 0.0))
        lanes.reset()
        self.steady[-1] = run(-1.0, len(means))[-8:].mean(axis=0)
        lanes.reset()
        lanes.tune(0.0, 0.0, 1.0, 100.0)
        return np.nan_to_num(np.abs(run(1.0, len(means))[-1, :, ESTIMATED]), nan=math.inf)

    def idle_inputs(self) -> dict[str, float]:
        return {name: self.settable[name] for name in self.inputs}

    def _sensor(self, name: str, stall: float) -> Sensor:
        part, _, quantity = name.partition(".")
        channel, scale, role = self.channels[name], self.peaks.get(name, 0.0), OTHER
        motor = self.design.parts[part]
        if motor.kind in roles.MOTORS and quantity in ("torque", "power", "current"):
            scale = {"torque": motor.rated_torque, "power": motor.power / 0.85, "current": motor.rated_current}[
                quantity
            ]
        if part == self.drive.name and quantity in _DOUBT and self.drive.kind not in ("hand_lever", "source"):
            role = EFFORT
        elif quantity in (SPEED, POSITION) and motor.slides is not None:
            role = quantity
        calibrated, scale = name in self.settings.calibrated, scale or 1.0
        doubt = (_DOUBT[quantity] if role == EFFORT else (0.01, 0.03))[not calibrated] * scale
        ratio = self.ratios.get(part, 0.0) if role in (SPEED, POSITION) else 0.0
        return Sensor(
            name, channel.unit, channel.about, role, scale, doubt, calibrated, stall, ratio, self.behind.get(part)
        )


_plans: OrderedDict[str, Plan] = OrderedDict()


def plan_for(design: Design) -> Plan:
    key = repr((design.source, design.name, design.text, design.tables, design.sections))
    if key not in _plans:
        _plans[key] = Plan(design)
        if len(_plans) > _MOST_PLANS:
            _plans.popitem(last=False)
    return _plans[key]
