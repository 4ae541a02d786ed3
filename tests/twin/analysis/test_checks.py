"""The bundled machines' ratings: at the loads that their designers state, and at those that the simulation finds."""

import math
from functools import cache

import numpy as np
import pytest

from dynamics.engine.simulator import Simulator
from tests.dynamics.ratings.rig import RPM, rate_design, rows
from twin.analysis.checks import Assessment, check_design
from twin.analysis.simulation import blocks
from twin.model.bundled import bundled_names
from twin.model.machine_file import load_design

design = cache(load_design)


@cache
def verdict(machine, scenario=None):
    return check_design(design(machine), scenario)


def near(value):
    return pytest.approx(value, rel=0.01)


def test_the_lift_at_its_stated_loads():
    loads = {"inner_screw.force": 9467, "outer_screw.force": 9467, "outer_screw.torque": 46.21}
    checks = rate_design(design("screw-lift"), loads | {"spindle.speed": 312.5 * RPM})
    assert checks["inner_screw", "combined stress"].note == "axial 33.4 MPa"
    assert "slenderness 113;" in checks["inner_screw", "buckling"].note
    assert 3 / checks["inner_screw", "buckling"].utilisation == near(4.84)
    assert checks["inner_screw", "thread pressure"].note == "needs a nut of 25.1 mm"
    assert checks["outer_screw", "thread pressure"].note == "needs a nut of 13.7 mm"
    assert checks["belt", "pull"].note == "centres 413.2 mm, wrap 152.4 deg, 6 teeth in mesh"
    assert checks["belt", "pull"].limit == near(4444)
    assert checks["screw_key", "key pressure"].note == "shaft 33.7 MPa, hub 53.2 MPa"
    assert checks["thrust_bearing", "life"].value == near(5430)


def test_the_press_at_its_stated_loads():
    loads = {"screw.force": 15708, "screw.speed": 60 * RPM, "nut.speed": 60 * RPM, "mash.pressure": 0.8e5}
    loads["gears.force"] = 21 / 0.046
    checks = rate_design(design("wine-press"), loads)
    assert checks["gears", "contact stress"].note.startswith("nominal 140 MPa; contact ratio 1.43;")
    assert "Z_H 2.176" in checks["gears", "contact stress"].method
    assert 3 / checks["screw", "buckling"].utilisation == near(13.4)
    assert checks["screw", "life"].value * 3600 == near(107e6)
    assert "mean load 8954 N" in checks["plate_bearing", "life"].note
    assert checks["basket", "hoop stress"].value == near(11.4e6)
    assert 15708 / checks["housing_bolts", "bolt stress"].utilisation == near(31.5e3)
    shocked = rate_design(design("wine-press").with_values({"screw.rating.load_factor": 1.2}), loads)
    assert shocked["screw", "life"].value * 3600 == near(61.7e6)
    assert float(checks["plate_bearing", "life"].note.split("L10h ")[1].split()[0]) == near(21300)


def test_the_elevator_at_its_stated_loads():
    checks = rate_design(design("bucket-elevator"), {"coupling.torque": 256.87})
    assert checks["head_key", "key pressure"].note == "shaft 28.3 MPa, hub 41.0 MPa"
    assert 1.5 / checks["head_keyway", "fatigue stress"].utilisation == near(3.80)
    assert checks["motor_column", "buckling"].limit * 2.5 == near(17.2e3)


def test_the_coater_at_its_stated_loads():
    checks = rate_design(design("lid-coater"), {"spur_gears.force": 95.67 / 0.048})
    assert checks["spur_gears", "contact stress"].note.startswith("nominal 271 MPa; contact ratio 1.72;")
    belt = {"conveyor_belt.tight_tension": 2460, "bevel_shaft.speed": 180 * RPM}
    checks = rate_design(design("lid-coater"), belt | {"lifter_belt.tight_tension": 1913})
    assert checks["lifter_bush_b", "pressure"].value == near(2.39e6)
    assert checks["bevel_bearing_b", "life"].value == near((11900 / (2460 * 260 / 225)) ** 3 * 1e6 / 60 / 180)


