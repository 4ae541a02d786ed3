import json

import numpy as np
import pytest

from tests.twin.live.replaying import design_of, reasons
from tests.twin.live.vibration.geared import BEARINGS, RATE, RATIO, TEXT, burst, log, machine, send, speed
from twin.errors import InputError
from twin.live.twin import LiveTwin
from twin.live.vibration.bursts import Burst

STARTS = (5.0, 13.0, 22.0, 30.0)


def running(design=None, seconds=60.0, interval=0.02):
    twin = LiveTwin(design or machine())
    assert twin.process(*log(0.0, seconds, interval)).alerts == []
    return twin


@pytest.mark.parametrize("interval", [0.02, 1.0])
def test_the_speeds_of_a_burst_in_the_past_follow_the_gears(interval):
    speeds = running(interval=interval).speeds_during(20.0, 22.0)
    true = speed(np.linspace(20.0, 22.0, len(speeds["output"])))
    assert speeds["input_left"] == pytest.approx(true, rel=0.005)
    assert speeds["output"] == pytest.approx(true * RATIO, rel=0.005)


def test_a_sound_gearbox_raises_nothing():
    twin = running()
    alerts, reports = send(twin, *(burst(name, start) for start in STARTS for name in BEARINGS))
    assert alerts == [] and not any(mark["found"] for report in reports for mark in report.marks)
    assert reasons(twin.snapshot()).count("burst") == 0
    mesh = next(mark for mark in reports[2].marks if mark["kind"] == "mesh")
    assert mesh["frequency"] == pytest.approx(61 * reports[2].speed / (2 * np.pi), rel=0.01)


@pytest.mark.parametrize("race", ["outer", "inner"])
def test_a_sensor_names_the_bearing_of_another_shaft(race):
    twin = running()
    (alert,), _ = send(twin, *(burst("input_left", start, [("output", race, 14.0)]) for start in STARTS))
    assert (alert.kind, alert.part) == ("wear", "output")
    assert f"{race} race of output" in alert.message and "sensor on input_left" in alert.message
    assert "told apart" not in alert.message and " h " not in alert.message


def test_two_bearings_alike_are_told_apart_only_by_their_own_sensors():
    def heard(sensor, start):
        return burst(sensor, start, [("input_right", "outer", 20.0 if sensor == "input_right" else 7.0)])

    (alert,), _ = send(running(), *(heard(name, start) for start in STARTS for name in BEARINGS))
    assert alert.part == "input_right" and "told apart" not in alert.message

    twin = running()
    (alert,), _ = send(twin, *(heard("input_left", start) for start in STARTS))
    assert alert.part == "input_left"
    assert "cannot be told apart from damage on the outer race of input_right" in alert.message
    send(twin, *(heard(name, start + 15) for start in STARTS[2:] for name in ("input_right", "input_left")))
    assert [alert["part"] for alert in twin.snapshot()["alerts"]] == ["input_right"]


def test_a_restart_at_any_moment_changes_nothing():
    def run(restarts):
        twin, events = LiveTwin(machine()), []
        for start in np.arange(0.0, 40.0, 5.0):
            twin.process(*log(start, start + 5))
            if restarts:
                saved, twin = twin.save(), LiveTwin(machine())
                twin.restore(saved)
            one = burst("output", start + 1, [("output", "inner", 20.0)] * int(start > 10))
            assert twin.covers(one.start, one.end) and not twin.covers(start + 4, start + 6)
            speeds = json.loads(json.dumps(twin.prepare(one).speeds))
            assert twin.prepare(one, speeds).suspects == twin.prepare(one).suspects
            events.append(send(twin, one))
        return events, twin.snapshot()

    events, state = run(False)
    assert [alert.part for alerts, _ in events for alert in alerts] == ["output"]
    assert run(True) == (events, state)


def test_a_burst_is_not_judged_while_the_machine_stands_or_reverses_or_its_speed_is_unknown():
    twin, times = LiveTwin(machine()), np.arange(0.0, 40.0, 0.02)
    twin.process(times, {"motor.speed": np.interp(times, [0, 10, 11, 20, 21], [0, 0, 150, 150, -150])})
    noise = np.random.default_rng(0).standard_normal(round(2 * RATE))
    _, reports = send(twin, *(Burst("output.waveform", start, RATE, noise) for start in (3.0, 19.5, 30.0, 100.0)))
    assert ["stood" in report.unjudged for report in reports] == [True, True, False, False]
    assert reports[2].unjudged == "" and reports[2].speed == pytest.approx(150 * RATIO, rel=1e-3)
    entries = [entry for entry in twin.snapshot()["unjudged"] if entry["what"] == "output.waveform"]
    assert [(entry["share"], entry["active"]) for entry in entries] == [(0.5, False), (0.25, True)]
    assert "speed of output was not known" in entries[1]["why"]


def test_a_speed_that_is_sent_on_change_holds_through_the_silence():
    twin, times = LiveTwin(machine()), np.cumsum(np.tile([0.3, 1.1, 0.2, 2.0], 15))
    twin.process(times, {"motor.speed": np.r_[100 + np.arange(59.0), 170]})
    assert twin.speeds_during(600.0, 602.0)["output"] == pytest.approx([170 * RATIO] * 2)
    assert "not known" in running().speeds_during(600.0, 602.0)["output"]  # a polled one does not


def test_a_gap_in_the_samples_leaves_the_speed_unknown():
    twin = running(seconds=10.0)
    twin.process(*log(30.0, 40.0))
    assert "not known" in twin.speeds_during(19.0, 21.0)["output"]


def test_a_bearing_that_is_taken_out_of_the_file_loses_its_alert():
    twin = running()
    assert send(twin, *(burst("output", start, [("output", "outer", 14.0)]) for start in STARTS))[0]
    edited = LiveTwin(design_of(TEXT.partition("[bearing.output]")[0]))
    edited.restore(twin.save())
    assert edited.snapshot()["alerts"] == [] and edited.snapshot()["vibration"] == {}
    assert not send(edited, burst("input_left", 40.0))[1][0].unjudged
    with pytest.raises(InputError, match="'output.waveform' takes no bursts"):
        edited.prepare(burst("output", 45.0))
