import numpy as np
import pytest
from pytest import approx

from dynamics.engine.simulator import Simulator
from tests.helpers import G, at, design, mean, run
from twin.model.machine_file import load_design

TURNING = """
shaft.a = { inertia = "0.1 kg m^2", start_speed = "%(speed)s rad/s" }
speed_source.drive = { on = "a", speed = "%(speed)s rad/s" }
scenario.run = { duration = "2 s" }
"""
CAM = """mass.f = { mass = "1 kg", incline = "90 deg" }
cam.cam = { from = "a", to = "f", %s }"""
LAWS = {
    "harmonic": (lambda u: (1 - np.cos(np.pi * u)) / 2, np.pi**2 / 2),
    "cycloidal": (lambda u: u - np.sin(2 * np.pi * u) / (2 * np.pi), 2 * np.pi),
    "polynomial": (lambda u: 10 * u**3 - 15 * u**4 + 6 * u**5, 10 / 3**0.5),
}


@pytest.mark.parametrize("law", LAWS)
def test_a_follower_keeps_to_the_law_until_it_would_have_to_fall_faster_than_gravity(law):
    shape, peak = LAWS[law]
    critical = np.sqrt(G / (0.01 * peak / (np.pi / 2) ** 2))
    cam = CAM % f'law = "{law}", lift = "10 mm", rise = "90 deg", damping_ratio = 2'
    slow, fast = (run(TURNING % {"speed": critical * share} + cam, 5e-5) for share in (0.9, 1.05))
    angle = slow["a.position"] % (2 * np.pi) / (np.pi / 2)
    assert slow["f.position"] == approx(0.01 * shape(np.clip(np.minimum(angle, 2 - angle), 0, 1)), abs=3e-6)
    assert slow["cam.gap"][slow.time > 0.1].max() == 0
    assert fast["cam.gap"].max() > 1e-6


def test_a_tabulated_cam_passes_through_its_points_and_keeps_its_dwell():
    points = [(0, 0), (60, 2), (120, 8), (150, 10), (200, 10), (300, 1), (360, 0)]
    table = ", ".join(f'["{angle} deg", "{lift} mm"]' for angle, lift in points)
    result = run(TURNING % {"speed": 7} + CAM % f"points = [{table}]")
    lifts = np.interp(np.radians([360 + angle for angle, _ in points]), result["a.position"], result["f.position"])
    assert lifts * 1000 == approx([lift for _, lift in points], abs=0.003)
    assert result["f.position"].max() < 0.010001


def test_a_slider_crank_has_the_exact_stroke_and_its_second_harmonic():
    crank = 'mass.s = { mass = "1 kg" }\nslider_crank.c = { from = "a", to = "s", radius = "0.1 m", rod = "0.25 m" }'
    result = run(TURNING % {"speed": 10} + crank)
    angle = result["a.position"]
    distance = -0.1 * np.cos(angle) + np.sqrt(0.25**2 - (0.1 * np.sin(angle)) ** 2)
    assert result["s.position"] == approx(distance - 0.15, abs=1e-5)
    assert at(result, "c.force", 0.3 * np.pi) == approx(-0.1 * 100 * (1 + 0.4), rel=0.002)


def test_a_belt_conveyor_delivers_after_its_travel_time_and_takes_the_textbook_pull():
    result = run("""
    shaft.a = { inertia = "1 kg m^2", start_speed = "8 rad/s" }
    speed_source.drive = { on = "a", speed = "8 rad/s" }
    scenario.run = { duration = "30 s", "b.supply" = [[0, 0], ["2 s", 1]] }
    [belt_conveyor.b]
    on = "a"
    diameter = "0.5 m"
    length = "30 m"
    lift = "4 m"
    moving_mass = "600 kg"
    feed = "10 kg/s"
    """)
    assert result.time[result["b.discharge"] > 5][0] == approx(17, abs=0.1)
    assert mean(result, "b.discharge", 20) == approx(10, rel=1e-3)
    assert result["b.discharge"][result.time > 18] == approx(10, rel=0.02)  # also where a cell follows another
    assert mean(result, "drive.torque", 20) == approx(0.25 * (0.03 * G * 750 + G * 150 * 4 / 30 + 20), rel=1e-3)
    assert result["b.fed"] == approx(result["b.discharged"] + result["b.load"], abs=1e-8)


