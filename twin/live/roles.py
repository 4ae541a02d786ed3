"""Which of a machine's parts drive it, which load varies from job to job, and which values grow with wear."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from dynamics.engine.builder import Builder
from dynamics.part import Load
from twin.errors import InputError
from twin.live.settings import TwinSettings
from twin.model.design import Design
from twin.model.machine_file import read_design
from twin.model.validation import locate

MOTORS = ("induction_motor", "dc_motor")
COMMANDED = (*MOTORS, "hand_lever")
FORCED = ("hand_lever", "source")  # with these drives it is the speed that answers to the load, not the effort
SLIPPING = ("friction_belt", "elevator_belt", "clutch", "toothed_belt")
HELD, FLOW, PROCESS, VARYING = "held", "flow", "process", "varying"
OBSTACLE = "_obstacle"

# By kind of part: the parameter, how it behaves, and by default the share of the file's value that is an overload.
_LOADS = {
    "mass": ("payload", HELD, 1.1),
    "bucket_elevator": ("feed", FLOW, 1.3),
    "belt_conveyor": ("feed", FLOW, 1.3),
    "press_cake": ("force", PROCESS, 1.2),
    "filter_cake": ("force", PROCESS, 1.2),
    "cutter": ("power", VARYING, None),
    "impeller": ("density", VARYING, None),
    "table_load": ("share", VARYING, None),
}
_FRICTIONS = {
    "lead_screw": ("friction",),
    "friction": ("dry", "dry_back", "viscous", "viscous_back"),
    "ball_screw": ("friction", "preload"),
    "bucket_elevator": ("resistance",),
    "belt_conveyor": ("friction",),
    "gearbox": ("drag", "back_drag"),
    "planetary": ("drag", "back_drag"),
}


class Resistance(Load):
    """A force of known size against the motion. It stands for a process whose law is not to be relied on."""

    kind = "resistance"

    force: float
    back: bool = False  # whether it also resists going back
    area: float = 0.0

    def join(self, model: Builder) -> None:
        body = model.find(self.on)
        force = model.friction([(body, 1.0)], self.force, self.force * self.back).force
        model.channel(*body.effort, "What the process takes", force)
        if self.area:
            body.delivers.append(force)
            model.channel("pressure", "Pa", "Pressure of the process", force * (1 / self.area))


@dataclass(frozen=True)
class VariableLoad:
    path: str
    unit: str
    behaviour: str
    rated: float
    stated: float  # what the user says that it is now
    overload: float | None  # as a share of `rated`

    @property
    def part(self) -> str:
        return self.path.partition(".")[0]

    @property
    def words(self) -> str:
        key = self.path.partition(".")[2]
        return "process force" if self.behaviour == PROCESS else "load" if key == "share" else key.replace("_", " ")


def changed(design: Design, values: Mapping[str, Any]) -> Design:
    """With these SI values, unchecked. Much faster than `with_values`."""
    parts = dict(design.parts)
    for path, value in values.items():
        name, _, key = path.partition(".")
        if key == "share":  # of a table_load's table
            key = "by_position" if parts[name].by_position else "by_speed"
            value = [(place, load * value) for place, load in getattr(parts[name], key)]
        parts[name] = parts[name].model_copy(update={key: value})
    return replace(design, parts=parts)


def scaled(design: Design, paths: list[str], factor: float) -> dict[str, float]:
    """These parameters times a factor. Of an efficiency, it is the loss that is scaled."""
    values = {path: design.value(path) for path in paths}
    return {
        path: 1 / (1 + factor * (1 / value - 1)) if path.endswith(".efficiency") else value * factor
        for path, value in values.items()
    }


def without_stops(design: Design) -> Design:
    """A twin may not know where the machine is, and must not stall against a buffer that the real one is far from."""
    values: dict[str, Any] = {}
    for name, part in design.parts.items():
        if part.kind == "end_stop":
            values |= {f"{name}.lower": -1e12, f"{name}.upper": 1e12}
        elif part.kind == "induction_motor":
            values[f"{name}.equations"] = "curve"  # the flux equations need a step 25 times shorter
    return changed(design, values)


def default_inputs(design: Design) -> list[str]:
    inputs = []
    scripted = {key for s in design.scenarios.values() for key in s.inputs}
    for name, part in design.parts.items():
        if part.kind in COMMANDED:
            inputs.append(f"{name}.command")
        elif part.kind == "motion":
            inputs.append(f"{part.on}.position")
        elif part.kind == "speed_source" and (f"{name}.speed" in scripted or not part.speed):
            inputs.append(f"{name}.speed")
    efforts = [f"{name}.{key}" for name, p in design.parts.items() if p.kind == "source" for key in ("torque", "force")]
    return inputs or [name for name in efforts if name in scripted]


def find_drive(design: Design, inputs: list[str]) -> tuple[Any, str | None]:
    """The part whose effort is compared, and its input."""
    for kind in (*COMMANDED, "motion", "speed_source", "source"):
        for name, part in design.parts.items():
            if part.kind == kind:
                own = f"{part.on}.position" if kind == "motion" else f"{name}.{'command' * (kind in COMMANDED)}"
                return part, next((channel for channel in inputs if channel.startswith(own)), None)
    return None, None


def find_load(
    design: Design, settings: TwinSettings, inputs: list[str], peaks: Mapping[str, float]
) -> VariableLoad | None:
    """`peaks` are the channels' largest sizes in the design duty."""
    found = [
        f"{name}.{key}"
        for kind, (key, _, _) in _LOADS.items()
        for name, part in design.parts.items()
        if part.kind == kind and (kind != "mass" or (part.incline and _as_written(design, f"{name}.payload")))
    ]
    drive = find_drive(design, [])[0]
    for name, part in design.parts.items():
        if part.kind == "source" and part is not drive and not {f"{name}.torque", f"{name}.force"} & set(inputs):
            found += [f"{name}.{key}" for key in ("torque", "force") if getattr(part, key)]
    path = settings.load or next(iter(found), "none")
    if path == "none":
        return None
    name, _, key = path.partition(".")
    usual, behaviour, overload = _LOADS.get(getattr(design.parts.get(name), "kind", ""), ("", VARYING, None))
    if key != usual:
        behaviour, overload = VARYING, None
    if behaviour == PROCESS:
        return VariableLoad(path, "N", PROCESS, peaks[path], 0.0, overload) if peaks[path] else None
    if key == usual == "share":
        return VariableLoad(path, "1", VARYING, 1.0, 1.0, None)
    _check(design, path, "load")
    rated = _as_written(design, path) or design.value(path)
    if not rated:
        where = locate(design.source, design.text, "twin", "load")
        raise InputError(f"{where}: {path} is 0; give it its rated value, which sets the scale of the estimate")
    return VariableLoad(path, design.unit(path) or "1", behaviour, rated, design.value(path), overload)


def _as_written(design: Design, path: str) -> float:
    """A load that is set from outside is today's; the file's is the rated one."""
    original = read_design(design.text, design.source, design.name) if path in design.values else design
    return original.value(path) or design.value(path)


def find_frictions(design: Design, settings: TwinSettings) -> list[str]:
    if settings.friction is not None:
        for path in settings.friction:
            _check(design, path, "friction")
        return settings.friction
    found = [
        f"{name}.{key}"
        for kind, keys in _FRICTIONS.items()
        for name, part in design.parts.items()
        for key in keys
        if part.kind == kind and getattr(part, key, None)
    ]
    lossy = [name for name, part in design.parts.items() if part.rank and getattr(part, "efficiency", 1.0) < 1]
    return found or [f"{name}.efficiency" for name in lossy]


def _check(design: Design, path: str, key: str) -> None:
    where = locate(design.source, design.text, "twin", key)
    try:
        value = design.value(path)
    except InputError as error:
        raise InputError(f"{where}: {str(error).removeprefix(f'{design.source}: ')}") from None
    if not isinstance(value, float) or path.partition(".")[0] not in design.parts or ".rating." in path:
        raise InputError(
            f"{where}: {path} is not a number that the motion depends on; give it a value, or name another"
        )
