"""The dynamic figures of the other designs."""

import numpy as np
import pytest
from pytest import approx

import twin
from tests.helpers import RPM, at, mean
from twin.model.describe import describe
from twin.model.machine_file import load_design


class TestWinePress:
    @pytest.fixture(scope="class")
    @classmethod
    def run(cls):
        return twin.load("wine-press").simulate()

    def test_loads_at_the_switching_pressure(self, run):
        i = np.flatnonzero(run["mash.pressure"] > 0.799e5)[0]
        assert run.peaks["plate.force"][1] == approx(15708, rel=0.01)
        assert run["screw.torque"][i] == approx(27.6, rel=0.02)
        assert run["screw.force"][i] * 0.01 / (2 * np.pi) / run["screw.torque"][i] == approx(0.907, abs=0.001)
        assert run["gearbox.torque"][i] - run["screw.drag"][i] * 23 / 37 / 0.931 == approx(18.4, rel=0.02)
        assert 0.0103 <= run["plate.speed"][i] < mean(run, "plate.speed", 0.5, 1.5) < 0.0118

    def test_the_mash_drains_relaxes_and_pushes_back(self, run):
        stop = run.time[np.flatnonzero(run["motor.command"][1:] == 0)[0]]
        assert at(run, "plate.position", stop + 5) < at(run, "plate.position", stop) - 0.002
        assert at(run, "mash.pressure", stop + 5) < 0.2e5
        assert run["mash.juice"][-1] > 1.2 * at(run, "mash.juice", stop + 5)
        assert run["mash.juice"][-1] == approx(np.pi / 16 * (run["plate.position"].max() - 0.02), rel=0.03)
        assert abs(run["plate.position"][-1]) < 0.005

    def test_with_no_switch_it_stalls(self):
        run = twin.load("wine-press").simulate("stall")
        assert run.peaks["mash.pressure"][1] > 1.3e5
        assert run["motor.speed"][-1] < 0.5 * 1310 * RPM


class TestBucketElevator:
    @pytest.fixture(scope="class")
    @classmethod
    def run(cls):
        return twin.load("bucket-elevator").simulate()

    def test_steady_figures(self, run):
        steady = {channel: mean(run, channel, 12) for channel in run}
        assert 1.966 < steady["belt.speed"] < 2.03
        assert steady["belt.tight_tension"] - steady["belt.slack_tension"] == approx(704, rel=0.03)
        assert steady["belt.tight_tension"] == approx(2042, rel=0.02)
        assert steady["belt.slack_tension"] == approx(1339, rel=0.02)
        assert steady["belt.boot_slack_tension"] == approx(250, rel=0.02)
        assert steady["buckets.digging_force"] == approx(347, rel=0.02)
        assert steady["head_drum.torque"] == approx(143, rel=0.02)
        assert steady["motor.torque"] * steady["motor.speed"] == approx(1660, rel=0.02)
        assert steady["buckets.discharge"] == approx(20 / 3.6, rel=0.01)
        assert steady["buckets.capacity"] * 2 / steady["belt.speed"] == approx(30.9 / 3.6, rel=0.005)
        assert steady["buckets.pole_distance"] == approx(0.101, rel=0.02)

    def test_the_feed_arrives_after_its_travel_time(self, run):
        assert 3.5 < run.time[run["buckets.discharge"] > 0][0] - 3 < 4
        assert 3.5 < mean(run, "buckets.load", 12) / (20 / 3.6) < 4

    @pytest.mark.parametrize("scenario", load_design("bucket-elevator").scenarios)
    def test_mass_is_conserved(self, scenario):
        run = twin.load("bucket-elevator").simulate(scenario)
        held = sum(run[f"buckets.{key}"] for key in ("discharged", "spilled", "load", "boot")) - run["buckets.fed"]
        assert np.ptp(held) < 1e-9 * run["buckets.fed"][-1]

    def test_the_drum_slips_at_the_ratio_of_euler_and_eytelwein(self):
        run = twin.load("bucket-elevator").with_values({"belt.friction": 0.14}).simulate("slack-belt")
        assert mean(run, "belt.slip", 18) > 1.9
        assert mean(run, "belt.tight_tension", 18) / mean(run, "belt.slack_tension", 18) == approx(
            np.exp(0.14 * np.pi), 1e-3
        )

    def test_a_choke_piles_up_what_the_buckets_cannot_take(self):
        run = twin.load("bucket-elevator").simulate("choke")
        assert mean(run, "buckets.discharge", 7, 10) == approx(mean(run, "buckets.capacity", 7, 10), rel=0.04)
        assert mean(run, "buckets.digging_force", 9, 10) > 2.5 * mean(run, "buckets.digging_force", 0, 3)
        assert run["buckets.boot"][-1] > 200

    def test_full_buckets_run_back(self):
        run = twin.load("bucket-elevator").simulate("power-loss")
        assert run["belt.speed"][0] > 1.9
        assert run["belt.speed"].min() < -0.3
        assert run["buckets.load"][-1] < 0.5 * run["buckets.load"][0]


