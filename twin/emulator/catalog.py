"""Which faults apply to a machine, how large they are by default, and how one is written on the command line."""

import re
from dataclasses import replace

import numpy as np

from dynamics.facts import HELD
from twin.emulator.duty import stages_of
from twin.emulator.faults import ALERTS, Fault
from twin.emulator.settings import read_settings
from twin.errors import InputError
from twin.live.describe import friction_shows, load_limit, slipping_links
from twin.live.estimation.backlash import Backlash
from twin.live.estimation.ensemble import GRID
from twin.live.plan import EFFORT, Plan, plan_for
from twin.model import units
from twin.model.design import Design
from twin.model.validation import suggest

_FAULT = re.compile(r"([\w-]+)(?::([\w.-]+))?(?:=([^@,]+))?(?:@([^,]+))?((?:,(?:ramp|lasts)=[^,]+)*)")
_FORM = "write KIND[:TARGET][=FACTOR][@TIME][,ramp=TIME][,lasts=TIME], as in friction=1.4@90s"


def faults_for(design: Design) -> list[Fault]:
    """The faults that this machine can have and its sensors can show, each at its default size."""
    plan = plan_for(design)
    faults = _machine_faults(plan) if plan.moves else []
    for name in [name for name in plan.unmodelled if name.endswith(".vibration")][:1]:
        faults.append(Fault("vibration", name, 3.0, 600.0, 60.0, about=f"{name} grows to 3 times its healthy level"))
    for sensor in [sensor for sensor in plan.sensors if sensor.role == EFFORT][:1]:
        faults.append(Fault("stuck-sensor", sensor.name, about=f"{sensor.name} repeats its last value"))
        if plan.drive.nameplate:
            about = f"The zero of {sensor.name} drifts by 20 % of its rated value"
            faults.append(Fault("drifting-sensor", sensor.name, 1.2, ramp=60.0, about=about))
    return [*faults, Fault("dropout", at=10.0, lasts=20.0, about="No samples arrive for 20 s")]


def _machine_faults(plan: Plan) -> list[Fault]:
    faults, load = [], plan.load
    if load and (size := _overload(plan)):
        faults.append(Fault("overload", load.part, size, about=f"The {load.words} is {size:.0%} of the rated one"))
    if plan.frictions and max((friction_shows(plan, i) for i in range(len(plan.sensors))), default=0.0) > 6:
        size = 1.25 if (load and load.behaviour == HELD) or (plan.commanded and plan.drive.imposes_effort) else 1.5
        part = plan.frictions[0].partition(".")[0]
        faults.append(Fault("friction", part, size, about=f"Friction rises by {size - 1:.0%}, as in {part}"))
    backlash = Backlash.of(plan)
    if backlash and any(stage.command < 0 for stage in stages_of(plan)):
        faults.append(
            Fault("backlash", backlash.part, 3.0, about=f"The play of {backlash.part} grows to 3 times its size")
        )
    for link in slipping_links(plan):
        if f"{link}.slip_force" in plan.duty:
            share = np.abs(plan.duty[f"{link}.force"]) / np.maximum(plan.duty[f"{link}.slip_force"], 1e-9)
            size = float(f"{0.5 * np.median(share):.2g}")
            faults.append(Fault("slack-belt", link, size, about=f"{link} keeps only {size:.0%} of its grip, and slips"))
    if plan.commanded:
        body = read_settings(plan.design).jam or plan.end
        faults.append(Fault("jam", body, 4.0, about=f"An obstacle blocks {body}"))
    return faults


def _overload(plan: Plan) -> float | None:
    """Well over the load's own limit, or else enough to take the drive over its rating."""
    if limit := load_limit(plan, plan.settings.alerts):
        return round(max(1.25, 1.15 * limit) if limit > 1.12 else 1.25, 2)
    torque = next((i for i, sensor in enumerate(plan.sensors) if sensor.name == f"{plan.drive.name}.torque"), None)
    if torque is None or not plan.steady:
        return None
    idle, loaded = plan.steady[1][torque, GRID : GRID + 2]
    size = (1.25 * plan.effort - idle) / max(loaded - idle, 1e-9) * plan.blueprint.spacing
    return round(float(size), 1) if 1 < size < 10 else None


def complete(fault: Fault, design: Design) -> Fault:
    """With what it leaves open taken from the machine's own fault of that kind."""
    offered = faults_for(design)
    alike = [other for other in offered if other.kind == fault.kind]
    if not alike:
        kinds = dict.fromkeys(other.kind for other in offered)
        cause = f"{design.name} cannot show the fault" if fault.kind in ALERTS else "there is no fault"
        raise InputError(f"--fault: {cause} {fault.kind[:40]!r}; {suggest(fault.kind, kinds, 'faults')}")
    plan, targets = plan_for(design), [other.target for other in alike if other.target]
    if fault.kind.endswith("sensor") or fault.kind in ("dropout", "vibration"):
        targets = [*plan.unmodelled, *(sensor.name for sensor in plan.sensors if fault.kind != "vibration")]
    elif fault.kind == "jam":
        targets = [name for name, part in design.parts.items() if part.slides is not None]
    if fault.target and fault.target not in targets:
        remedy = suggest(fault.target, targets, "targets")
        raise InputError(f"--fault {fault.kind}: {fault.target[:60]!r} cannot be its target; {remedy}")
    usual = next((other for other in alike if other.target == fault.target), alike[0])
    given = {key: value for key, value in vars(fault).items() if value is not None and value != ""}
    return replace(usual, **given)


def parse_fault(text: str, design: Design) -> Fault:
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
    usual = next((other.at for other in faults_for(design) if other.kind == kind), 0.0)
    return complete(
        Fault(kind, target, factor, seconds.get("at", usual), seconds.get("ramp"), seconds.get("lasts")), design
    )
