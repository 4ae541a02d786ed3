"""The values to be fitted: where each starts, how far it is expected to move, and its bounds."""

import math
from dataclasses import dataclass
from typing import Any, get_args

from dynamics.spec import Either, Quantity, Spec
from twin.errors import InputError
from twin.live import roles
from twin.live.plan import Plan
from twin.model.design import Design
from twin.model.validation import read_table

MOST_PARAMETERS = 24
# These show only while a motor starts or stops, which no model gets right in detail. They are fitted afterwards.
_TRANSIENT = (
    "inertia",
    "attached_inertia",
    "starting_torque",
    "starting_current",
    "response",
    "ramp_time",
    "star_time",
)
_STATED = 0.2  # of a value that the file states: how far it is expected to be off, where the log cannot tell


class CalibrateSettings(Spec):
    fit: list[str] | None = None
    """Parameters. Those in one string, with spaces between, are fitted by one factor."""


@dataclass(frozen=True)
class Parameter:
    """One unknown. It is the value of the first path; the others keep their proportion to it."""

    starts: dict[str, float]
    scale: float
    low: float
    high: float

    @property
    def start(self) -> float:
        return next(iter(self.starts.values()))

    @property
    def name(self) -> str:
        return " with ".join(self.starts)

    @property
    def transient(self) -> bool:
        return all(path.partition(".")[2] in _TRANSIENT for path in self.starts)

    def values(self, value: float) -> dict[str, float]:
        return {path: start * (value / self.start) for path, start in self.starts.items()}


def choose(plan: Plan, wanted: list[str] | None) -> list[Parameter]:
    design = plan.design
    table = design.sections.get("calibrate", {})
    entries = wanted or read_table(CalibrateSettings, table, design.source, "calibrate", design.text).fit
    groups = [entry.replace(",", " ").split() for entry in entries or _defaults(plan)]
    paths = [path for group in groups for path in group]
    if not 0 < len(groups) <= MOST_PARAMETERS or not all(groups):
        raise InputError(f"{design.source}: name 1 to {MOST_PARAMETERS} values to fit, as in --fit part.parameter")
    if twice := [path for path in paths if paths.count(path) > 1]:
        raise InputError(f"--fit: {twice[0]} is named twice; keep one")
    return [_parameter(plan, group) for group in groups]


def _defaults(plan: Plan) -> list[str]:
    drive, parts = plan.drive, plan.design.parts
    if drive.kind not in roles.COMMANDED:
        heaviest = max(plan.ratios, key=lambda n: plan.design.model().built.bodies[n].inertia * plan.ratios[n] ** 2)
        inertias = [f"{heaviest}.{key}" for key in ("mass", "inertia") if getattr(parts[heaviest], key, None)]
        return inertias[:1] + plan.frictions[: MOST_PARAMETERS - 1]
    found = [" ".join(plan.frictions)] if plan.frictions and not plan.frictions[0].endswith("efficiency") else []
    lossy = [name for name, part in parts.items() if part.rank and getattr(part, "efficiency", 1.0) < 1]
    found += [f"{name}.efficiency" for name in lossy[:1]]
    if drive.kind == "induction_motor" and not drive.stator_resistance:
        found += [
            f"{drive.name}.{key}"
            for key in ("rated_speed", "efficiency", "current" if drive.current else "power_factor")
        ]
        found += [f"{drive.name}.voltage"] * ("voltage" not in drive.model_fields_set)  # it scales the current
    elif drive.kind == "dc_motor":
        found.append(f"{drive.name}.no_load_speed")
    return found


def _start(design: Design, path: str) -> float:
    """The file's value, or the one that the model takes for want of it."""
    value, (name, _, key) = design.value(path), path.partition(".")
    part = design.parts.get(name)
    if part is None or design.unit(path) is None or isinstance(value, tuple | list) or key.startswith("rating."):
        raise InputError(f"{design.source}: {path} is not a number that the motion depends on; fit another")
    if value is None and key.endswith("_back"):
        value = getattr(part, key.removesuffix("_back"))
    elif value is None and key == "no_load_speed":
        value = part.idle_speed
    elif value is None and part.kind == "induction_motor" and key in ("efficiency", "power_factor", "current"):
        circuit = part.circuit
        taken = float(3 * circuit.voltage * circuit.at(part.rated_slip)[1].real + circuit.fixed_loss)
        current = part.rated_current
        value = {"efficiency": part.power / taken, "power_factor": taken / (math.sqrt(3) * part.voltage * current)}.get(
            key, current
        )
    if not value:
        raise InputError(f"{design.source}: {path} has no value to start from; give it a guess with --set {path}=...")
    return float(value)


def _bounds(part: Any, key: str, start: float) -> tuple[float, float]:
    field = type(part).model_fields[key]
    marks = [*field.metadata, field.annotation]
    while not isinstance(mark := marks.pop(0), Quantity | Either):
        marks.extend(get_args(mark))
    low = next((b for b in (mark.gt, mark.ge) if b is not None), -math.inf)
    high = next((b for b in (getattr(mark, "lt", None), getattr(mark, "le", None)) if b is not None), math.inf)
    if part.kind == "induction_motor":
        limits = {"rated_speed": (0.7 * part.field_speed, 0.999 * part.field_speed), "power_factor": (0.3, 0.97)}
        low, high = (limits | {"efficiency": (0.3, 1 - 1.5 * part.rated_slip)}).get(key, (low, high))
    elif key == "no_load_speed":
        low = 1.002 * part.rated_speed
    margin = 1e-4 * abs(start)  # at a bound a part may drop out of the model
    return min(low + margin, start - margin / 2), max(high - margin, start + 1e-9 * abs(start))


def _parameter(plan: Plan, paths: list[str]) -> Parameter:
    design = plan.design
    starts = {path: _start(design, path) for path in paths}
    (name, _, key), start = paths[0].partition("."), starts[paths[0]]
    part = design.parts[name]
    low, high = -math.inf, math.inf
    for path, own in starts.items():
        ends = sorted(
            end * start / own for end in _bounds(design.parts[path.partition(".")[0]], path.partition(".")[2], own)
        )
        low, high = max(low, ends[0]), min(high, ends[1])
    guessed = key in part.assumed or key not in part.model_fields_set or plan.drive.kind not in roles.MOTORS
    scale = abs(start) * (1.0 if guessed else _STATED)
    if key == "rated_speed" and part.kind == "induction_motor":
        scale = 0.5 * (part.field_speed - start)
    elif key == "voltage":
        scale = _STATED * start
    elif key == "no_load_speed":
        scale = 0.5 * (start - part.rated_speed)
    elif key in ("efficiency", "power_factor"):
        scale = 0.1 if part.kind in roles.MOTORS else 0.05
    return Parameter(starts, scale, low, high)
