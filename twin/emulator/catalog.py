"""Which faults apply to a machine, how large they are by default, and how one is written on the command line."""

import re
from dataclasses import replace
from functools import lru_cache

import numpy as np

from dynamics.facts import FLOW, HELD, PROCESS, VARYING
from twin.emulator import oil
from twin.emulator.bursts import usual_speeds
from twin.emulator.duty import Duty
from twin.emulator.faults import ALERTS, RACES, Fault
from twin.emulator.nominal import NominalMachine, nominal_of
from twin.emulator.settings import read_settings
from twin.errors import InputError
from twin.model import oil_roles, roles, units
from twin.model.design import Design
from twin.model.validation import suggest

# Shares of the rated load: a hoist's usual test load, a limit that is set a third too high, and half as much again.
_OVERLOAD = {HELD: 1.25, PROCESS: 1.35, FLOW: 1.5, VARYING: 1.5}
_CLOGGED = 1.6  # for a process whose force grows along a fixed stroke, and so is over its rating only near the end
_DRIVE_OVERLOAD = 1.25  # the share of its rated torque that a drive gives under a load with no rating of its own
_MOST_OVERLOAD = 10.0  # a load that would have to grow more than this hardly matters to the drive
_FRICTION = 1.5  # a factor on all friction, as when the lubricant is spent
_MILD_FRICTION = 1.25  # the same for a hoist or a hand drive, which have little effort to spare
_PLAY = 3.0  # a factor on a link's play
_GRIP = 0.5  # a slack belt can carry this share of its usual pull
_JAM = 4.0  # times the drive's rated effort, which is more than a motor's breakdown torque
_VIBRATION = 3.0  # a factor on the level, as from a spalled raceway
_DRIFT = 0.2  # of the rated value
_EFFORTS = ("torque", "force", "power", "current")

_FAULT = re.compile(r"([\w-]+)(?::([\w.-]+))?(?:=([^@,]+))?(?:@([^,]+))?((?:,(?:ramp|lasts)=[^,]+)*)")
_FORM = "write KIND[:TARGET][=FACTOR][@TIME][,ramp=TIME][,lasts=TIME], as in friction=1.4@90s"


def faults_for(design: Design, scenario: str | None = None) -> list[Fault]:
    """The faults that this machine and its sensors can have, each at its default size."""
    return list(_faults(nominal_of(design, scenario)))


@lru_cache(maxsize=32)
def _faults(nominal: NominalMachine) -> list[Fault]:
    drive = nominal.drive
    faults = _machine_faults(nominal) if drive else []
    for name in [name for name in nominal.unmodelled if name.endswith(".vibration")][:1]:
        about = f"{name} grows to {_VIBRATION:g} times its healthy level"
        faults.append(Fault("vibration", name, _VIBRATION, at=600.0, ramp=60.0, about=about))
    for part in list(usual_speeds(nominal))[:1]:
        for kind, race in RACES.items():
            about = f"A spall in the {race} race of {part} knocks, which shows in bursts of acceleration"
            faults.append(Fault(kind, part, _VIBRATION, about=about))
    efforts = [f"{drive.name}.{key}" for key in _EFFORTS] if drive and not drive.imposes_effort else []
    for name in [name for name in nominal.sensors if name in efforts][:1]:
        faults.append(Fault("stuck-sensor", name, about=f"{name} repeats its last value"))
        if drive.nameplate and not oil_roles.find_axes(nominal.design):
            about = f"The zero of {name} drifts by {100 * _DRIFT:g} % of its rated value"
            faults.append(Fault("drifting-sensor", name, 1 + _DRIFT, ramp=60.0, about=about))
    return [*faults, Fault("dropout", at=10.0, lasts=20.0, about="No samples arrive for 20 s")]


def _machine_faults(nominal: NominalMachine) -> list[Fault]:
    faults, load, train, duty = [], nominal.load, nominal.train, Duty(nominal)
    if load:
        size = _overload(nominal, load, duty.continuous)
        faults.append(Fault("overload", load.part, size, about=f"The {load.words} is {size:.0%} of the rated one"))
    if nominal.frictions:
        servo = nominal.drive.nameplate and not nominal.commanded
        hoist = load and load.behaviour == HELD and not (load.inertial or servo)
        mild = hoist or (nominal.commanded and nominal.drive.imposes_effort)
        size, part = _MILD_FRICTION if mild else _FRICTION, nominal.frictions[0].partition(".")[0]
        faults.append(Fault("friction", part, size, about=f"Friction rises by {size - 1:.0%}, as in {part}"))
    if train.plays and (duty.stroke or duty.reverses(train.body)):
        part = max(train.plays, key=lambda link: train.plays[link])
        faults.append(Fault("backlash", part, _PLAY, about=f"The play of {part} grows to {_PLAY:g} times its size"))
    for link in (name for name in nominal.design.parts if f"{name}.slip_force" in nominal.run):
        used = np.abs(nominal.run[f"{link}.force"]) / np.maximum(nominal.run[f"{link}.slip_force"], 1e-9)
        if size := float(f"{_GRIP * np.median(used):.2g}"):
            about = f"{link} keeps only {100 * size:.2g}% of its grip, and slips"
            faults.append(Fault("slack-belt", link, size, about=about))
    if oil_roles.find_axes(nominal.design):  # a blocked cylinder is not told from one that presses, so it has no jam
        faults += oil.leaks(nominal)
    elif nominal.commanded:
        body = read_settings(nominal.design).jam or train.end
        faults.append(Fault("jam", body, _JAM, about=f"An obstacle blocks {body}"))
    return faults