def test_the_almond_machine_at_its_stated_loads():
    checks = rate_design(design("almond-filter"), {"screw.force": 5326, "screw.speed": 60 * RPM})
    assert checks["screw", "life"].value * 3600 == near(6.6e6)
    assert "slenderness 69;" in checks["screw", "buckling"].note and "inelastic" in checks["screw", "buckling"].method
    checks = rate_design(design("almond-platform"), {"ropes.tension": 368, "ropes.force": 4 * 368, "rack.force": 53.33})
    assert checks["ropes", "tension"].note.endswith("least diameter 1.33 mm")
    assert [checks[name, "buckling"].value for name in ("posts", "legs")] == near([735, 792])
    assert [checks[name, "buckling"].limit * 3 for name in ("posts", "legs")] == near([90.5e3, 26.9e3])
    assert checks["cross_beam", "bending stress"].note == "moment 135.7 N m"
    assert checks["cross_beam", "bending stress"].value == near(7.0e6)


@pytest.mark.parametrize(
    ("machine", "part", "steady"),
    [
        ("screw-lift", "inner_screw", 9467),
        ("screw-lift", "screw_key", 42.15),
        ("screw-lift", "motor", 27.9),
        ("wine-press", "basket", 0.91e5),
        ("almond-cutter", "coupling", 3.87),
        ("almond-filter", "screw", 5326),
        ("almond-platform", "ropes", 368),
        ("bucket-elevator", "belt", 2042),
    ],
)
def test_steady_loads_are_those_of_the_hand_calculation(machine, part, steady):
    (peak,) = (peak for peak in verdict(machine).peaks if peak.part == part)
    assert peak.steady == pytest.approx(steady, rel=0.05 if machine == "bucket-elevator" else 0.02)


def test_the_lifts_thrust_bearing_has_the_shortest_life_whatever_the_pauses():
    for scenario in ("cycle", "raise"):
        shortest = verdict("screw-lift", scenario).shortest_bearing_life
        assert shortest.part == "thrust_bearing" and shortest.value == pytest.approx(5430, rel=0.04)


def test_the_lifts_peak_is_the_runs_and_its_brake_holds_what_the_threads_return():
    found = verdict("screw-lift")
    peak = next(peak for peak in found.peaks if peak.part == "inner_screw")
    assert peak.peak == found.run["inner_screw.force"].max() and peak.ratio > 1.05
    assert rows(found)["brake", "holding"].value == pytest.approx((12.08 + 2.29) * 15 / 46 * 0.922, rel=0.02)
    assert rows(verdict("screw-lift", "end-stop"))["brake", "holding"].value <= 50  # a stall is no load on the brake


@pytest.mark.parametrize("machine", bundled_names())
def test_every_design_duty_passes_and_every_scenario_gives_numbers(machine):
    assert verdict(machine).ok
    for scenario in design(machine).scenarios:
        checks = verdict(machine, scenario).checks
        assert [check.utilisation for check in checks] == sorted((check.utilisation for check in checks), reverse=True)
        for check in checks:
            assert check.value >= 0 and math.isfinite(check.utilisation) and check.method and check.omits
            assert "nan" not in check.note.split()


@pytest.mark.parametrize(
    ("machine", "scenario", "part", "check"),
    [
        ("screw-lift", "end-stop", "inner_screw", "buckling"),
        ("wine-press", "stall", "motor", "heating"),
        ("bucket-elevator", "slack-belt", "belt", "slip"),
        ("lid-coater", "jam", "main_belt", "slip"),
        ("almond-cutter", "jam", "motor", "torque"),
    ],
)
def test_a_fault_fails_the_check_that_it_should(machine, scenario, part, check):
    assert not rows(verdict(machine, scenario))[part, check].ok


@pytest.mark.parametrize("machine", ["screw-lift", "almond-cutter"])
def test_the_live_sums_equal_the_checks_however_the_run_is_cut(machine):
    live = Assessment(design(machine))
    for block in blocks(Simulator(design(machine).model()), 37):
        assert np.isfinite(live.feed(block).utilisation).all()
    lives = {part: live.running / 3600 / damage for part, damage in live.damage().items()}
    assert lives == {check.part: check.value for check in verdict(machine).lives}
