"""The emulated machines of the demo, and the scripted faults that start once a page has been opened."""

import threading
import time
from dataclasses import replace
from typing import NamedTuple

from adapters.mqtt import Connection
from dashboards.panels import plain
from twin.emulator import Emulator, faults_for
from twin.emulator.faults import Fault
from twin.errors import InputError
from twin.model.validation import suggest
from twin.service.sending import encode_burst, encode_samples
from twin.site import Site, SiteMachine

MACHINES = ("wine-press", "screw-lift", "bucket-elevator")
# Seconds after a page is first opened, the machine, and the kind of fault.
SCRIPT = (
    (5.0, "bucket-elevator", "overload"),
    (7.0, "screw-lift", "friction"),
    (60.0, "bucket-elevator", "outer-race"),
)
# Detecting wear takes a few cycles. The lift is given this short duty cycle, so that they fit into a minute.
DUTIES = {
    "screw-lift": """[scenario.demo]
duration = "7.5 s"
sequence = [
    { "motor.command" = 1, until = "platform.position > 450 mm" },
    { "motor.command" = 0, for = "1 s" },
    { "motor.command" = -1, until = "platform.position < 25 mm" },
]
"""
}
# The elevator's own bearings turn slowly, and a burst on them takes long. Its motor is given one with a sensor.
ADDITIONS = {
    "bucket-elevator": """
[bearing.motor_bearing]
designation = "6205"
on = "motor"
radial = "300 N"
rolling_elements = 9
element_diameter = "7.94 mm"
pitch_diameter = "39.04 mm"
"""
}
BURST_PERIOD = 8.0  # seconds between the bursts of acceleration of those machines
PAST = 300.0  # seconds of healthy running that are sent at the start, so that the charts open full
TICK = 0.2  # seconds between rounds of sending
LONGEST_STEP = 5.0  # the most seconds of samples in one message, while catching up


class Choice(NamedTuple):
    """A fault as the page offers it."""

    key: str
    label: str
    about: str
    active: bool


class _DemoMachine:
    def __init__(self, machine: SiteMachine, start: float) -> None:
        self.title = machine.title
        self.emulator = Emulator(machine.design, start=start, bursts=BURST_PERIOD if machine.id in ADDITIONS else None)
        self.faults = {f"{fault.kind}:{fault.target or ''}": fault for fault in faults_for(machine.design)}
        self.injected: dict[str, float] = {}  # the time at which each injected fault ends, by its key


class Show:
    """The pages call it from their threads while `run` sends samples from another."""

    def __init__(self, site: Site) -> None:
        self._clock = time.time() - PAST
        self._machines = {id: _DemoMachine(machine, self._clock) for id, machine in site.machines.items()}
        self._script = [cue for cue in SCRIPT if cue[1] in self._machines]
        self._begun: float | None = None
        self._lock = threading.RLock()

    def begin(self) -> None:
        self._begun = self._begun or time.monotonic()

    def catch_up(self, connection: Connection) -> None:
        """Send every machine's samples up to now."""
        while (seconds := min(time.time() - self._clock, LONGEST_STEP)) > TICK / 2:
            self._clock += seconds
            for id, emulated in self._machines.items():
                with self._lock:
                    times, columns = emulated.emulator.advance(seconds)
                    bursts = emulated.emulator.bursts()
                if len(times) and (message := encode_samples(times, columns)) != b"[]":
                    connection.publish(f"twin/{id}/in", message)
                for burst in bursts:
                    connection.publish(f"twin/{id}/in", encode_burst(*burst))
            connection.flush(leave=20)
            if seconds < LONGEST_STEP:
                return

    def run(self, connection: Connection, stop: threading.Event) -> None:
        while not stop.wait(TICK):
            with self._lock:
                if self._script and self._begun and time.monotonic() > self._begun + self._script[0][0]:
                    _, id, kind = self._script.pop(0)
                    self.inject(id, next(key for key, fault in self._machines[id].faults.items() if fault.kind == kind))
            self.catch_up(connection)

    def faults(self, machine: str) -> list[Choice]:
        emulated = self._machines[machine]
        return [
            Choice(key, _label(fault, emulated), fault.about, emulated.injected.get(key, 0.0) > self._clock)
            for key, fault in emulated.faults.items()
        ]

    def inject(self, machine: str, key: str) -> None:
        emulated = self._machines[machine]
        if key not in emulated.faults:
            raise InputError(f"{machine} has no fault {key[:60]!r}; {suggest(key, emulated.faults, 'faults')}")
        with self._lock:
            if emulated.injected.get(key, 0.0) <= self._clock:
                fault = emulated.faults[key]
                emulated.emulator.inject(replace(fault, at=0.0))
                emulated.injected[key] = self._clock + (fault.lasts or float("inf"))

    def heal(self, machine: str) -> None:
        with self._lock:
            self._machines[machine].emulator.heal()
            self._machines[machine].injected.clear()

    def story(self) -> str:
        """What has been done to the machines, for the top of the fleet page."""
        done = [
            f"{choice.label.lower()} on “{emulated.title}”"
            for id, emulated in self._machines.items()
            for choice in self.faults(id)
            if choice.active
        ]
        now = f"Injected, without telling the twin: {' and '.join(done)}." if done else "All are healthy."
        then = "Watch: faults are on the way." if self._script else "Open a machine to inject a fault, or to repair it."
        return f"These machines are emulated. {now} {then}"


def _label(fault: Fault, emulated: _DemoMachine) -> str:
    alike = sum(other.kind == fault.kind for other in emulated.faults.values())
    name = plain(fault.kind.replace("-", " "))
    return f"{name} ({plain(fault.target or '').lower()})" if alike > 1 else name
