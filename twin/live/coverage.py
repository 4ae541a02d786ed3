"""What the twin cannot judge, why, and for how much of the running time. "No alerts" must mean that it has looked."""

from collections.abc import Collection
from typing import Any

from dynamics.facts import HELD, PROCESS, Slip
from twin.live.estimation.backlash import Backlash
from twin.live.output import UNJUDGED, Point
from twin.live.plan import EFFORT, POSITION, Plan

Reason = tuple[str, str]  # what is not judged, and why

STARTS = "Nothing is judged while the machine starts, stops or crawls."
AS_STATED = "Until the load first shows in the sensors, the life used is counted at the machine file's load."
NEVER_STEADY = "The machine does not run in one direction for long enough to be judged."
NO_READING = "No sensor of the drive's effort could be used: it was silent, faulty or too slow."
DIVERGED = "The model diverged and was started afresh. Check the inputs' units, and the machine file."
DIRECTIONLESS = (
    "The direction is missing: the machine goes both ways, and no signal says which. Only an overload going forward is "
    "seen, and damage is counted too low. Log a command of -1 for reverse, a signed speed or a position."
)
COARSE = "Values that are minutes apart show neither a stroke, nor a motor that ran for only a part of that time."
UNPLACED = (
    "The effort changes along the stroke, and the place was not known well enough. Without a position sensor, that "
    "takes a whole stroke."
)
INERTIAL = (
    "The payload is a small part of all that is accelerated, so only a large overload is seen. Calibrating helps, and "
    "so does a faster log."
)
AT_LIMIT = "The drive reaches its limit, so without its speed the payload is estimated too low."
OVERFED = "The measured feed has been over its limit, so friction is not read until that load has surely left."
NO_STROKES = (
    "No whole stroke could be followed. That takes a torque, power or current at 8 values a stroke or more, and the "
    "commands of any clutch and brake among the inputs."
)


def unread_friction(plan: Plan) -> str:
    """Why friction has not been read lately."""
    load = plan.load
    if load and load.behaviour == HELD and not plan.settings.same_load_back:
        return "The loads that come down are not those that went up, so wear is not told from load."
    if not load:
        return "Friction has not shown clearly in the sensors, so wear is not judged."
    if plan.by_move:
        shown = "a move from rest to rest"
    elif load.behaviour == HELD or load.signed:
        shown = "a stroke out and back with the same load"
    elif plan.by_stroke:
        shown = "a run of strokes"
    else:
        shown = "a return stroke" if load.behaviour == PROCESS else "empty running"
    return f"Friction has not shown clearly in {shown}, so wear is not told from load."


def lacking_sensors(plan: Plan, heard: Collection[str]) -> list[Reason]:
    """What cannot be seen with the channels that have been heard."""
    if missing := plan.lacking(heard):
        return [(what, f"Nothing is predicted until {' and '.join(missing)} arrives.") for what in ("load", "wear")]
    present, reasons = [sensor for sensor in plan.sensors if sensor.name in heard], []
    sources, moving = [sensor for sensor in present if sensor.characteristic], [s for s in present if s.ratio]
    if plan.placed and not (plan.dies or plan.travel) and not any(sensor.role == POSITION for sensor in moving):
        why = "The load depends on the position, so without one load and friction are not estimated."
        reasons += [("load", why), ("wear", why)]
    elif not sources:
        wanted = "a speed" if plan.drive.imposes_effort else "the drive's torque, force, power or current"
        why = f"Without {wanted}, load and friction are not estimated, and damage is counted at the file's load."
        reasons += [("load", why), ("wear", why)]
    elif plan.balanced and all(sensor.characteristic and sensor.characteristic.squared for sensor in sources):
        why = "A current has no sign, so against a counterweight only a load near the rated one or above it is seen."
        reasons += [("load", why), ("wear", why)]
    elif not plan.frictions:
        reasons.append(("wear", "The machine file has no friction and no losses, so their rise is not judged."))
    if plan.dies:
        reasons.append(("load", f"The force on {' and '.join(plan.dies)} is taken from the file, and not estimated."))
    if plan.motor and any(sensor.role == EFFORT for sensor in sources) and not moving:
        reasons.append(("jam", "Without a speed or a position, a jam is not told from a very heavy load."))
    links = [name for name, part in plan.design.parts.items() if part.slip in (Slip.BELT, Slip.CLUTCH)]
    if links and not any(sensor.behind for sensor in moving):
        why = f"Without a speed or a position beyond it, slip of {' or '.join(links)} is not seen."
        reasons.append(("slip", why + " One behind a crank or a clutch does not show it." * bool(plan.cycle)))
    backlash = Backlash.of(plan)
    if plan.train.plays and not (backlash and all(name in heard for name in backlash.sensors)):
        reasons.append(("backlash", "Without a position on each side of it, and a reversal, backlash is not seen."))
    return reasons


def unjudged_points(entries: list[dict[str, Any]], time: float) -> list[Point]:
    """One for each thing, with the reason that holds now, or else the one that held longest."""
    found: dict[str, dict[str, Any]] = {}
    for entry in sorted(entries, key=lambda entry: (entry["active"], entry["share"])):
        share = min(found.get(entry["what"], {}).get("share", 0.0) + entry["share"], 1.0)
        found[entry["what"]] = {"share": share, "active": float(entry["active"]), "why": entry["why"]}
    return [Point(UNJUDGED, {"what": what}, fields, time) for what, fields in found.items()]


class Coverage:
    """Sums the running time for which each reason held."""

    def __init__(self) -> None:
        self.running = 0.0
        self._counted = 0.0  # the running time up to which the lasting reasons have been counted
        self._seconds: dict[Reason, float] = {}
        self._active: list[Reason] = []
        self._waiting: list[Reason] = []

    def count(self, seconds: float, passing: str | None = None) -> None:
        """Add running time. With a `passing` reason, neither load nor wear was judged in it."""
        self.running += seconds
        if passing:
            self._seconds["load", passing] = self._seconds.get(("load", passing), 0.0) + seconds

    def review(self, active: list[Reason], waiting: list[Reason]) -> None:
        """These reasons hold now, and are taken to have held since the last review.

        Those that are only `waiting` for a first estimate are dropped when it comes, as it covers the time before it.
        """
        for reason in self._waiting:
            if reason not in active and reason not in waiting:
                self._seconds.pop(reason, None)
        self._waiting, active = waiting, [*active, *waiting]
        for reason in active:
            self._seconds[reason] = self._seconds.get(reason, 0.0) + self.running - self._counted
        self._active, self._counted = active, self.running

    def entries(self) -> list[dict[str, Any]]:
        """Before the machine has run, a reason that holds has a share of 1."""
        return [
            {
                "what": what,
                "why": why,
                "share": min(seconds / self._counted, 1.0) if self._counted else 1.0,
                "active": active,
            }
            for (what, why), seconds in self._seconds.items()
            if (active := (what, why) in self._active) or (seconds and self._counted)
        ]

    def save(self) -> list[Any]:
        seconds = [[*key, time] for key, time in self._seconds.items()]
        return [self.running, self._counted, seconds, self._active, self._waiting]

    def restore(self, state: list[Any]) -> None:
        self.running, self._counted, seconds, *lists = state
        self._seconds = {(what, why): time for what, why, time in seconds}
        self._active, self._waiting = ([(what, why) for what, why in reasons] for reasons in lists)
