"""What the sensor on a bearing can hear: the bearings near it, and the lines that the sound machine makes."""

import math
from collections.abc import Mapping

import numpy as np

from twin.live.vibration.bursts import KnownOrder, Speeds, Suspect
from twin.model.design import Design
from twin.model.shafts import Gearing, Seat

_FARTHEST, _MOST_NEIGHBOURS = 2, 7  # links between two shafts, across which a knock is still heard; and bearings
_IN_STEP = 0.02  # the ratio of two speeds may change by this share in a burst, and the lines of both still stand


class Soundscape:
    def __init__(self, design: Design, seats: Mapping[str, Seat], gearing: Gearing) -> None:
        self._design, self._seats, self._gearing = design, seats, gearing

    def _distances(self, body: str | None) -> dict[str | None, int]:
        """The number of links to each body nearby. The bearings of constant speed are all near each other."""
        found = {body: 0}
        for links in range(1, _FARTHEST + 1):
            joined = [part.joints() for part in self._design.parts.values() if found.keys() & set(part.joints())]
            found = {other: links for bodies in joined for other in bodies} | found
        return found

    def suspects(self, part: str, speeds: Speeds) -> tuple[Suspect, ...]:
        """The bearing itself, and then those nearby that turn in step with it, the nearest first."""
        distances, seats = self._distances(self._seats[part].body), self._seats
        near = sorted(
            (n for n in seats if n != part and seats[n].body in distances), key=lambda n: distances[seats[n].body]
        )
        ratios = {part: 1.0} | {name: ratio for name in near if (ratio := _ratio(speeds.get(name), speeds.get(part)))}
        return tuple(Suspect(name, seats[name].bearing, ratio) for name, ratio in ratios.items())[
            : 1 + _MOST_NEIGHBOURS
        ]

    def known(self, part: str, speeds: Speeds) -> tuple[KnownOrder, ...]:
        """The other shafts, and each part's teeth, links or blades."""
        design, own = self._design, self._seats[part].body
        turning = [name for name, each in design.parts.items() if each.slides is False]
        ratios = {body: abs(self._gearing.ratio(body, own)) for body in turning}
        for name, seat in self._seats.items():  # these allow for a clutch, and for the creep of a belt
            if ratio := _ratio(speeds.get(name), speeds.get(part)):
                ratios[seat.body or name] = ratio
        lines = [KnownOrder(body, "speed", ratio) for body, ratio in ratios.items() if not math.isclose(ratio, 1.0)]
        for name, each in design.parts.items():
            lines += [KnownOrder(name, what, count * ratios.get(body, 0.0)) for what, body, count in each.passages]
        return tuple({round(line.order, 6): line for line in reversed(lines) if line.order}.values())[::-1]


def _ratio(speeds: list[float] | str | None, reference: list[float] | str | None) -> float:
    """0 if it is not known, or not steady."""
    if not (isinstance(speeds, list) and isinstance(reference, list)):
        return 0.0
    ratios = np.interp(np.linspace(0, 1, len(reference)), np.linspace(0, 1, len(speeds)), speeds) / reference
    return float(ratios.mean()) if np.ptp(ratios) <= _IN_STEP * ratios.mean() else 0.0
