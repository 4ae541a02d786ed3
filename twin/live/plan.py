"""All that a twin knows of a machine before any sample arrives. Machines with the same file share one plan."""

import math
from collections import OrderedDict
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dynamics.errors import ModelError
from dynamics.facts import FLOW, HELD, PROCESS, Control
from dynamics.resistance import Resistance
from twin.analysis.checks import Assessment
from twin.errors import InputError
from twin.live.design_duty import DesignDuty
from twin.live.estimation.characteristic import Characteristic, brake_test
from twin.live.estimation.ensemble import GRID, Blueprint
from twin.live.estimation.stroke_shape import StrokeShape, stroke_shape
from twin.live.estimation.trial_run import RESPONSE, TrialRun, apparent_loads, run_trial
from twin.live.input.control import LEAST_SETTLING
from twin.live.travel import find_travel
from twin.model import roles
from twin.model.design import Design
from twin.model.sensors import UNMODELLED, Drivetrain, switches
from twin.model.shafts import Gearing, Seat, find_seats
from twin.model.twin_settings import read_settings
from twin.model.validation import locate, suggest

WINDOW = 0.25  # seconds of samples that are compared with the model and judged together
STEP, MOTION_STEP = 2.5e-3, 1e-3  # seconds; a press's blow, and a position that is differenced twice, need the shorter
EFFORT, SPEED, POSITION, OTHER = "effort", "speed", "position", "other"

_EFFORTS = ("torque", "force", "power", "current")
_LONGEST_CYCLE = 120.0  # seconds; a longer design duty would keep an alert open long after its cause
_LONGEST_PERIOD = 60.0  # seconds of a crank's turn
_MOST_PLANS = 64  # that are cached; machines with the same file share one


@dataclass(frozen=True)
class Sensor:
    """A measured channel that the model also gives."""

    name: str
    unit: str
    about: str
    role: str
    scale: float  # a motor's rated value, or the largest in the design duty
    calibrated: bool
    stall: float  # of an effort: what a blocked drive gives
    ripple: float  # how far cranks, cams and dies move it, at a phase that the twin may not know
    ratio: float  # of a speed or position: for a unit speed of the drive; 0 if it has no ratio that keeps its sign
    behind: str | None  # the link that can slip between the drive and this body
    characteristic: Characteristic | None  # if the drive's response can be read from it

    @property
    def part(self) -> str:
        return self.name.partition(".")[0]

    @property
    def quantity(self) -> str:
        return self.name.partition(".")[2]


