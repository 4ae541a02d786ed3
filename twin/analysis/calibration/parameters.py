"""The values to be fitted: where each starts, how far it is expected to move, and its bounds."""

import math
from dataclasses import dataclass

from dynamics.facts import FitRange
from twin.errors import InputError
from twin.live.plan import Plan
from twin.model import roles
from twin.model.calibrate_settings import CalibrateSettings
from twin.model.design import Design
from twin.model.validation import read_table

MOST_PARAMETERS = 24
_STATED = 0.2  # of a value that the file states: how far it is expected to be off, where the log cannot tell


@dataclass(frozen=True)
class Parameter:
    """One unknown. It is the value of the first path; the others keep their proportion to it."""

    starts: dict[str, float]
    scale: float
    low: float
    high: float
    transient: bool  # it shows only in starts and stops, which no model gets right in detail, so it is fitted last

    @property
    def start(self) -> float:
        return next(iter(self.starts.values()))

    @property
    def name(self) -> str:
        return " with ".join(self.starts)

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
    """Under a run command: all friction by one factor, one efficiency, and what the drive asks for.

    Otherwise the speed keeps changing, so the largest inertia and each friction can be fitted.
    """
    design, drive = plan.design, plan.drive
    if not plan.commanded:
        heaviest = max(plan.ratios, key=lambda n: design.model().built.bodies[n].inertia * plan.ratios[n] ** 2)
        key = design.parts[heaviest].inertia_key
        inertias = [f"{heaviest}.{key}"] if key and design.value(f"{heaviest}.{key}") else []
        return inertias + plan.frictions[: MOST_PARAMETERS - 1]
    found = [" ".join(plan.frictions)] if plan.frictions and not plan.frictions[0].endswith("efficiency") else []
    return found + roles.efficiencies(design)[:1] + [f"{drive.name}.{key}" for key in drive.keys_to_fit()]


def _range(design: Design, path: str) -> FitRange:
    """What the part says of this parameter, with the bounds moved in a little: at a bound a part may drop out."""
    value, (name, _, key) = design.value(path), path.partition(".")
    part = design.parts.get(name)
    if part is None or design.unit(path) is None or isinstance(value, tuple | list) or key.startswith("rating."):
        raise InputError(f"{design.source}: {path} is not a number that the motion depends on; fit another")
    start, low, high, spread = part.fit_range(key)
    if not start:
        raise InputError(f"{design.source}: {path} has no value to start from; give it a guess with --set {path}=...")
    margin = 1e-4 * abs(start)
    return FitRange(start, min(low + margin, start - margin / 2), max(high - margin, start + 1e-9 * abs(start)), spread)


def _parameter(plan: Plan, paths: list[str]) -> Parameter:
    ranges = {path: _range(plan.design, path) for path in paths}
    keys = [(plan.design.parts[name], key) for name, _, key in (path.partition(".") for path in paths)]
    (part, key), first = keys[0], ranges[paths[0]]
    low, high = -math.inf, math.inf
    for own in ranges.values():
        ends = sorted(end * first.start / own.start for end in (own.low, own.high))
        low, high = max(low, ends[0]), min(high, ends[1])
    guessed = key in part.assumed or key not in part.model_fields_set or not plan.drive.nameplate
    scale = first.spread or abs(first.start) * (1.0 if guessed else _STATED)
    starts = {path: own.start for path, own in ranges.items()}
    return Parameter(starts, scale, low, high, all(key in part.transient for part, key in keys))
