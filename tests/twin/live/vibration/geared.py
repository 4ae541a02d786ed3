"""A geared machine at a varying speed, and its vibration. The signal shares no code with the product."""

import numpy as np
from scipy import signal

from tests.twin.live.replaying import design_of
from twin.live.vibration.analysis import analyse
from twin.live.vibration.bursts import Burst

RATE, RATIO = 12_000.0, 23 / 61
# Each bearing's shaft, its rolling elements, their diameter and its pitch diameter in mm.
BEARINGS = {
    "input_left": ("motor", 9, 7.94, 39.04),
    "input_right": ("motor", 9, 7.94, 39.04),
    "output": ("wheel", 13, 8.7, 60.0),
}
TEXT = """
format = 1
[scenario.run]
duration = "2 s"
"drive.speed" = "1500 rpm"
[shaft.motor]
inertia = "0.01 kg m^2"
[shaft.wheel]
inertia = "0.05 kg m^2"
[speed_source.drive]
on = "motor"
[gear_pair.gears]
from = "motor"
to = "wheel"
teeth = [23, 61]
module = "2 mm"
face = "20 mm"
[friction.drag]
on = "wheel"
dry = "10 N m"
""" + "".join(
    f'[bearing.{name}]\ndesignation = "6205"\non = "{on}"\nradial = "500 N"\nrolling_elements = {count}\n'
    f'element_diameter = "{ball} mm"\npitch_diameter = "{pitch} mm"\n'
    for name, (on, count, ball, pitch) in BEARINGS.items()
)


def machine():
    return design_of(TEXT)


def speed(times):
    """Of the motor in rad/s. It changes by up to 15 % within two seconds."""
    return 150.0 * (1 + 0.2 * np.sin(times * 0.37))


def log(start, end, interval=0.02):
    times = np.arange(start, end - 1e-9, interval)
    return times, {"motor.speed": speed(times)}


def burst(sensor, start, defects=(), seconds=2.0):
    """Each defect is a bearing, a race, and the size of its knocks at this sensor."""
    random = np.random.default_rng([round(start * 10), len(sensor)])
    turns = np.cumsum(speed(start + np.arange(round(seconds * RATE)) / RATE)) / RATE / (2 * np.pi)
    mesh = np.sin(2 * np.pi * 23 * turns) * (1 + 0.4 * np.sin(2 * np.pi * RATIO * turns))
    samples = random.standard_normal(len(turns)) + 3 * mesh + np.sin(2 * np.pi * turns)
    for name, race, size in defects:
        on, count, ball, pitch = BEARINGS[name]
        own = turns * (RATIO if on == "wheel" else 1.0)
        order = count / 2 * (1 + (ball / pitch if race == "inner" else -ball / pitch))
        knocks = np.diff(np.floor(own * order), prepend=0.0) * size * random.uniform(0.7, 1.3, len(own))
        knocks *= 0.6 + 0.4 * np.cos(2 * np.pi * own) if race == "inner" else 1.0
        samples += signal.lfilter([1.0], [1.0, -1.8 * np.cos(2 * np.pi * 3300 / RATE), 0.81], knocks)
    return Burst(f"{sensor}.waveform", start, RATE, samples)


def send(twin, *bursts):
    """The events of alerts, and the reports."""
    made = [twin.take(analyse(twin.prepare(one))) for one in bursts]
    return [alert for m in made for alert in m.alerts], [report for m in made for report in m.bursts]
