"""What each alert says: what was seen, the likely cause, and what to check."""

from dynamics.facts import FLOW, HELD, PROCESS
from twin.live.plan import Sensor
from twin.model.roles import VariableLoad
from twin.model.units import show

_LONG_TIMES = ((86400, "days"), (3600, "h"), (60, "min"))  # each with its seconds


def amount(value: float, unit: str) -> str:
    return show(value, unit, 3)


def overload(load: VariableLoad, share: float, limit: float, settled: bool = False) -> str:
    start = "Now that friction has been told from it, the" if settled else "The"
    size, rated, most = (amount(one * load.rated, load.unit) for one in (share, 1.0, limit))
    figures = f"{size}, {share:.0%} of the rated {rated}; the limit is {most}"
    if load.unit == "1" and load.rated == 1:
        figures = f"{share:.0%} of that in the machine file; the limit is {limit:.0%}"
    seen = f"{start} {load.words} of {load.part} {'was' if settled else 'is'} about {figures}."
    if load.behaviour == HELD:
        return f"{seen} The likely cause is too heavy a load. Weigh it, and check that nothing rubs along the way."
    if load.behaviour == FLOW:
        return f"{seen} The likely cause is too much feed, or a pile at the inlet. Check the feeder and the inlet."
    if load.behaviour == PROCESS:
        return f"{seen} The likely cause is a harder batch, or a switch that fails to cut out. Check both."
    return f"{seen} The likely cause is harder or thicker work, or a blunt tool. Check the work and the tool."


def part_overload(part: str, about: str, load: float, limit: float, unit: str) -> str:
    return (
        f"{part} carries about {amount(load, unit)} ({about[:1].lower()}{about[1:]}), {load / limit:.0%} of its rating "
        f"of {amount(limit, unit)}. The likely cause is too much load, or something that binds. Check the load, and "
        "that the drive turns freely."
    )


def friction(parts: list[str], level: float, load: VariableLoad | None, calibrated: bool) -> str:
    how = "where the load plays no part" if load else "in steady running"
    how = "if each load came down as it went up" if load and load.behaviour == HELD else how
    named = ", ".join(parts[:-1]) + " and " * (len(parts) > 1) + parts[-1]
    return (
        f"Friction has stayed {level - 1:.0%} above its healthy level, {how}. The likely cause is poor lubrication, "
        f"dirt, misalignment or wear. Check {named}."
    ) + ("" if calibrated else " If the machine is known to be sound, run twin calibrate on a log of it.")


def backlash(part: str, value: float, nominal: float, unit: str, sensors: tuple[str, str]) -> str:
    return (
        f"The lost motion between {sensors[0]} and {sensors[1]} has grown: it would give {part} a play of "
        f"{amount(value, unit)}, against {amount(nominal, unit)} when new. The likely cause is worn flanks or a loose "
        f"hub. Check {part}, and the other joints between the two sensors."
    )


def binding(body: str) -> str:
    return (
        "Each stroke takes far more work than the hardest blow and worn friction would. The likely cause is something "
        f"that binds or is caught. Stop the machine, and check {body}, its guides and the tool."
    )


def jam(effort: tuple[Sensor, float] | None, slowest: tuple[Sensor, float] | None) -> str:
    seen = [f"{effort[0].name} has stayed at {amount(effort[1], effort[0].unit)}"] if effort else []
    if slowest:
        seen.append(f"{slowest[0].part} moves at {max(slowest[1], 0.0):.0%} of its proper speed")
    cause = "an obstacle, an end stop or a brake that stays on" + ("" if slowest else ", or a very heavy overload")
    return f"{' while '.join(seen)}. The likely cause is {cause}. Switch off, and check what blocks the drive."


def slip(link: str, sensor: Sensor, ratio: float, pulls: list[float] | None) -> str:
    grip = f"It does not hold {amount(pulls[0], 'N')}, and should hold {amount(pulls[1], 'N')}. " if pulls else ""
    return (
        f"{sensor.name} shows that {sensor.part} goes at {max(ratio, 0.0):.0%} of the speed that the drive gives it. "
        f"The likely cause is that {link} slips: it is slack, wet, worn or broken. {grip}"
        f"Check {link}, and then the sensor."
    )


def frozen(sensor: Sensor, value: float) -> str:
    other = " The motor may also have lost its supply." if sensor.quantity != "position" and not value else ""
    return (
        f"{sensor.name} has stayed at exactly {amount(value, sensor.unit)} while the machine should move it. The "
        f"likely cause is a failed sensor, or a gateway that repeats an old value.{other} Check the sensor's wiring."
    )


def off_zero(sensor: Sensor, value: float) -> str:
    return (
        f"{sensor.name} reads {amount(value, sensor.unit)} while the drive is off. The likely cause is a zero that has "
        "drifted. Check the sensor's zero, and that the run command is reported rightly."
    )


def disagrees(sensor: Sensor, measured: float, expected: float, other: Sensor, sure: bool) -> str:
    cause = "that this sensor has drifted" if sure else "that one of the two has drifted, or a change in the supply"
    return (
        f"{sensor.name} reads {amount(measured, sensor.unit)} where {other.name} implies "
        f"{amount(expected, sensor.unit)}. The likely cause is {cause}. Check against a hand instrument, and check the "
        "unit and the scale."
    )


def wrong_speed(sensor: Sensor, ratio: float) -> str:
    return (
        f"{sensor.name} shows {ratio:.0%} of the predicted speed, and nothing explains it. The likely cause is a wrong "
        "ratio, sign or unit, a lost supply, or a broken joint. Check the drive, the sensor and the machine file."
    )


def wrong_motion(sensor: Sensor, moves: bool) -> str:
    seen = "moves while the model's stands" if moves else "stands while the model's moves"
    return (
        f"{sensor.name} shows that {sensor.part} {seen}. The likely cause is a clutch or a brake whose command is not "
        "among the twin's inputs, or one that has failed. Check them, and inputs in [twin]."
    )


def mismatch(sensor: Sensor, measured: float, predicted: float) -> str:
    return (
        f"{sensor.name} reads {amount(measured, sensor.unit)} where {amount(predicted, sensor.unit)} is predicted, and "
        "no load or friction explains it. The likely cause is a broken joint, a lost supply, a wrong sign or unit, or "
        "a machine file that does not fit. Check the drive and the sensor, then run twin calibrate on a healthy log."
    )


def stale(what: str, seconds: float) -> str:
    size, unit = next((pair for pair in _LONG_TIMES if seconds >= 2 * pair[0]), (1, "s"))
    span = f"{seconds / size:.3g} {unit}"
    return (
        f"Nothing has come from {what} for {span}, so it is not being watched. The likely cause is a sensor, "
        "a gateway or a network that is down. Check them in that order."
    )


def life(part: str, damage: float, hours: float) -> str:
    left = f", and at the recent rate the rest lasts {hours:.3g} h" if damage < 1 else ""
    return (
        f"{part} has used {damage:.0%} of its rated life{left}. That is a rating which nine parts in ten outlast, not "
        "a countdown. The cause is its running time and its loads. Check the part, and plan its replacement."
    )
