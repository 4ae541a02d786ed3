"""What the operator of an emulated machine does, over and over: worked out from the file's first scenario."""

import re
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline

from dynamics.facts import PROCESS
from dynamics.spec import read_number
from twin.live.output import Array
from twin.live.plan import Plan
from twin.model import units

_CONDITION = re.compile(r"\s*([\w.-]+)\s*([<>])=?\s*(\S.*)")


@dataclass(frozen=True)
class Stage:
    """A command that holds for a time, or until a channel passes a level."""

    command: float
    seconds: float
    channel: str = ""
    sign: float = 1.0
    level: float = 0.0


def stages_of(plan: Plan) -> list[Stage]:
    """Empty for a drive that follows a recorded input."""
    if not plan.command or not plan.commanded:
        return []
    duty, commands = plan.duty, plan.duty[plan.command]
    command, patience = float(commands[np.argmax(np.abs(commands))]) or 1.0, 1.5 * float(duty.time[-1]) + 5
    pause = Stage(0.0, max(3.0, 0.6 * min(plan.coast, 20.0)))
    written = _written(plan, patience)
    if {stage.command > 0 for stage in written if stage.command} == {True, False}:
        return [pause, *written]
    design = plan.design
    bounded = [part.body for part in design.parts.values() if part.travel_limits]
    bounded += [plan.end] * design.parts[plan.end].finite_travel
    bounded += [plan.end] * bool(plan.load and plan.load.behaviour == PROCESS)
    for body in (body for body in bounded if body in plan.ratios):
        channel = f"{body}.position"
        start, path = float(duty[channel][0]), duty[channel]
        if travel := float(path[np.argmax(np.abs(path - start))]) - start:
            way = float(np.sign(travel))
            out = Stage(command, patience, channel, way, start + 0.93 * travel)
            return [pause, out, pause, Stage(-command, patience, channel, -way, start + 0.06 * travel)]
    return [Stage(0.0, pause.seconds + 3), Stage(command, max(45.0, 8 * plan.settle))]


def _written(plan: Plan, patience: float) -> list[Stage]:
    stages, command = [], 0.0
    for entry in plan.design.scenario().settings.sequence:
        entry = entry | {
            f"{k}.{inner}": v for k, table in entry.items() if isinstance(table, dict) for inner, v in table.items()
        }
        command = read_number(entry.get(plan.command or "", command), "1", units.parse)
        seconds = read_number(entry["for"], "s", units.parse) if "for" in entry else patience if command else 2.0
        if match := _CONDITION.fullmatch(entry.get("until", "")):
            level = 0.0 if match[3].strip() == "0" else units.parse(match[3], plan.duty.channels[match[1]])
            stages.append(Stage(command, seconds, match[1], 1.0 if match[2] == ">" else -1.0, level))
        else:
            stages.append(Stage(command, seconds))
    return stages


class Recording:
    """The design duty's inputs, repeated at a varying tempo. A position that does not return is also played back."""

    def __init__(self, plan: Plan, tempo: float) -> None:
        duty, every = plan.duty, max(1, len(plan.duty.time) // 2000)
        self._length, self._tempo = float(duty.time[::every][-1]), tempo
        self._curves = {name: CubicSpline(duty.time[::every], duty[name][::every]) for name in plan.required}
        self._steps = {name: duty[name][::every] for name in plan.required if not name.endswith(".position")}
        ends = [duty[name] for name in plan.required if name.endswith(".position")]
        self._mirrored = any(abs(path[-1] - path[0]) > 1e-6 * np.ptp(path) for path in ends)

    def at(self, times: Array) -> dict[str, Array]:
        length = self._length
        place = self._tempo * times + 0.2 * length * np.sin(times * (0.7 / length))
        place = length - np.abs(place % (2 * length) - length) if self._mirrored else place % length
        found = {name: curve(place) for name, curve in self._curves.items()}
        return found | {name: row[(place / length * (len(row) - 1)).astype(int)] for name, row in self._steps.items()}
