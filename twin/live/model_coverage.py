"""What a machine that has a model cannot judge, and why."""

import math

from twin.live import coverage
from twin.live.coverage import Reason
from twin.live.detection.observed import Observed
from twin.live.estimation.moves import MoveEstimator
from twin.live.input.control import SLOW_DATA
from twin.live.modelled import ModelledMachine

_UNREAD, _UNJUDGED = 1800.0, 10.0  # seconds of running without a reading of friction, and with no window judged


def passing(model: ModelledMachine, seen: Observed) -> str | None:
    """Why this window of running was not judged, if it was not."""
    if model.driver.lanes.lost:
        cause = model.driver.lanes.why_lost
        return f"The model was started afresh, since {cause}." if cause else coverage.DIVERGED
    if model.placing and not model.placing.known:
        return coverage.UNPLACED
    if model.plan.by_move:
        return None
    stated = model.plan.load and model.estimator.load and not (model.plan.by_stroke or model.plan.measured_load)
    if stated and seen.drive.steady and model.estimator.std == math.inf:
        return coverage.AS_STATED
    return None if seen.drive.steady or model.unjudged > _UNJUDGED or model.plan.by_stroke else coverage.STARTS


def reasons(model: ModelledMachine, sensors: list[Reason]) -> tuple[list[Reason], list[Reason]]:
    """What cannot be judged now, the lack of `sensors` included; and what is only waiting for a first estimate."""
    plan, drive, wear, found = model.plan, model.driver.drive.first(), model.diagnosis.wear.state, list(sensors)
    for sensor, channel in zip(plan.sensors, model.channels[len(plan.given) :], strict=True):
        if channel.impossible > channel.received:
            found.append((sensor.name, f"Most values of {sensor.name} are impossibly large. Check its unit."))
        elif channel.unfit:
            found.append((sensor.name, f"{sensor.name} is left out, since it seems to have a fault."))
    found += model.placing.unjudged() if model.placing else []
    found += model.estimator.unjudged() if isinstance(model.estimator, MoveEstimator) else []
    if model.estimator.load > model.hardest:
        found.append(("life", "The model cannot make so hard a blow, so damage is counted at the hardest that it can."))
    if any(what == "wear" and ("load", why) in sensors for what, why in sensors):
        return found, []
    if drive.directionless:
        return [*found, ("load", coverage.DIRECTIONLESS), ("wear", coverage.DIRECTIONLESS)], []
    if model.unjudged > _UNJUDGED + plan.settle + 2 * plan.period:
        slow = any(channel.interval > SLOW_DATA for channel in model.channels[len(plan.given) :])
        why = coverage.COARSE if slow else coverage.NO_READING if drive.steady else coverage.NEVER_STEADY
        why = coverage.NO_STROKES if plan.by_stroke else why
        return [*found, ("load", why), ("wear", why)], []
    waiting: list[Reason] = []
    if plan.load and model.estimator.std == math.inf:
        waiting.append(("load", f"The {plan.load.words} has not shown in the sensors, so it is not estimated."))
    if plan.frictions and model.overfed:
        found.append(("wear", coverage.OVERFED))
    elif plan.frictions and wear.running - wear.last_read > _UNREAD:
        (waiting if wear.running < _UNREAD else found).append(("wear", coverage.unread_friction(plan)))
    elif plan.frictions and model.diagnosis.wear.allowance > plan.settings.alerts.friction_rise and drive.on:
        found.append(("wear", "The machine may still be cold after standing, so only a large rise counts."))
    elif plan.frictions and model.diagnosis.wear.blunt:
        found.append(("wear", "The readings of friction scatter, so only a large rise counts. Calibrating helps."))
    return found, waiting
