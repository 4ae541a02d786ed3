import numpy as np
import pytest
from pytest import approx

from dynamics.parts.thread import read_thread
from tests.helpers import G, at, design, mean, run

# Shaft a is driven at 50 rad/s, and b carries a torque.
RIG = """
speed_source.drive = { on = "a", speed = "50 rad/s" }
shaft.a = { inertia = "0.01 kg m^2" }
shaft.b = { inertia = "0.01 kg m^2" }
source.load = { on = "b", torque = "%s N m" }
scenario.run = { duration = "1 s", start = "steady" }
%s
"""
GEARS = 'gear_pair.g = { from = "a", to = "b", module = "3 mm", face = "30 mm", %s }'
BELT = """friction_belt.belt = { from = "a", to = "b", diameters = ["100 mm", "100 mm"], centres = "0.5 m", \
tensile_stiffness = "20 kN", pretension = "200 N", type = "%s" }"""


@pytest.mark.parametrize(
    ("keys", "radius"),
    [
        ("", 0.09),
        (', type = "helical", helix_angle = "20 deg"', 0.09 / np.cos(np.radians(20))),
        (', type = "bevel"', 0.09 - 0.015 * np.sin(np.arctan(3))),
    ],
)
@pytest.mark.parametrize(("load", "taken"), [(-90, 30 / 0.9), (90, -30 * 0.9)])
def test_gear_losses_follow_the_direction_of_power(keys, radius, load, taken):
    result = run(RIG % (load, GEARS % f"teeth = [20, 60], efficiency = 0.9{keys}"))
    assert result["b.speed"][-1] == approx(50 / 3)
    assert result["drive.torque"][-1] == approx(taken, rel=1e-5)
    assert result["g.force"][-1] == approx(-load / radius)


def test_mesh_stiffness_is_near_the_usual_20_newtons_a_millimetre_and_micrometre():
    result = run(RIG % (-90, GEARS % "teeth = [25, 75]"))
    along_the_line_of_action = result["g.force"][-1] / result["g.deflection"][-1] / np.cos(np.radians(20)) ** 2
    assert along_the_line_of_action / 0.03 == approx(20e9, rel=0.1)


def test_ripple_comes_at_tooth_frequency():
    result = run(RIG % (-90, GEARS % "teeth = [20, 60], ripple = 0.2"))
    spectrum = np.abs(np.fft.rfft(result["g.deflection"] - result["g.deflection"].mean()))
    assert spectrum.argmax() == approx(20 * 50 / (2 * np.pi), abs=1)


def test_a_worm_has_the_efficiency_of_its_thread_and_can_lock():
    worm = GEARS % 'type = "worm", teeth = [1, 40], worm_diameter = "30 mm", friction = 0.12'
    lead, friction = np.arctan(0.1), np.arctan(0.12 / np.cos(np.radians(20)))
    assert run(RIG % (-200, worm))["drive.torque"][-1] == approx(5 * np.tan(lead + friction) / 0.1, rel=1e-5)
    free = run(RIG.replace('speed_source.drive = { on = "a", speed = "50 rad/s" }', "") % (-200, worm))
    assert np.abs(free["a.speed"]).max() < 1e-6


def test_a_planetary_gear_follows_willis():
    ring = 'shaft.r = { inertia = "1 kg m^2" }\nspeed_source.trim = { on = "r", speed = "10 rad/s" }\n'
    result = run(RIG % (-40, ring + 'planetary.p = { from = "a", to = "b", ring = "r", ratio = 4 }'))
    assert result["b.speed"][-1] == approx(50 / 4 + 10 * 3 / 4)
    assert (result["drive.torque"][-1], result["trim.torque"][-1]) == approx((10, 30), rel=1e-5)


def test_a_belt_creeps_by_its_strain():
    result = run(RIG % (-5, BELT % "flat"))
    assert 1 - result["b.speed"][-1] / 50 == approx(100 / 20e3, rel=0.01)
    assert (result["belt.tight_tension"][-1], result["belt.slack_tension"][-1]) == approx((250, 150))


@pytest.mark.parametrize(("kind", "friction"), [("flat", 0.3), ("v", 0.3 / np.sin(np.radians(19)))])
def test_a_belt_slips_at_the_ratio_of_euler_and_eytelwein(kind, friction):
    result = run(RIG % (0, BELT % kind + '\nbrake.jam = { on = "b", torque = "100 N m" }'))
    assert result["belt.slip"][-1] == approx(2.5)
    assert result["belt.tight_tension"][-1] / result["belt.slack_tension"][-1] == approx(np.exp(friction * np.pi))