def _overload(nominal: NominalMachine, load: roles.VariableLoad, continuous: bool) -> float:
    """A steady load with no rating of its own, such as a knife's, is raised until the drive is over its rating."""
    usual, rated = _OVERLOAD[load.behaviour], nominal.drive.nameplate.get("torque")
    part = nominal.design.parts[load.part]
    if load.behaviour == PROCESS and part.working_load and part.working_load.scale_keys:
        return _CLOGGED
    if load.inertial:  # it is raised until all that is accelerated is as much too heavy as a hoist's load would be
        trains, body = nominal.model.trains, nominal.model.built.bodies[nominal.train.end]
        return max(round(1 + (usual - 1) * trains.reflected(body) / load.rated, 1), usual)
    if load.behaviour != VARYING or load.overload or not rated or not continuous or part.follows_position:
        return usual
    # The drive's effort is close to linear in the load. The last quarter of a scenario is clear of its start.
    efforts = (nominal.run_with({load.path: share * load.rated}, nominal.effort) for share in (0.5, 1.0))
    half, full = (abs(float(effort[-len(effort) // 4 :].mean())) for effort in efforts)
    size = 1 + (_DRIVE_OVERLOAD * rated - full) / max(2 * (full - half), 1e-9)
    return round(size, 1) if usual < size < _MOST_OVERLOAD else usual


def complete(fault: Fault, design: Design, scenario: str | None = None) -> Fault:
    """With what it leaves open taken from the machine's own fault of that kind."""
    offered = faults_for(design, scenario)
    alike = [other for other in offered if other.kind == fault.kind]
    if not alike:
        kinds = dict.fromkeys(other.kind for other in offered)
        cause = f"{design.name} cannot show the fault" if fault.kind in ALERTS else "there is no fault"
        raise InputError(f"--fault: {cause} {fault.kind[:40]!r}; {suggest(fault.kind, kinds, 'faults')}")
    nominal, targets = nominal_of(design, scenario), [other.target for other in alike if other.target]
    if fault.kind.endswith("sensor") or fault.kind in ("dropout", "vibration"):
        targets = [*nominal.unmodelled, *(name for name in nominal.sensors if fault.kind != "vibration")]
    elif fault.kind in RACES:
        targets = list(usual_speeds(nominal))
    elif fault.kind == "backlash":
        targets = list(nominal.train.plays)
    elif fault.kind == "jam":
        targets = [name for name, part in design.parts.items() if part.slides is not None]
    if fault.target and fault.target not in targets:
        remedy = suggest(fault.target, targets, "targets")
        raise InputError(f"--fault {fault.kind}: {fault.target[:60]!r} cannot be its target; {remedy}")
    usual = next((other for other in alike if other.target == fault.target), alike[0])
    given = {key: value for key, value in vars(fault).items() if value is not None and value != ""}
    return replace(usual, **given)


def parse_fault(text: str, design: Design, scenario: str | None = None) -> Fault:
    match = _FAULT.fullmatch(text.replace(" ", "")) if len(text) < 200 else None
    if not match:
        raise InputError(f"--fault {text[:60]!r}: {_FORM}")
    kind, target, size, at, rest = match.groups()
    times = dict(entry.split("=", 1) for entry in rest.split(",")[1:]) | ({"at": at} if at else {})
    try:
        factor = None if size is None else units.parse(size, "1")
        seconds = {key: units.parse(value + "s" * value[-1].isdigit(), "s") for key, value in times.items()}
    except InputError as error:
        raise InputError(f"--fault {text[:60]!r}: {error}") from None
    if min(seconds.values(), default=0.0) < 0 or not 0 < (1.0 if factor is None else factor) <= 20:
        raise InputError(f"--fault {text[:60]!r}: times cannot be negative, and the factor lies above 0 and up to 20")
    usual = next((other.at for other in faults_for(design, scenario) if other.kind == kind), 0.0)
    fault = Fault(kind, target, factor, seconds.get("at", usual), seconds.get("ramp"), seconds.get("lasts"))
    return complete(fault, design, scenario)
