"""The twin against a lift that it did not model: see tests/rigid_lift.py."""

import numpy as np
import pytest

from tests.rigid_lift import cycle_at, lift_log
from twin.live.twin import LiveTwin
from twin.model.machine_file import load_design

PAYLOADS = [500, 800, 250, 650, 350, 720, 200, 560]
ALL = ("motor.torque", "motor.power", "motor.current", "motor.speed", "platform.position")


def replay(times, columns, overrides=None):
    """Each alert as it last stood, the rows, and the twin."""
    twin = LiveTwin(load_design("screw-lift"), overrides, rows=True)
    made = [twin.process(times, columns), twin.finish()]
    rows = {name: np.concatenate([m.rows[name] for m in made if m.rows]) for name in twin.layout.columns}
    return list({alert.id: alert for m in made for alert in m.alerts}.values()), rows, twin


def healthy(payloads):
    return [(payload, 0.1) for payload in payloads]


def during(times, cycle, start, end):
    return (times > 1 + 14.4 * cycle + start) & (times < 1 + 14.4 * cycle + end)


@pytest.mark.parametrize(
    ("sensors", "rate"), [(ALL[:1], 50), (ALL[:1], 10), (ALL[:1], 1000), (ALL[1:2], 50), (ALL, 100)]
)
def test_each_strokes_payload_is_within_5_percent_and_nothing_is_raised(sensors, rate):
    alerts, rows, _ = replay(*lift_log(healthy(PAYLOADS), sensors, rate))
    assert alerts == []
    for cycle, payload in enumerate(PAYLOADS):
        for start, end in ((3, 5.5), (10, 12.5)):
            found = rows["platform.payload.estimated"][during(rows["time"], cycle, start, end)]
            assert found == pytest.approx(payload, rel=0.05)


def test_a_current_alone_gives_the_payload_once_the_lift_has_come_down():
    alerts, rows, twin = replay(*lift_log(healthy(PAYLOADS[:4]) + [(1000, 0.1)], ["motor.current"]))
    assert [(alert.kind, cycle_at(alert.raised)) for alert in alerts] == [("overload", 4)]
    for cycle in (1, 2, 3):
        found = rows["platform.payload.estimated"][during(rows["time"], cycle, 4, 5.5)]
        assert found == pytest.approx(PAYLOADS[cycle], abs=50)
    assert "wear is not told from load" in " ".join(twin.snapshot()["unseen"])


@pytest.mark.parametrize("sensors", [ALL[:1], ALL[1:2], ALL])
def test_125_percent_is_an_overload_within_its_stroke_and_no_wear(sensors):
    (alert,), _, _ = replay(*lift_log(healthy([500, 1000, 600, 700]), sensors))
    assert (alert.kind, alert.part) == ("overload", "platform")
    assert 15.4 < alert.raised < 15.4 + 3
    assert cycle_at(alert.cleared) == 2
    assert "800 kg" in alert.message


def test_114_percent_is_settled_after_lowering_and_107_is_let_be():
    (alert,), _, _ = replay(*lift_log(healthy([500, 860, 500, 915, 500])))
    assert alert.kind == "overload"
    assert 1 + 3 * 14.4 + 12.8 < alert.raised < 1 + 4 * 14.4


@pytest.mark.parametrize("sensors", [ALL[:1], ALL[1:2], ALL])
@pytest.mark.parametrize("payloads", [[800, 500, 780, 300, 650], [300, 220, 380, 260, 340], [800] * 5])
def test_25_percent_more_friction_is_wear_within_five_cycles_and_no_overload(sensors, payloads):
    (alert,), _, twin = replay(*lift_log(healthy(PAYLOADS[:3]) + [(p, 0.125) for p in payloads], sensors))
    assert (alert.kind, alert.part) == ("wear", "inner_screw")
    assert 3 <= cycle_at(alert.raised) < 8
    estimates = twin.snapshot()["estimates"]
    assert estimates["inner_screw.friction_factor"] == pytest.approx(1.25, abs=0.06)
    assert estimates["platform.payload"] == pytest.approx(payloads[-1], rel=0.05)


def test_a_lift_that_is_worn_from_the_first_sample_is_found():
    (alert,), _, _ = replay(*lift_log([(800, 0.125)] * 5))
    assert alert.kind == "wear"


