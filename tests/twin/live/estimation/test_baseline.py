import json

import numpy as np
import pytest

from twin.live.estimation.baseline import Baseline


def healthy(rows, seed=0):
    return 5.0 * np.exp(np.random.default_rng(seed).normal(0, 0.05, rows))


def changes_of(values, period=10.0, unit="m/s^2", **settings):
    return Baseline("bearing.level", unit, **settings).feed(np.arange(len(values)) * period, values)[1]


@pytest.mark.parametrize("name", ["1_1", "1_2", "2_1", "2_2", "3_1", "3_2"])
def test_real_bearings_warn_in_time_and_not_when_new(reference, name):
    rows = np.genfromtxt(reference / "bearing-trends" / f"Bearing{name}.csv", delimiter=",", names=True)
    times = rows["time_s"]
    _, changes = Baseline("bearing.vibration", "m/s^2").feed(times, 9.81 * np.hypot(rows["rms_h_g"], rows["rms_v_g"]))
    raised = [change.time for change in changes if change.what == "raised"]
    assert times[-1] / 10 < raised[0] <= raised[-1] <= times[-1] - 60
    assert changes[-1].what != "cleared"


@pytest.mark.parametrize(("factor", "rows"), [(3.0, 2), (2.1, 3), (1.72, 6)])
def test_a_higher_rise_needs_fewer_rows(factor, rows):
    values = healthy(400)
    values[300:] = 5.0 * factor
    first = changes_of(values)[0]
    assert (first.what, first.time) == ("raised", (300 + rows - 1) * 10)
    assert first.baseline == pytest.approx(5, rel=0.02)
    assert f"{factor:.1f} times" in first.message


def test_single_spikes_of_any_height_are_not_wear():
    values = healthy(3000)
    values[50::37] *= 100
    assert changes_of(values) == []


def test_a_sensor_that_often_spikes_stays_quiet_and_still_warns():
    rng = np.random.default_rng(4)
    values = healthy(5000) * np.where(rng.random(5000) < 0.2, rng.uniform(1, 3, 5000), 1)
    values[-10:] *= 4
    assert 49_900 < changes_of(values)[0].time <= 49_930


@pytest.mark.parametrize("first", [0.5, 2.0])
def test_run_in_is_not_wear(first):
    assert changes_of(healthy(2000) * (1 + (first - 1) * np.exp(-np.arange(2000) / 40))) == []


def test_slow_wear_is_not_learned_as_healthy():
    growth = np.linspace(1, 2, 30_000)
    assert growth[int(changes_of(healthy(30_000) * growth)[0].time / 10)] == pytest.approx(1.5, rel=0.05)


def test_a_long_stop_is_not_learned():
    values = healthy(3000)
    values[200:2800] *= 0.05
    assert changes_of(values) == []
    values[:200] *= 0.05
    assert changes_of(values, idle=0.5) == []


def test_the_alert_grows_critical_and_clears_only_on_healthy_readings():
    values = healthy(900)
    values[300:350] *= 2
    values[350:400] *= 5
    values[400:700] = np.nan
    changes = changes_of(values)
    assert [(c.what, c.severity) for c in changes[:2]] == [("raised", "warning"), ("changed", "critical")]
    assert [c.what for c in changes[2:]] == ["cleared"] and changes[2].time > 7300


def test_a_temperature_may_warm_up_and_cool_down_but_not_run_hot():
    hours = np.arange(20_000) / 360
    warm = 293 + 35 * (1 - np.exp(-(hours % 24) / 0.7))
    assert changes_of(warm, unit="K") == []
    (change,) = changes_of(warm + 20 * (hours > 54), unit="K")
    assert change.time == pytest.approx(54 * 3600, abs=70) and "°C" in change.message


def test_cuts_and_restarts_change_nothing():
    times = np.arange(30_000) / 10
    values = healthy(30_000) * np.where(times > 2500, 2, 1)
    values[::7] = np.nan
    whole, expected = Baseline("a.b", "m/s^2").feed(times, values)
    state, levels, changes = Baseline("a.b", "m/s^2").save(), [], []
    for rows in np.split(np.arange(30_000), np.sort(np.random.default_rng(5).integers(0, 30_000, 300))):
        baseline = Baseline("a.b", "m/s^2")
        baseline.restore(json.loads(json.dumps(state)))
        level, new = baseline.feed(times[rows], values[rows])
        state, levels, changes = baseline.save(), [*levels, level], changes + new
    assert changes == expected != []
    np.testing.assert_array_equal(np.concatenate(levels), whole)


def test_an_edited_setting_keeps_the_baseline_and_a_new_part_loses_it():
    old, new = Baseline("a.b", "m/s^2"), Baseline("a.b", "m/s^2", rise=2.0)
    old.feed(np.arange(100) * 10.0, healthy(100))
    new.restore(old.save())
    assert new.limit == pytest.approx(2 * old.baseline)
    new.reset()
    assert np.isnan(new.baseline)