class TestLidCoater:
    @pytest.fixture(scope="class")
    @classmethod
    def run(cls):
        return twin.load("lid-coater").simulate()

    @pytest.mark.parametrize(
        ("shaft", "ratio"), {"clutch": 5.833, "lifter": 5.833, "feeder": 11.667, "cam": 23.333, "conveyor": 4}.items()
    )
    def test_speeds(self, run, shaft, ratio):
        assert 0.99 < mean(run, f"{shaft}_shaft.speed", 2) / mean(run, "motor.speed", 2) * ratio < 1.0001

    def test_the_follower(self, run):
        lifts = np.interp(np.radians(180 + np.arange(0, 50, 5)), run["cam_shaft.position"], run["lifter.position"])
        assert lifts * 1000 == approx([0, 0.45, 1.75, 3.75, 6.20, 8.80, 11.25, 13.25, 14.55, 15], abs=0.03)
        rises = np.flatnonzero(np.diff((run["lifter.position"] > 0.0075) * 1) == 1)
        assert np.diff(run["feeder_shaft.position"][rises]) == approx(2 * np.pi, rel=1e-3)
        scale = 30 * RPM / mean(run, "cam_shaft.speed", 2)
        assert run["lifter.speed"].max() * scale == approx(0.0942, rel=0.02)
        # The harmonic law's jump in acceleration makes the contact ring, so fit the cosine that lies under it.
        angle = run["cam_shaft.position"] % np.pi
        rising = (angle < np.pi / 4) & (run.time > 2)
        shape = np.cos(4 * angle[rising])
        assert shape @ run["lifter.acceleration"][rising] / (shape @ shape) * scale**2 == approx(1.18, rel=0.02)
        assert run.peaks["cam.gap"][1] == 0

    def test_inertia_at_the_motor(self):
        assert describe(load_design("lid-coater"))["inertia"][0]["without_rotor"] == approx(0.0178, rel=0.05)

    def test_faults(self):
        coater = twin.load("lid-coater")
        assert coater.simulate("overspeed").peaks["cam.gap"][1] > 1e-4
        jam = coater.simulate("jam")
        assert abs(jam["feeder.speed"][-1]) < 1e-6 < 1 < jam["main_belt.slip"][-1]
        engage = coater.simulate("clutch-engage")
        assert abs(at(engage, "cam_shaft.speed", 1.9)) < 1e-6 < 3 < engage["cam_shaft.speed"][-1]


class TestAlmondMachine:
    def test_cutter(self):
        cutter = twin.load("almond-cutter")
        assert mean(cutter.simulate(), "knife.torque", 2) == approx(3.87, rel=0.005)
        assert abs(mean(cutter.simulate("jam"), "knife.speed", 3, 3.4)) < 0.01

    def test_mixer(self):
        run = twin.load("almond-mixer").simulate()
        scale = 144 * RPM / run["impeller.speed"][-1]
        assert run["impeller.power"][-1] * scale**3 == approx(3.0, rel=0.005)
        assert run["impeller.reynolds"][-1] * scale == approx(7.3e4, rel=0.01)

    def test_filter(self):
        run = twin.load("almond-filter").simulate()
        i = np.flatnonzero(run["piston.position"] > 0.2299)[0]
        assert 7.5 < run.time[i] < 8.5
        for channel, value in {"piston.force": 5301, "screw.force": 5326, "screw.torque": 8.83}.items():
            assert run[channel][i] == approx(value, rel=0.005)
        assert run["piston.speed"][i] * 3370 * RPM / run["motor.speed"][i] == approx(0.0281, rel=0.002)

    def test_platform(self):
        platform = twin.load("almond-platform")
        run = platform.simulate()
        assert mean(run, "ropes.tension", 6, 7) == approx(368, rel=0.005)
        assert mean(run, "rack.force", 6, 7) == approx(53.3, rel=0.005)
        assert run["platform.position"][-1] == approx(0.6, abs=0.02)
        assert platform.simulate("tool-removed")["stops.force"][-1] == approx(40.8 * 9.81, abs=31)