@pytest.mark.parametrize("back", [[0] * 8, [100] * 8, [650, 350, 720, 200, 560, 500, 800, 250]])
def test_coming_down_with_another_load_is_not_wear(back):
    alerts, _, _ = replay(*lift_log([(up, 0.1, down) for up, down in zip(PAYLOADS * 2, back * 2, strict=True)]))
    assert alerts == []


def test_a_log_without_noise_is_not_taken_for_a_frozen_sensor():
    times, columns = lift_log(healthy(PAYLOADS[:4]), ALL, noise=0.0)
    assert replay(times, {name: column.round(3) for name, column in columns.items()})[0] == []


@pytest.mark.parametrize("start", [3.0, 7.5, 10.0])
def test_it_joins_a_lift_that_is_under_way(start):
    times, columns = lift_log(healthy([800, 300]), ALL)
    late = times > start
    alerts, rows, _ = replay(times[late], {name: column[late] for name, column in columns.items()})
    assert alerts == []
    assert np.abs(rows["motor.torque.predicted"] - rows["motor.torque.measured"])[:20].max() < 3.0


def test_lost_samples_and_sensors_at_their_own_rates_do_no_harm():
    times, columns = lift_log(healthy([500, 800, 1000]), ALL)
    random = np.random.default_rng(1)
    columns["motor.command"][1:][np.diff(columns["motor.command"]) == 0] = np.nan  # sent only on change
    columns["motor.power"][np.arange(len(times)) % 50 > 0] = np.nan
    columns["motor.torque"][random.random(len(times)) < 0.5] = np.nan
    kept = ~during(times, 1, 2, 3.5)
    (alert,), _, _ = replay(times[kept], {name: column[kept] for name, column in columns.items()})
    assert (alert.kind, cycle_at(alert.raised)) == ("overload", 2)


@pytest.mark.parametrize(
    ("kind", "changes"),
    [
        ("jam", {"motor.torque": 115.0, "motor.speed": 0.0}),
        ("mismatch", {"motor.torque": 0.0, "motor.speed": 0.0}),
        ("mismatch", {"motor.torque": -25.0}),
    ],
)
def test_a_fault_in_mid_stroke_is_named(kind, changes):
    times, columns = lift_log(healthy([500, 600]), ("motor.torque", "motor.speed"))
    hit = during(times, 1, 1.5, 5.6)
    for name, value in changes.items():
        columns[name][hit] = value + np.random.default_rng(2).normal(0, 0.2, hit.sum())
    assert {alert.kind for alert in replay(times, columns)[0]} == {kind}


def test_a_frozen_torque_is_a_sensor_alert_that_clears_when_it_moves():
    times, columns = lift_log(healthy([500, 600, 700]))
    columns["motor.torque"][during(times, 1, 3, 14)] = 22.0
    (alert,), _, _ = replay(times, columns)
    assert (alert.kind, cycle_at(alert.raised), cycle_at(alert.cleared)) == ("sensor", 1, 1)


def test_single_wild_samples_raise_nothing():
    times, columns = lift_log(healthy([800] * 6))
    columns["motor.torque"][np.random.default_rng(3).integers(0, len(times), 25)] = [
        90.0,
        -90.0,
        200.0,
        0.0,
        3276.7,
    ] * 5
    assert replay(times, columns)[0] == []


def test_limits_can_be_overridden_and_kinds_turned_off():
    log = lift_log(healthy([700, 300]))
    assert [alert.kind for alert in replay(*log, {"load_limit": "0.6 t"})[0]] == ["overload"]
    assert replay(*log, {"load_limit": "0.6 t", "off": ["overload"]})[0] == []


def test_damage_follows_the_cube_of_the_load_that_was_really_carried():
    """ISO 281: the 51208 (C 44.2 kN) carries the payload and 165 kg, for 5.6 s a stroke at about 326 rpm."""
    _, _, twin = replay(*lift_log(healthy([400] * 8)))
    turns = 16 * 5.6 * 1000 / 60 * 15 / 46
    expected = turns / 1e6 * (565 * 9.81 / 44200) ** 3
    life = twin.snapshot()["lives"]["thrust_bearing"]
    assert life["damage"] == pytest.approx(expected, rel=0.08)
    assert life["hours_recent"] / life["hours_design"] == pytest.approx((965 / 565) ** 3, rel=0.1)
