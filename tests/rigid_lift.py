"""A screw lift written from its data sheet alone, to hold the twin against a model that is not its own.

It is rigid, its motor follows Kloss's formula behind a contactor's delay, and its threads have Stribeck friction.
"""

import math

import numpy as np

G, RATIO, LEAD, FIELD = 9.81, 46 / 15, 0.016, 1000 * math.pi / 30
RATED, DELAY, STEP = 55.0, 0.04, 0.002


def _threads(payload, friction):
    """The torque at the spindle, going up and going down."""
    torques = [0.0, 0.0]
    for mass, diameter in ((payload + 165, 0.024), (payload + 80, 0.044)):
        lead, angle = math.atan(LEAD / (math.pi * diameter)), math.atan(friction / math.cos(math.radians(15)))
        for i, sign in enumerate((1, -1)):
            torques[i] += mass * G * diameter / 2 * math.tan(lead + sign * angle)
    return torques


def _stroke(direction, payload, friction):
    """Rows of command, torque, speed and travel: 5.6 s under power, and 1.6 s off."""
    up, down = _threads(payload, friction)
    ideal = _threads(payload, 0.0)[0]
    inertia = 0.06 + 0.19 / RATIO**2 + (payload + 101) * (LEAD / math.pi / RATIO) ** 2
    rows, speed, travel = [], 0.0, 0.0
    for step in range(round(7.2 / STEP)):
        time = step * STEP
        torque = 0.0
        if DELAY <= time < 5.6 + DELAY:
            slip = (direction * FIELD - speed) / FIELD
            torque = 2 * 2.4 * RATED * slip * 0.23 / (slip * slip + 0.23**2)
            torque += 0.9 * RATED * slip * abs(slip)  # deep bars
        stribeck = 0.97 + 0.35 * math.exp(-abs(speed) / 15) + 0.04 * abs(speed) / FIELD
        spindle = ideal + ((up if direction > 0 else down) - ideal) * stribeck
        load = spindle / RATIO * (1 / 0.93 if spindle * direction > 0 else 0.93) + 0.001 * speed
        brake = 0.0 if DELAY <= time < 5.6 + DELAY else 50.0
        speed += STEP * (torque - load - direction * brake) / inertia
        speed = direction * max(direction * speed, 0.0)
        travel += STEP * speed / RATIO * LEAD / math.pi
        rows.append((direction * (time < 5.6), torque, speed, travel))
    return np.array(rows)


def lift_log(cycles, sensors=("motor.torque",), rate=50.0, seed=0, noise=1.0):
    """`cycles` are (payload, friction) or (payload up, friction, payload down). Each takes 14.4 s, from 1 s on."""
    parts = [np.zeros((round(1 / STEP), 4))]
    for payload, friction, *down in cycles:
        for direction, mass in ((1, payload), (-1, down[0] if down else payload)):
            parts.append(_stroke(direction, mass, friction) + [0, 0, 0, parts[-1][-1, 3]])
    table, random = np.concatenate(parts), np.random.default_rng(seed)
    times = np.arange(0, len(table) * STEP - 0.2, 1 / rate)
    times = np.abs(times + noise * random.uniform(-0.2, 0.2, len(times)) / rate)
    command, torque, speed, position = table[(times / STEP).astype(int)].T
    on = torque != 0
    readings = {
        "motor.torque": (torque, 0.4),
        "motor.speed": (speed, 0.1),
        "motor.power": (on * (torque * speed + 330 + 0.16 * torque**2), 30.0),
        "motor.current": (on * np.hypot(6.9, 0.185 * torque), 0.05),
        "platform.position": (position, 0.001),
    }
    columns = {name: readings[name][0] + noise * random.normal(0, readings[name][1], len(times)) for name in sensors}
    return times, {"motor.command": command} | columns


def cycle_at(time):
    return int((time - 1) // 14.4)
