"""Which shaft each rolling bearing turns with, and what else in the machine makes a line in a spectrum."""

from typing import Any, NamedTuple

from dynamics.facts import Slip
from twin.model.design import Design
from twin.model.sensors import Drivetrain

WAVEFORM = "waveform"  # the quantity of a bearing's channel that takes bursts of acceleration


class Seat(NamedTuple):
    """A rolling bearing in its machine."""

    bearing: Any  # its `BearingData`
    body: str | None  # the shaft, pin or roller; None if the file gives the bearing a constant speed
    channel: str | None  # of that body's speed
    speed: float  # rad/s, if it is constant


def find_seats(design: Design) -> dict[str, Seat]:
    rolling: dict[str, Any] = {name: part for name, part in design.rated.items() if part.rolling}
    parts, channels, seats = {**design.parts, **design.rated}, design.model().channels if rolling else {}, {}
    for name, bearing in rolling.items():
        body = parts[bearing.axle].joints()[0] if bearing.axle else bearing.on
        channel = body and (f"{body}.spin" if f"{body}.spin" in channels else f"{body}.speed")
        seats[name] = Seat(bearing, body, channel, abs(bearing.speed or 0.0))
    return seats


class Gearing:
    """The ratios of the bodies' speeds, and whether a ratio can be relied on."""

    def __init__(self, design: Design, train: Drivetrain) -> None:
        self.ratios = train.ratios
        loose = {name: part.slip for name, part in design.parts.items() if part.slip in (Slip.BELT, Slip.CLUTCH)}
        before = {link: train.geared(link) for link in loose} if self.ratios else {}
        self._behind = {body: {link for link in before if body not in before[link]} for body in self.ratios}
        self._clutches = {link for link, slip in loose.items() if slip == Slip.CLUTCH}

    def ratio(self, body: str | None, other: str | None, exact: bool = False) -> float:
        """The speed of one body for a unit speed of the other, or 0 if that is not fixed.

        A clutch between them may be open. A belt creeps by a per cent or two, which is not `exact`.
        """
        if body is None or other is None or body == other:
            return float(body is not None and body == other)
        if body not in self.ratios or other not in self.ratios:
            return 0.0
        between = self._behind[body] ^ self._behind[other]
        return 0.0 if (between if exact else between & self._clutches) else self.ratios[body] / self.ratios[other]
