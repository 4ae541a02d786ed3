from functools import cache

import numpy as np
import pytest

from twin.emulator import Emulator, Fault, faults_for, parse_fault
from twin.emulator.specimen import make_specimen
from twin.errors import InputError
from twin.live.twin import LiveTwin
from twin.model.machine_file import load_design, read_design

design_of = cache(load_design)


def test_the_samples_do_not_depend_on_how_they_are_asked_for():
    design = design_of("screw-lift")
    times, columns = Emulator(design, 4).advance(20)
    cut = Emulator(design, 4)
    pieces = [cut.advance(seconds) for seconds in (0.013, 7.487, 0.1, 12.4)]
    np.testing.assert_array_equal(np.concatenate([t for t, _ in pieces]), times)
    np.testing.assert_array_equal(np.concatenate([c["motor.torque"] for _, c in pieces]), columns["motor.torque"])


def test_it_is_near_the_data_sheet_without_being_the_twins_model():
    design, means = load_design("screw-lift", {"platform.payload": "800 kg"}), []
    for seed in range(6):
        times, columns = Emulator(design, seed).advance(9)
        raising = columns["motor.torque"][(times > 5) & (times < 8)]
        means.append(raising.mean())
        assert 0.1 < raising.std() < 0.5
        np.testing.assert_allclose(raising, raising.round(2), rtol=0, atol=1e-9)
        assert np.diff(times).min() > 0.01 and np.diff(times).std() > 0.001
    assert means == pytest.approx([27.9] * 6, rel=0.05)
    assert np.ptp(means) > 0.3


def test_the_load_differs_from_cycle_to_cycle():
    times, columns = Emulator(design_of("screw-lift")).advance(100)
    halfway = np.flatnonzero(np.diff((columns["platform.position"] > 0.5).astype(int)) > 0)
    assert np.ptp(columns["motor.torque"][halfway]) > 5


def test_only_faults_that_apply_are_offered():
    def kinds(name):
        return {fault.kind for fault in faults_for(design_of(name))}

    assert kinds("bearing-rig") == {"vibration", "outer-race", "inner-race", "dropout"}
    assert "backlash" in kinds("wine-press") - kinds("bucket-elevator")  # an elevator never reverses
    assert "slack-belt" in kinds("lid-coater") - kinds("screw-lift")


@pytest.mark.parametrize(
    ("name", "kind", "healthy", "seconds"),
    [
        ("screw-lift", "friction", 50, 85),
        ("screw-lift", "drifting-sensor", 20, 60),
        ("wine-press", "overload", 5, 60),
        ("bucket-elevator", "overload", 15, 10),
        ("lid-coater", "friction", 40, 35),
        ("lid-coater", "jam", 12, 5),
        ("almond-filter", "overload", 0, 30),
        ("almond-filter", "backlash", 0, 110),
        ("almond-platform", "jam", 0, 15),
    ],
)
def test_the_twin_names_the_fault(name, kind, healthy, seconds):
    twin, emulator = LiveTwin(design_of(name)), Emulator(design_of(name), 7)
    assert twin.process(*emulator.advance(healthy)).alerts == []
    emulator.inject(fault := Fault(kind))
    assert {alert.kind for alert in twin.process(*emulator.advance(seconds)).alerts} == {fault.alert}


def test_the_twin_names_more_friction_on_a_conveyor_that_is_started_every_minute():
    design = read_design(design_of("bucket-elevator").text + '[emulate]\nrun = "45 s"\n', "elevator.toml", "elevator")
    samples = Emulator(design, 7, faults=[Fault("friction")]).advance(300)
    assert {alert.kind for alert in LiveTwin(design).process(*samples).alerts} == {"wear"}


def test_healing_ends_a_fault_and_its_alert_clears():
    design = design_of("bucket-elevator")
    twin, emulator = LiveTwin(design), Emulator(design, faults=[parse_fault("slack-belt@12s", design)])
    (raised, *_) = twin.process(*emulator.advance(20)).alerts
    emulator.heal()
    twin.process(*emulator.advance(20))
    assert raised.kind == "slip" and twin.snapshot()["alerts"] == []


@pytest.mark.parametrize("name", ["screw-lift", "wine-press", "bucket-elevator"])
def test_the_faults_do_not_depend_on_the_alert_settings(name):
    text = design_of(name).text.replace('[twin.alerts]\nload_limit = "18 kN"', "")
    limit = {"screw-lift": "2000 kg", "wine-press": "40 kN", "bucket-elevator": "60 t/h"}[name]
    lax = read_design(f'{text}\n[twin.alerts]\nload_limit = "{limit}"\nfriction_rise = 2\n', "lax.toml", name)
    assert faults_for(lax) == faults_for(design_of(name))


def test_a_knife_is_overloaded_until_its_motor_gives_a_quarter_more_than_its_rating():
    design = design_of("almond-cutter")
    times, columns = Emulator(design, faults=[Fault("overload")]).advance(20)
    rated = design.value("motor.power") / design.value("motor.rated_speed")
    assert columns["motor.torque"][times > 15].mean() == pytest.approx(1.25 * rated, rel=0.06)


def test_a_fault_is_read_from_text():
    fault = parse_fault("friction=1.4@2min,ramp=30,lasts=1h", design_of("screw-lift"))
    assert (fault.target, fault.size, fault.at, fault.ramp, fault.lasts) == ("inner_screw", 1.4, 120, 30, 3600)
    assert [fault.share(time) for time in (119, 135, 200, 3721)] == [0, 0.5, 1, 0]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("frictoin", "did you mean 'friction'"),
        ("slack-belt", "cannot show"),
        ("stuck-sensor:motor.torqe", "did you mean 'motor.torque'"),
        ("overload=-1", "above 0"),
        ("overload@3kg", "does not fit"),
        ("overload,fast", "write KIND"),
    ],
)
def test_a_wrong_fault_is_explained(text, words):
    with pytest.raises(InputError, match=words):
        parse_fault(text, design_of("screw-lift"))


@pytest.mark.parametrize(("machine", "idle"), [("screw-lift", "field_speed"), ("almond-filter", "idle_speed")])
def test_a_specimens_motor_loses_a_little_more_or_less_speed_than_the_files(machine, idle):
    design = load_design(machine)
    motors = [design.parts["motor"]]
    motors += [make_specimen(design, 0.04, np.random.default_rng(seed)).parts["motor"] for seed in range(50)]
    stated, *drawn = (getattr(motor, idle) - motor.rated_speed for motor in motors)
    assert 0.96 <= min(drawn) / stated < 0.98 and 1.02 < max(drawn) / stated <= 1.04
