"""The dynamic figures of the lift's design."""

from math import atan, cos, pi, radians, tan

import numpy as np
import pytest

import twin
from dynamics.engine.simulator import Simulator
from tests.helpers import RPM, G, mean
from twin.model.machine_file import load_design

LIFT = twin.load("screw-lift")


def with_friction(friction, **more):
    return {"inner_screw.friction": friction, "outer_screw.friction": friction, **more}


def test_raising():
    run = LIFT.simulate("raise")
    steady = {channel: mean(run, channel, 2, 5) for channel in run}
    for channel, value in {
        "inner_screw.force": 9467,
        "inner_screw.torque": 36.67,
        "outer_screw.force": 8633,
        "outer_screw.torque": 42.15,
        "motor.torque": 27.9,
    }.items():
        assert steady[channel] == pytest.approx(value, rel=0.003)
    assert 9.97 < steady["platform.speed"] * 60 < 10.43
    assert run["platform.position"][0] == 0
    assert run["platform.position"][-1] == pytest.approx(1.0, abs=0.01)
    assert run["stage.position"][-1] == pytest.approx(0.5, abs=0.01)


def test_lowering_drives_the_motor():
    run = LIFT.simulate("lower")
    assert mean(run, "inner_screw.torque", 2, 5) == pytest.approx(12.08, rel=0.003)
    assert mean(run, "outer_screw.torque", 2, 5) == pytest.approx(2.29, rel=0.005)
    assert mean(run, "motor.speed", 2, 5) < -1000 * RPM
    assert mean(run, "motor.torque", 2, 5) > 0
    for channel in ("motor.torque", "motor.current", "motor.power"):
        assert not run[channel][run["motor.command"] == 0].any()


@pytest.mark.parametrize(("payload", "friction"), [(0, 0.03), (350, 0.2), (1100, 0.13), (1500, 0.07), (800, 0.0)])
@pytest.mark.parametrize(("scenario", "way"), [("raise", 1), ("lower", -1)])
def test_thread_formulas_at_any_payload_and_friction(payload, friction, scenario, way):
    run = LIFT.with_values(with_friction(friction) | {"platform.payload": f"{payload} kg"}).simulate(scenario)
    for screw, d2, mass in (("inner_screw", 0.024, payload + 165), ("outer_screw", 0.044, payload + 80)):
        angle = atan(0.016 / (pi * d2)) + way * atan(friction / cos(radians(15)))
        assert mean(run, f"{screw}.torque", 2, 4.5) == pytest.approx(mass * G * d2 / 2 * tan(angle), rel=1e-3)


def test_the_outer_screw_locks_from_its_own_friction():
    below, above = (LIFT.with_values({"outer_screw.friction": f}).simulate("lower") for f in (0.111, 0.113))
    assert mean(below, "outer_screw.torque", 2, 5) > 0 > mean(above, "outer_screw.torque", 2, 5)


def test_the_pair_locks_from_its_friction():
    falls, stays = (LIFT.with_values(with_friction(f)).simulate("brake-failure") for f in (0.144, 0.147))
    assert falls["platform.position"][-1] < 0.89
    assert np.ptp(stays["platform.position"]) < 1e-6


@pytest.mark.parametrize("values", [{}, with_friction(0.16, **{"brake.torque": 0})], ids=["braked", "self-locked"])
def test_a_held_load_does_not_creep_in_an_hour(values):
    model = load_design("screw-lift", values | {"platform.start_position": "0.9 m"}).live_model(step=1e-3)
    block = Simulator(model).advance(3_600_000, 1000)
    assert block.time[-1] == pytest.approx(3600)
    assert np.abs(block["platform.position"] - 0.9).max() < 1e-6


def test_a_failed_brake_lets_it_fall_as_the_rigid_sum_says():
    run = LIFT.simulate("brake-failure")
    travel, ratio = 0.016 / (2 * pi), 46 / 15
    angles = [atan(0.016 / (pi * d2)) - atan(0.1 / cos(radians(15))) for d2 in (0.024, 0.044)]
    inner, outer = 0.012 * tan(angles[0]), 0.022 * tan(angles[1])
    inertia = 0.21 + 0.053 * ratio**2 / 0.922 + inner * (85 + 2 * 880) * travel + outer * 2 * 880 * travel
    falling = (inner * 965 + outer * 880) * G / inertia * 2 * travel
    assert mean(run, "platform.acceleration", 1.5, 3) == pytest.approx(-falling, rel=0.002)
    assert run.peaks["stops.force"][0] < -9467


def test_the_motor_stalls_against_the_end_stop():
    run = LIFT.simulate("end-stop")
    assert abs(mean(run, "motor.speed", 2.2, 2.4)) < 0.01
    assert mean(run, "motor.torque", 2.2, 2.4) == pytest.approx(2 * 55, rel=0.01)
    assert run.peaks["inner_screw.force"][1] > 3 * 9467


def test_belt_geometry():
    belt = load_design("screw-lift").parts["belt"]
    assert belt.centre_distance == pytest.approx(0.4132, abs=1e-4)
    assert np.degrees(belt.wrap) == pytest.approx(152.4, abs=0.05)
