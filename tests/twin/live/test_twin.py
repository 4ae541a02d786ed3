"""The twin's promises to the service: grouping, saving, silence, and what users do to alerts and parts."""

import json
from functools import cache

import numpy as np
import pytest
from scipy import signal

from tests.rigid_lift import lift_log
from tests.twin.live.replaying import assert_cuts_and_restarts_change_nothing
from twin.emulator import Emulator, Fault
from twin.errors import InputError
from twin.live.output import FIELDS
from twin.live.twin import LiveTwin
from twin.live.vibration.analysis import analyse
from twin.live.vibration.bursts import Burst
from twin.model.machine_file import load_design, read_design

design_of = cache(load_design)


def edited(name, old, new):
    assert old in design_of(name).text
    return read_design(design_of(name).text.replace(old, new), f"{name}.toml", name)


def part_of(columns, rows):
    return {name: column[rows] for name, column in columns.items()}


@pytest.mark.parametrize(
    ("machine", "fault", "seconds"),
    [
        ("screw-lift", "overload", 60),
        ("bucket-elevator", "slack-belt", 45),
        ("ball-screw-axis", "stuck-sensor", 40),
        ("bearing-rig", "vibration", 900),
    ],
)
def test_grouping_and_restarts_change_nothing(machine, fault, seconds):
    design = design_of(machine)
    faults = [Fault(fault, at=0.8 * seconds if seconds > 100 else 20.0), Fault("dropout", at=6.0, lasts=8.0)]
    times, columns = Emulator(design, 3, faults=faults, start=1.7e9).advance(seconds)
    whole = LiveTwin(design, rows=True)
    expected = [whole.process(times, columns), whole.finish()]
    assert {alert.kind for alert in expected[0].alerts} == {"stale", faults[0].alert}

    assert_cuts_and_restarts_change_nothing(design, times, columns, whole, expected, cuts=300, silence=5.9)


def test_points_hold_only_the_documented_fields_and_finite_numbers():
    twin = LiveTwin(design_of("screw-lift"))
    times, columns = lift_log([(1000, 0.1)], ("motor.torque", "platform.position"))
    columns["motor.torque"][[100, 200]] = np.inf, 1e300
    points = twin.process(times, columns).points
    start = times[np.argmax(columns["motor.command"] > 0)] + 1.0
    noise = np.random.default_rng(0).standard_normal(40_000)
    points += twin.take(analyse(twin.prepare(Burst("thrust_bearing.waveform", start, 10_000.0, noise)))).points
    assert {point.measurement for point in points} == set(FIELDS)
    for point in points:
        assert set(point.fields) <= set(FIELDS[point.measurement])
        assert all(isinstance(value, str) or np.isfinite(value) for value in point.fields.values())
    json.dumps(twin.snapshot(), allow_nan=False)


def test_a_start_shows_as_a_peak_and_not_as_utilisation():
    twin = LiveTwin(design_of("screw-lift"))
    loads = [p.fields for p in twin.process(*lift_log([(800, 0.1)])).points if p.tags.get("part") == "motor"]
    assert max(fields["load_max"] for fields in loads) > 100
    assert twin.snapshot()["loads"]["motor"]["utilisation"] == pytest.approx(27.9 / 55, rel=0.05)


def overloaded():
    twin = LiveTwin(design_of("screw-lift"))
    times, columns = lift_log([(1000, 0.1)])
    (alert,) = twin.process(times, columns).alerts
    return twin, alert, times[-1]


def test_silence_raises_stale_and_clears_nothing():
    twin, alert, end = overloaded()
    assert twin.silence(3.0).alerts == []
    (stale,) = twin.silence(3600.0).alerts
    assert (stale.kind, stale.raised) == ("stale", pytest.approx(end + 5))
    assert twin.silence(7200.0).alerts == []
    assert twin.snapshot()["state"] == "stale"
    times = end + 7200 + np.arange(500) / 50
    back = twin.process(times, {"motor.command": 0 * times, "motor.torque": 0 * times})
    assert [(event.id, event.cleared) for event in back.alerts] == [(stale.id, times[0])]
    assert [entry["id"] for entry in twin.snapshot()["alerts"]] == [alert.id]


def test_one_sensor_that_falls_silent_is_stale_by_itself():
    times, columns = lift_log([(500, 0.1)] * 5, ("motor.torque", "platform.position"))
    columns["platform.position"][times > 15] = np.nan
    (alert,) = LiveTwin(design_of("screw-lift")).process(times, columns).alerts
    assert (alert.kind, alert.part) == ("stale", "platform")


def test_an_acknowledged_alert_stays_open():
    twin, alert, _ = overloaded()
    (seen,) = twin.acknowledge(alert.id).alerts
    assert seen.acknowledged and seen.cleared is None
    with pytest.raises(InputError, match="no open alert"):
        twin.acknowledge(99)


def test_replacing_a_part_is_recorded_and_resets_only_its_own_count():
    twin = LiveTwin(design_of("screw-lift"))
    (wear,) = twin.process(*lift_log([(800, 0.125)] * 5)).alerts
    before = twin.snapshot()["damage"]
    (cleared,) = twin.replace_part("inner_screw").alerts
    after = twin.snapshot()
    assert (cleared.id, cleared.cleared is not None) == (wear.id, True)
    assert after["damage"] == before | {"inner_screw": 0.0}
    assert [(entry["part"], entry["damage"]) for entry in after["replaced"]] == [("inner_screw", before["inner_screw"])]
    with pytest.raises(InputError, match="did you mean 'thrust_bearing'"):
        twin.replace_part("thrust_baering")


