"""The faults that an emulated machine can be given."""

import math
from dataclasses import dataclass

# Each kind of fault, and the alert that a twin should answer it with.
ALERTS = {
    "overload": "overload",
    "friction": "wear",
    "leak": "wear",
    "backlash": "wear",
    "vibration": "wear",
    "outer-race": "wear",
    "inner-race": "wear",
    "slack-belt": "slip",
    "jam": "jam",
    "stuck-sensor": "sensor",
    "drifting-sensor": "sensor",
    "dropout": "stale",
}
RACES = {"outer-race": "outer", "inner-race": "inner"}  # the faults that show in bursts of acceleration


@dataclass(frozen=True)
class Fault:
    """One fault. What is left as None is taken from the machine: see `faults_for`."""

    kind: str  # a key of ALERTS
    target: str | None = None  # the part, or for a sensor's fault the channel
    size: float | None = None  # a factor on the healthy value: 1.25 is 25 % more
    at: float = 0.0  # seconds after the emulator's start; a time that is past means now
    ramp: float | None = None  # seconds over which it grows to its size
    lasts: float | None = None  # seconds
    about: str = ""

    @property
    def alert(self) -> str:
        return ALERTS[self.kind]

    @property
    def part(self) -> str:
        return (self.target or "").split(".")[0]

    def share(self, time: float) -> float:
        """How far the fault has grown, from 0 to 1, so many seconds after the emulator's start."""
        if not self.at <= time < self.at + (self.lasts or math.inf):
            return 0.0
        return min(1.0, (time - self.at) / self.ramp) if self.ramp else 1.0

    def factor(self, share: float) -> float:
        """On the healthy value, when the fault has grown to that share."""
        return 1 + share * ((self.size or 1.0) - 1)