@pytest.mark.parametrize("scenario", ["choke", "power-loss"])
def test_the_buckets_own_loads_add_up_to_the_load(scenario):
    model = load_design("bucket-elevator").model(scenario)
    simulator, ring = Simulator(model), model.built.rings[0]
    for _ in range(20):
        load = simulator.advance(2000)["buckets.load"][-1]
        cells = simulator.memory[ring.base : ring.base + ring.size]
        assert cells.sum() == approx(load, rel=1e-9)
        assert -1e-12 <= cells.min() <= cells.max() <= 9.4e-3 * 0.8 * 400 + 1e-9


def test_a_held_cake_relaxes_with_its_time_constant():
    result = run("""
    mass.plate = { mass = "1 kg", start_position = "0.01 mm" }
    speed_source.hold = { on = "plate" }
    press_cake.mash = { on = "plate", diameter = "0.5 m", height = "1 m", modulus = "1 MPa", resistance = "2e6 Pa s/m" }
    scenario.run = { duration = "4 s" }
    """)
    assert result["mash.pressure"] == approx(10 * np.exp(-result.time / 2), rel=2e-3)


def test_an_impeller_in_creeping_flow():
    impeller = 'impeller.i = {on="a", diameter="0.2 m", power_number=5, density="1 kg/l", viscosity="100 Pa s"}'
    assert run(TURNING % {"speed": 2 * np.pi} + impeller)["i.power"][-1] == approx(45 * 100 * 0.2**3)


def test_tables_over_position_and_speed():
    tables = """
    table_load.v = { on = "a", by_speed = [[0, "1 N m"], ["20 rad/s", "5 N m"]] }
    [table_load.p]
    on = "a"
    period = "1 turn"
    resists = false
    by_position = [[0, 0], ["180 deg", "6 N m"], ["360 deg", 0]]"""
    result = run(TURNING % {"speed": -2 * np.pi} + tables)
    assert at(result, "p.torque", 1.25) == approx(3)
    assert mean(result, "drive.torque", 1) == approx(3 - 1 - 0.4 * np.pi, abs=0.005)


def test_a_start_speed_reaches_what_is_geared_to_it():
    model = design("""
    shaft.a = { inertia = "1 kg m^2" }
    gearbox.g = { from = "a", to = "b", ratio = 4 }
    shaft.b = { inertia = "1 kg m^2", start_speed = "5 rad/s" }
    """).model()
    assert Simulator(model).advance(10)["a.speed"] == approx(20)


def test_a_wheel_carries_its_trolleys_inertia():
    result = run("""
    shaft.a = { inertia = "1 kg m^2" }
    source.drive = { on = "a", torque = "10 N m" }
    wheel.w = { from = "a", to = "m", diameter = "0.4 m" }
    mass.m = { mass = "100 kg" }
    """)
    assert result["m.speed"][-1] == approx(10 / (1 + 100 * 0.2**2) * 0.2)


def test_equal_masses_swap_their_speeds_at_an_undamped_buffer():
    result = run("""
    mass.a = { mass = "2 kg", start_speed = "1 m/s" }
    mass.b = { mass = "2 kg" }
    end_stop.buffer = { on = "a", base = "b", upper = "0.2 m", stiffness = "1000 N/m", damping = 0 }
    """)
    assert (result["a.speed"][-1], result["b.speed"][-1]) == approx((0, 1), abs=1e-3)


def test_stribeck_friction_fades_with_speed():
    friction = 'friction.f = { on = "a", dry = "2 N m", peak = 1.5, stribeck_speed = "4 rad/s" }'
    assert run(TURNING % {"speed": -4} + friction)["f.torque"][-1] == approx(-2 - 1 / np.e)