def test_damage_and_alerts_outlive_an_edit_of_the_file_and_a_clock_that_is_put_back():
    twin, alert, _ = overloaded()
    before = twin.snapshot()["damage"]
    other = LiveTwin(edited("screw-lift", 'mass = "85 kg"', 'mass = "90 kg"'))
    other.restore(twin.save())
    twin.rewind()
    for one in (twin, other):
        assert one.snapshot()["damage"] == pytest.approx(before)
        (cleared,) = one.process(*lift_log([(400, 0.1)])).alerts
        assert cleared.id == alert.id
        assert one.snapshot()["damage"]["thrust_bearing"] > before["thrust_bearing"]
    with pytest.raises(InputError, match="damaged"):
        twin.restore(twin.save()[:-9])


def test_life_is_raised_when_the_rating_is_nearly_used():
    """A 6309 (C 55.3 kN) at 50 kN and 1800 rpm is rated for 12.5 h."""
    twin = LiveTwin(load_design("bearing-rig", {"bearing.radial": "50 kN"}), {"life_left": "0 h"})
    hours = (55.3 / 50) ** 3 * 1e6 / 1800 / 60
    times = np.arange(0, 14 * 3600, 60.0)
    warning, critical = twin.process(times, {"bearing.vibration": 5 + 0 * times}).alerts
    assert (warning.kind, warning.severity, critical.severity) == ("life", "warning", "critical")
    assert (warning.raised / 3600, critical.changed / 3600) == pytest.approx((0.9 * hours, hours), rel=0.01)
    assert twin.replace_part("bearing").alerts[0].cleared is not None


def test_real_bearings_raise_wear_in_time_and_not_early(reference):
    paths = sorted((reference / "bearing-trends").glob("*.csv"))
    assert len(paths) == 6
    for path in paths:
        times, across, up = np.loadtxt(path, delimiter=",", skiprows=1, usecols=(0, 1, 2)).T
        alerts = (
            LiveTwin(design_of("bearing-rig")).process(times, {"bearing.vibration": 9.81 * np.hypot(across, up)}).alerts
        )
        assert {alert.kind for alert in alerts} == {"wear"}
        assert times[-1] / 10 < alerts[0].raised
        assert alerts[-1].cleared is None and alerts[-1].raised <= times[-1] - 60


def axis(reference, scale=1.0, design=None):
    times, position, force = np.loadtxt(reference / "ball-screw-axis" / "run.csv", delimiter=",", skiprows=1).T
    twin = LiveTwin(design or design_of("ball-screw-axis"), rows=True)
    made = [twin.process(times, {"carriage.position": position, "drive.force": scale * force}), twin.finish()]
    return force, np.concatenate([m.rows["drive.force.predicted"] for m in made]), made[0].alerts


def test_the_measured_axis_is_predicted_as_well_as_its_authors_did(reference):
    force, predicted, alerts = axis(reference)
    force, predicted = (signal.decimate(row[49:], 10) for row in (force, predicted))
    assert np.linalg.norm(force - predicted) / np.linalg.norm(force) < 0.033
    assert alerts == []


def test_the_prediction_does_not_follow_the_measured_force(reference):
    _, scaled, alerts = axis(reference, 1.5)
    np.testing.assert_allclose(scaled, axis(reference)[1], rtol=0, atol=1e-6)
    assert [alert.kind for alert in alerts] == ["wear"]


def test_a_position_counter_that_jumps_is_no_blow():
    """On a sine, the force is m a + viscous v + dry: under 100 N here."""
    times = np.arange(6000) / 1000
    position = 0.1 * np.sin(times * np.pi / 2) + 3.0 * (times > 2.1)
    position[4000] = 1e6
    twin = LiveTwin(design_of("ball-screw-axis"), rows=True)
    predicted = twin.process(times, {"carriage.position": position}).rows["drive.force.predicted"]
    assert 45 < np.abs(predicted).max() < 100


@pytest.mark.parametrize("machine", ["screw-lift", "ball-screw-axis", "wine-press", "bucket-elevator", "bearing-rig"])
def test_nonsense_never_breaks_it(machine):
    random, twin, start = np.random.default_rng(5), LiveTwin(design_of(machine), rows=True), 0.0
    for _ in range(30):
        start += random.choice([0.0, 0.0, 0.0, 1e4])
        times = start + np.cumsum(random.choice([1e-6, 0.02, 0.02, 0.3]) * random.uniform(0.5, 1, 40))
        start, columns = times[-1], {}
        for name in twin.inputs | twin.sensors:
            size = random.choice([0.0, 1.0, -1.0, 30.0, 1e12, np.nan])
            columns[name] = size * (random.normal(size=40) if random.random() < 0.4 else np.ones(40))
        made = twin.process(times, columns)
        assert all(isinstance(v, str) or np.isfinite(v) for point in made.points for v in point.fields.values())
        twin.restore(twin.save())
    json.dumps(twin.snapshot(), allow_nan=False)
    assert all(np.isfinite(damage) for damage in twin.snapshot()["damage"].values())


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('sensors = ["motor.torque"', 'sensors = ["motor.torqe"', "did you mean 'motor.torque'"),
        ("[twin]", '[twin]\nload = "platform.paylod"', "did you mean 'platform.payload'"),
        ("[twin]", '[twin]\ninputs = ["motor.speed"]', "is no input"),
        ("[twin]", '[twin]\nalerts = { load_limit = "9 kN" }', "does not fit"),
        ("[twin]", "[twin]\nalerts = { stael = 1 }", "did you mean 'stale'"),
        ('friction = ["inner_screw.friction"', 'friction = ["inner_screw.thread"', "is not a number"),
    ],
)
def test_a_wrong_twin_table_is_explained(old, new, words):
    with pytest.raises(InputError, match=words):
        LiveTwin(edited("screw-lift", old, new))
