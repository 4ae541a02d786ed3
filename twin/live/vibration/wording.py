"""What the twin says of a burst, and of a damaged bearing."""

import math
from collections.abc import Sequence

from twin.live.vibration.bursts import BurstReport, LineReading

PLACES = {"outer": "the outer race", "inner": "the inner race", "element": "a rolling element", "cage": "the cage"}
SOUND = "No line of bearing damage stands out."
NO_GEOMETRY = (
    "The defect frequencies of {} are not known. Give its rolling_elements, element_diameter and pitch_diameter, or "
    "its bore and outside."
)
NOT_NUMBERS = "A burst is empty, has values that are no numbers, or has no usable rate. Check the gateway."
SEEMS_TO_STAND = (
    "A burst was far quieter than usual, so {} seems to have stood, or its sensor is loose. Send bursts only while it "
    "turns, or send its speed."
)
UNEXPLAINED = (
    "The sensor on {} shows regular knocks that fit no defect of the bearings in the file. Check the bearing's speed "
    "and geometry there, and look for another damaged part nearby."
)
MASKED = (
    "The sensor on {} shows knocks that fall on both a defect frequency and a multiple of the shaft's speed. Send "
    "longer bursts, of 100 turns or more, to tell the two apart."
)
UNCONFIRMED = "A line like that of damage on {} has shown, but not yet in enough bursts for an alert. Send more."
OVERDUE = "The bursts from {} have stopped. Check its sensor and its gateway."
NO_LIFE = "Only bursts arrive, so the running time is not known, and no life is counted as used."
# The exact figures of a flaw differ from burst to burst. These stand for all bursts with that flaw.
FLAWS = {
    "clipped": "A burst was clipped. Give the sensor a wider range.",
    "too short": "A burst was too short. Record at least 10 turns of the shaft, and better 50.",
    "too slowly sampled": "A burst was too slowly sampled to show a bearing's knocks. Sample at 12 kHz or more.",
    "no signal": "A burst had no signal, as all its values were equal. Check the sensor.",
}


def places(pairs: Sequence[Sequence[str]]) -> str:
    """Bearings and their lines, as in "the outer race of left or right"."""
    parts = {line: [part for part, its in pairs if its == line] for _, line in pairs}
    return ", or ".join(f"{PLACES[line]} of {' or '.join(names)}" for line, names in parts.items())


def shows(possible: list[tuple[str, str]], frequency: float) -> str:
    return f"The knocks at {frequency:.4g} Hz fit damage on {places(possible)}."


def earlier(lines: Sequence[str]) -> str:
    return f" Earlier bursts pointed to {' and '.join(PLACES[line] for line in lines)}."


def damage(report: BurstReport, reading: LineReading, possible: list[tuple[str, str]], baseline: float) -> str:
    order = reading.frequency * math.tau / (report.speed or math.nan)
    text = (
        f"{places(possible[:1])} is damaged. The sensor on {report.part} shows knocks at "
        f"{reading.frequency:.4g} Hz, which is {order:.3g} times its shaft's speed. "
    )
    if reading.value > baseline > 0:
        text += f"That line is {reading.value / baseline:.3g} times as strong as its baseline. "
    elif math.isnan(baseline):
        text += "That line has been there since the first burst. "
    if others := possible[1:]:
        text += f"It cannot be told apart from damage on {places(others)}. "
    if reading.estimated:
        text += "The frequencies are estimated from the bearing's size, so give its geometry to be sure. "
    return (
        f"{text[0].upper()}{text[1:]}The likely cause is a pit, a spall or a crack. Check the lubricant for debris, "
        "watch the trend, and plan to replace the bearing. Vibration does not tell how long it will last."
    )