def test_a_slack_rope_catches_a_falling_load_with_the_force_that_energy_gives():
    result = run("""
    mass.load = { mass = "100 kg", incline = "90 deg" }
    rope.rope = { from = "ground", to = "load", diameter = "6 mm", length = "5 m", slack = "20 mm", damping_ratio = 0 }
    scenario.drop = { duration = "0.2 s", start = "released" }
    """)
    stiffness, weight = 100e9 * 0.47 * np.pi * 0.003**2 / 5, 100 * G
    assert not result["rope.force"][result.time < 0.06].any()
    assert result["rope.force"].max() == approx(weight * (1 + np.sqrt(1 + 2 * stiffness * 0.02 / weight)), rel=1e-3)


def test_a_reeved_rope_on_a_drum():
    hoist = """mass.hook = { mass = "500 kg", incline = "90 deg" }
    coupling.c = { from = "a", to = "b" }
    rope.rope = { from = "b", to = "hook", diameter = "8 mm", length = "5 m", drum = "200 mm", falls = 2 }"""
    result = run(RIG % (0, hoist))
    assert (result["hook.speed"][-1], result["rope.tension"][-1]) == approx((2.5, 250 * G), rel=1e-4)
    assert result["drive.torque"][-1] == approx(25 * G, rel=1e-4)


def test_a_clutch_holds_to_its_peak_and_then_slips_at_less():
    result = run("""
    shaft.a = { inertia = "1 kg m^2" }
    source.drive = { on = "a" }
    clutch.c = { from = "a", to = "ground", torque = "10 N m", peak = 1.5 }
    scenario.run = { duration = "2 s", "drive.torque" = { ramp = [[0, 0], ["2 s", "20 N m"]] } }
    """)
    assert abs(at(result, "a.position", 1.49)) < 1e-9
    assert result["c.torque"].max() == approx(15)
    assert mean(result, "c.torque", 1.52) == approx(10)


def test_a_preloaded_ball_screw_drags_and_its_play_is_lost_motion():
    result = run("""
    shaft.a = { inertia = "0.001 kg m^2" }
    speed_source.drive = { on = "a" }
    mass.m = { mass = "1 kg" }
    friction.guide = { on = "m", dry = "100 N" }
    [ball_screw.s]
    from = "a"
    to = "m"
    diameter = "40 mm"
    lead = "10 mm"
    length = "0.3 m"
    play = "0.2 mm"
    preload = "3 kN"
    [scenario.run]
    duration = "2 s"
    "drive.speed" = [[0, "1 rad/s"], ["1 s", "-1 rad/s"]]
    """)
    behind = result["a.position"] * 0.01 / (2 * np.pi) - result["m.position"]
    assert np.interp(0.9, result.time, behind) - behind[-1] == approx(0.2e-3, rel=0.01)
    assert at(result, "s.drag", 0.9) == approx(0.05 * (0.01 / (np.pi * 0.04)) ** -0.5 * 3000 * 0.01 / (2 * np.pi))


@pytest.mark.parametrize(
    ("text", "millimetres"),
    [
        ("Tr28x16(P8)", (16, 24, 19)),
        ("tr 20 × 4", (4, 18, 15.5)),
        ("TR48x16 P8", (16, 44, 39)),
        ("M20x2,5", (2.5, 18.376, 16.933)),
    ],
)
def test_thread_designations(text, millimetres):
    thread = read_thread(text)
    assert np.array([thread.lead, thread.pitch_diameter, thread.core]) * 1000 == approx(millimetres, abs=1e-3)


def test_the_dominant_part_of_each_mode():
    modes = (
        design("""
    shaft.a = { inertia = "1 kg m^2" }
    coupling.soft = { from = "a", to = "b", stiffness = "1e2 N m/rad" }
    shaft.b = { inertia = "1 kg m^2" }
    coupling.stiff = { from = "b", to = "c", stiffness = "1e6 N m/rad" }
    shaft.c = { inertia = "1 kg m^2" }
    """)
        .model()
        .trains.modes
    )
    assert [mode.part for mode in modes] == ["soft", "stiff"]
    assert [mode.frequency * 2 * np.pi for mode in modes] == approx([150**0.5, 2e6**0.5], rel=1e-4)