class Plan:
    sway = 0.0  # seconds in which a long belt and its take-up swing
    assumed: Mapping[str, float] = {}

    def __init__(self, design: Design) -> None:
        self.design, self.settings = design, read_settings(design)
        required = roles.default_inputs(design) if self.settings.inputs is None else self.settings.inputs
        self.drive, self.command = roles.find_drive(design, required)
        self.moves = self.drive is not None
        control = self.drive.control if self.moves else None
        self.commanded = control == Control.COMMAND  # it starts and stops on a run command
        self.follows = control == Control.SPEED or (self.commanded and self.drive.variable_speed)
        if not self.command and (self.commanded or self.follows):
            self.command = self.drive.inputs[0]
        self.positions = [name for d in design.drives if d.control == Control.POSITION for name in d.inputs]  # imposed
        self.duty = DesignDuty(design, self.assessment())
        self.peaks = self.duty.peaks
        self.load = roles.find_load(design, self.settings, required, self.peaks) if self.moves else None
        self.cycles = roles.find_cycles(design, self.peaks)
        strikes = any(part.follows_position or part.travel_limits for part in design.parts.values())
        strikes = bool(self.cycles) and (strikes or bool(self.load and self.load.blow))
        self.step = MOTION_STEP if self.positions or strikes else STEP
        self.by_move = bool(self.load and self.load.inertial and control == Control.SPEED)  # it is judged move by move
        self.transports = bool(self.load and self.load.behaviour == FLOW)  # its load travels with it, as on a conveyor
        self.frictions = roles.find_frictions(design, self.settings) if self.moves else []
        self.train = Drivetrain(design, self.load)
        self.ratios = self.train.ratios
        self.dies = [name for name, part in design.parts.items() if part.travel_limits and self.duty.presses_on(name)]
        self.twin_design = self._simplified()
        self.channels = self.twin_design.live_model([], self.step).channels if self.moves else {}
        self.settable = design.model().settable
        compared = self._sort_channels(required)
        self.followed = list(self.assessment().channels)
        self.belts = [name for name in design.parts if f"{name}.tight_tension" in self.channels]
        self.gripping = [name for name in self.belts if f"{name}.slip_force" in self.channels]
        self.sensors: list[Sensor] = []
        self.settle = self.settings.settle or LEAST_SETTLING
        self.by_stroke = False
        self.stroke: StrokeShape | None = None  # of a press, which is judged stroke by stroke
        if self.moves:
            self._describe_motion()
            self._build(compared)

    def assessment(self) -> Assessment:
        return Assessment(self.design, channels=self.design.model().channels)

    @cached_property
    def seats(self) -> dict[str, Seat]:
        return find_seats(self.design)

    @cached_property
    def gearing(self) -> Gearing:
        return Gearing(self.design, self.train)

    @property
    def body(self) -> str:
        """The body that the drive turns or moves."""
        return self.train.body

    @property
    def repeat_time(self) -> float:
        """The running time within which a load of each cycle comes again. A conveyor must also empty and fill."""
        return min(self.duty.running, _LONGEST_CYCLE) + 2 * self.transit

    def lacking(self, channels: Collection[str]) -> list[str]:
        """The inputs that these channels neither hold nor stand in for."""
        present = [sensor for sensor in self.sensors if sensor.name in channels]
        moving, working = any(sensor.ratio for sensor in present), any(sensor.role == EFFORT for sensor in present)
        switched = self.commanded and not (self.follows or self.drive.imposes_effort)
        needed = [*self.required, *[self.command] * (self.commanded and self.command not in self.required)]
        replaced = self.command if (self.follows and moving) or (switched and (moving or working)) else None
        return [str(name) for name in needed if name not in channels and name != replaced]

    def _simplified(self) -> Design:
        """Without the buffers and the drive's ramps, with a process as a plain force, and with room for an obstacle."""
        design = roles.without_stops(self.design, self.dies)
        if not self.moves:
            return design
        parts = dict(roles.changed(design, roles.by_path(self.drive, dict.fromkeys(self.drive.ramps, 0.0))).parts)
        if self.load and self.load.behaviour == PROCESS:
            name, area = self.load.part, parts[self.load.part].working_area
            parts[name] = Resistance(name=name, on=self.train.end, force=self.load.rated, area=area)
        parts[roles.OBSTACLE] = Resistance(name=roles.OBSTACLE, on=self.train.end, force=0.0, obstacle=True)
        return replace(design, parts=parts)

    def _sort_channels(self, required: list[str]) -> list[str]:
        """Into inputs, a measured load, and sensors with and without a model. Returns those with one."""
        design, channels, load = self.design, self.channels, self.load
        where = locate(design.source, design.text, "twin", "inputs")
        for name in required:
            if name not in self.settable or name not in channels:
                raise InputError(f"{where}: {name[:80]!r} is no input; {suggest(name, self.settable, 'inputs')}")
        if self.positions and not self.command:
            raise InputError(f"{where}: none of them drives {self.drive.name}; add {self.positions[0]}")
        names = self.settings.sensors
        if names is None:
            names = [
                name for name in self.train.default_sensors if name in channels or self._unmodelled_unit(name, False)
            ]
            names += [f"{self.body}.{key}" for key in (SPEED, POSITION) if self.follows and not self.commanded]
        names = [name for name in dict.fromkeys([*filter(None, [self.command]), *names]) if name not in required]
        self.measured_load = load.path if load and load.behaviour != PROCESS and load.path in names else None
        names = [name for name in names if name != self.measured_load]
        self.required = {name: channels[name].unit for name in required}
        self.inputs = self.required | {name: channels[name].unit for name in names if name in self.settable}
        self.given = [*self.inputs, *filter(None, [self.measured_load])]  # what is taken as it comes, and not compared
        self.run_commands = roles.run_commands(design, self.inputs)
        names = [name for name in names if name not in self.inputs]
        self.unmodelled = {name: unit for name in names if (unit := self._unmodelled_unit(name))}
        return [name for name in names if name not in self.unmodelled]

    def _unmodelled_unit(self, name: str, strict: bool = True) -> str | None:
        part, _, quantity = name.partition(".")
        if part in self.design.tables and quantity in UNMODELLED:
            return UNMODELLED[quantity]
        if strict and name not in self.channels:
            known = [*self.channels, *(f"{n}.{key}" for n in self.design.tables for key in UNMODELLED)]
            where = locate(self.design.source, self.design.text, "twin", "sensors")
            raise InputError(f"{where}: there is no channel {name[:80]!r}; {suggest(name, known, 'channels')}")
        return None

    def _describe_motion(self) -> None:
        """How fast and how far it goes, and in what time its cranks, cams and repeating tables come round."""
        design, model, load = self.design, self.design.model(), self.load
        self.effort_name = f"{self.drive.name}.{'force' if design.slides(self.drive.name) else 'torque'}"
        self.effort = self.drive.nameplate.get("torque") or self.peaks[self.effort_name] or 1.0
        self.top_speed = self.peaks[f"{self.body}.speed"] or self.drive.nameplate.get("speed", 1.0)
        drive = model.built.bodies[self.body]
        self.inertia = model.trains.reflected(drive)
        self.turning = {body.name: ratio / model.trains.ratio[drive] for body, ratio in model.trains.ratio.items()}
        self.quickest = self.top_speed / (self.peaks[f"{self.body}.acceleration"] or math.inf) or WINDOW  # run-up, s
        if self.transports and (slowest := min((mode.frequency for mode in model.trains.modes), default=1.0)) < 1.0:
            self.sway = min(2 / slowest, _LONGEST_PERIOD)  # with its drum held by the drive, it swings half as fast
        self.travel = find_travel(design, self.duty, [cycle.body for cycle in self.cycles], WINDOW)
        self.cycle = max(self.cycles, key=lambda cycle: cycle.travel / abs(self.turning[cycle.body]), default=None)
        travel = self.cycle.travel / abs(self.turning[self.cycle.body]) if self.cycle else 0.0
        self.period = min(travel / self.top_speed, _LONGEST_PERIOD)
        self.by_stroke = bool(load and (load.blow or design.parts[load.part].follows_position) and self.period > WINDOW)
        placed = [part for name, part in design.parts.items() if part.follows_position or name in self.dies]
        self.placed = any(part.body in self.ratios and not part.cycle for part in placed) and not self.positions
        stops = [part for part in design.parts.values() if part.travel_limits and part.body in self.ratios]
        bounded = stops or design.parts[self.train.end].finite_travel and self.train.end in self.ratios
        self.two_way = bool(bounded or self.travel or (self.command and self.duty[self.command].min() < 0))
        strokes = [3 * self.duty.running]  # where no end stops bound a stroke, the design duty may show a short one
        for stop in stops:
            low, high = (getattr(stop, key) for key in stop.travel_limits or ())
            if low is not None and high is not None:
                strokes.append(1.25 * (high - low) / abs(self.ratios[str(stop.body)] * self.top_speed))
        if self.travel:
            strokes.append(1.25 * (self.travel.high - self.travel.low) / self.peaks[f"{self.travel.anchor}.speed"])
        self.longest_stroke = min(strokes[1:] or strokes)

    def _build(self, compared: list[str]) -> None:
        design, drive = self.design, self.drive
        self.followed += [f"{name}.tight_tension" for name in self.belts] + [f"{self.body}.speed"]
        self.followed += [f"{name}.{key}" for name in self.gripping for key in ("force", "slip_force")]
        self.followed = list(dict.fromkeys(self.followed))
        for name in self.followed:
            if name not in self.channels:
                where = locate(design.source, design.text, "twin", "load")
                raise InputError(f'{where}: a rating reads {name}, which an estimated load lacks; set load = "none"')
        obstacle = self.effort / abs(self.turning[self.train.end])
        try:
            self.blueprint = Blueprint(self.twin_design, [*self.inputs], self.step, self.load, self.frictions, obstacle)
        except ModelError:
            where = locate(design.source, design.text, "twin")
            raise InputError(f"{where}: its load or friction cannot be varied while running; name others") from None
        self.blueprint.aligned, self.blueprint.travel = not self.by_stroke, self.travel
        crank = [f"{self.cycle.body}.{key}" for key in (POSITION, SPEED)] if self.cycle and self.by_stroke else []
        response = f"{self.body}.speed" if drive.imposes_effort else self.effort_name
        self.rated = self.top_speed if drive.imposes_effort else self.effort  # the scale of the response
        names = [*compared, *crank, response, f"{self.body}.speed"]
        # A switch that is not logged is taken to stand as it does while the machine works.
        self.assumed = self.settable | {name: self._working(name) for name in switches(design) if name in self.inputs}
        self.blueprint.choose(names, self.followed)
        self.motor = brake_test(self.twin_design, drive.name, self.step) if drive.nameplate else None
        self.full_speed = self.motor.idle_speed if self.motor else self.top_speed
        trial = self._trial()
        self.coast, self.transit, self.run_down = trial.coast, trial.transit, 0.5
        ripples = trial.ripples
        pulls = trial.running[RESPONSE, [GRID, GRID + 2]] if trial.running.size else np.ones((2, 1))
        held = bool(self.load and self.load.behaviour == HELD)
        self.balanced = held and bool(pulls.mean(axis=1).prod() < 0)  # whether a counterweight outweighs a light load
        if self.commanded and not self.settings.settle:
            lag = self.duty.lag(self.train.end, self.body) if self.train.end in self.ratios else 0.0
            run_up = trial.run_up * (not self.follows) + lag * (lag > 2 * LEAST_SETTLING)
            self.settle = max(LEAST_SETTLING, 1.5 * run_up + 2 * self.sway, (drive.switch_over_time or -1) + 1)
        if self.dies and not self.cycle:  # the model may meet a die at another moment than the machine does
            ripples = np.maximum(ripples, [self.duty.usual(name) for name in names])
        self.ripple = float(ripples[RESPONSE])
        self.sensors = [self._sensor(name, float(ripple)) for name, ripple in zip(compared, ripples, strict=False)]
        self.placing = [i for i, sensor in enumerate(self.sensors) if sensor.role == POSITION and sensor.ratio]
        geared = self.train.geared(inner=True)
        self.spread = np.array([geared.get(body.name, 0.0) for body in self.blueprint.model.trains.bodies])
        if self.cycle and self.by_stroke:
            self.stroke = stroke_shape(trial.running, self.step, self.cycle.travel, self.inertia)

    def _working(self, name: str) -> float:
        """An input, where the design duty works fastest."""
        speeds = np.abs(self.duty[f"{self.cycle.body if self.cycle else self.body}.speed"])
        return float(self.duty[name][np.argmax(speeds)])

    def _trial(self) -> TrialRun:
        """With the inputs as they are where the design duty works fastest. A position cannot be held at one value."""
        if self.positions:
            return TrialRun(0.0, 0.0, 0.0, np.zeros(len(self.blueprint.readout.names[0])), np.empty(0))
        idle = {name: self.settable[name] for name in self.inputs}
        working = {name: self._working(name) for name in self.inputs}
        if self.follows and not self.commanded:
            idle[str(self.command)] = working[str(self.command)] = self.top_speed
        if self.travel:
            running = working | dict.fromkeys(self.run_commands, 1.0)
            self.travel.apparent = apparent_loads(self.blueprint, running, WINDOW, self.rated)
        slows, filling = self.transports and self.follows, roles.transit_time(self.load, self.peaks)
        drum = self.design.parts[self.load.part].joints()[0] if self.load and self.transports else ""
        return run_trial(self.blueprint, idle, working, self.run_commands, WINDOW, self.period, slows, filling, drum)

    def _sensor(self, name: str, ripple: float) -> Sensor:
        part, _, quantity = name.partition(".")
        owner, channel, scale = self.design.parts[part], self.channels[name], self.peaks.get(name, 0.0)
        role, stall, ratio, characteristic = OTHER, math.inf, 0.0, None
        if quantity in _EFFORTS:
            scale = owner.nameplate.get(quantity, scale)
        if part == self.drive.name and quantity in _EFFORTS and not self.drive.imposes_effort:
            role = EFFORT
            if self.motor:
                characteristic, stall = self.motor.characteristics[quantity], self.motor.stalls[quantity]
            else:  # it is proportional to the effort
                characteristic = Characteristic(linear=(scale or 1.0) / (self.peaks[self.effort_name] or 1.0))
        elif quantity in (SPEED, POSITION) and owner.slides is not None:
            role, ratio = quantity, self.ratios.get(part, 0.0)
            if self.drive.imposes_effort and role == SPEED and ratio:
                characteristic = Characteristic(linear=ratio)
            if (travel := self.travel) and part in travel.ratios:
                ratio = travel.ratio(part, travel.start) * self.ratios.get(travel.anchor, 0.0)
        linked = self.travel.anchor if self.travel and part in self.travel.ratios else part
        calibrated, behind = name in self.settings.calibrated, self.train.behind.get(linked)
        return Sensor(
            name,
            channel.unit,
            channel.about,
            role,
            scale or 1.0,
            calibrated,
            stall,
            ripple,
            ratio,
            behind,
            characteristic,
        )


_plans: OrderedDict[str, Plan] = OrderedDict()


def plan_for(design: Design) -> Plan:
    key = repr((design.source, design.name, design.text, design.tables, design.values, design.sections))
    if key not in _plans:
        _plans[key] = Plan(design)
        if len(_plans) > _MOST_PLANS:
            _plans.popitem(last=False)
    return _plans[key]
