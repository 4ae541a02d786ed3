"""One bearing at a constant speed, with the measured records of the outside data."""

import csv
import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.io import wavfile

from tests.conftest import ROOT
from tests.twin.live.replaying import design_of, reasons
from tests.twin.live.vibration import geared
from tests.twin.live.vibration.geared import send
from twin.live import saved_state
from twin.live.twin import LiveTwin
from twin.live.vibration.analysis import analyse
from twin.live.vibration.bursts import Burst
from twin.model.machine_file import load_design

HOUR, WAVEFORMS = 3600.0, ROOT.parent / "shared" / "reference" / "waveforms"
pytestmark = pytest.mark.usefixtures("reference")


def rig_for(name):
    with (WAVEFORMS / "index.csv").open() as file:
        row = next(row for row in csv.DictReader(file) if row["file"] == f"{name}.wav")
    values = {
        "bearing.speed": f"{row['speed_rpm']} rpm",
        "bearing.rolling_elements": int(row["rolling_elements"]),
        "bearing.element_diameter": f"{row['element_diameter_mm']} mm",
        "bearing.pitch_diameter": f"{row['pitch_diameter_mm']} mm",
    }
    return load_design("bearing-rig").with_values(values)


def bursts_of(*names, start=0.0, apart=HOUR):
    """Each second of these records, one after another."""
    records = [wavfile.read(WAVEFORMS / f"{name}.wav") for name in names]
    pieces = [
        (rate, samples[at - rate : at]) for rate, samples in records for at in range(rate, len(samples) + 1, rate)
    ]
    return [Burst("bearing.waveform", start + i * apart, *piece) for i, piece in enumerate(pieces)]


@pytest.mark.parametrize("names", [["cwru-01"], ["cwru-02"], ["cwru-02", "cwru-03", "cwru-04"]])
def test_sound_bearings_raise_nothing(names):
    twin = LiveTwin(rig_for(names[0]))
    assert send(twin, *bursts_of(*names, *names[-1:]))[0] == []
    neighbour = "cwru-03" in names  # that motor's other bearing is damaged, and is not in the file
    assert bool(reasons(twin.snapshot(), "bearing.waveform")) == neighbour


@pytest.mark.parametrize(("name", "race"), [("cwru-05", "inner"), ("cwru-06", "outer")])
def test_a_sound_bearing_and_then_a_damaged_one_raise_one_alert(name, race):
    twin = LiveTwin(rig_for(name))
    (alert,), reports = send(twin, *bursts_of("cwru-02", "cwru-02", name, name))
    assert (alert.kind, alert.part, alert.severity) == ("wear", "bearing", "warning")
    assert alert.message.startswith(f"The {race} race of bearing is damaged") and 4 * HOUR < alert.raised < 7 * HOUR
    assert [report.keep for report in reports[:7]] == ["first", *["before"] * 3, "", "after", "latest"]
    assert (reports[0].alert, reports[-1].alert) == (None, alert.id)
    state = twin.snapshot()
    lines = state["vibration"]["bearing"]["lines"]
    assert [line for line in lines if lines[line]["found"]] == [race]
    assert lines[race]["value"] > 10 * lines[race]["baseline"]
    assert (state["state"], state["time"]) == ("running", reports[-1].end)
    json.dumps([state, reports[-1].document()], allow_nan=False)


@pytest.mark.parametrize(
    ("name", "race"), [("mfpt-09", "inner"), ("mfpt-10", "inner"), ("mfpt-11", "outer"), ("mfpt-12", "outer")]
)
def test_a_bearing_that_is_damaged_at_the_first_burst_is_named(name, race):
    twin = LiveTwin(rig_for(name))
    (alert,), _ = send(twin, *bursts_of(name, name))
    assert f"{race} race of bearing" in alert.message and "since the first burst" in alert.message


def test_the_alert_does_not_flap_and_is_acknowledged_cleared_and_ended_by_a_new_bearing():
    twin = LiveTwin(rig_for("cwru-06"))
    (alert,), _ = send(twin, *bursts_of("cwru-02", *["cwru-06", "cwru-02", "cwru-02"] * 2))
    assert twin.acknowledge(alert.id).alerts[0].acknowledged
    (cleared,), _ = send(twin, *bursts_of("cwru-02", "cwru-02", start=20 * HOUR))
    assert (cleared.id, cleared.cleared) == (alert.id, 21 * HOUR + 1)

    (again,), _ = send(twin, *bursts_of("cwru-06", start=25 * HOUR))
    (ended,) = twin.replace_part("bearing").alerts
    assert (ended.id, ended.cleared) == (again.id, 28 * HOUR + 1)
    alerts, reports = send(twin, *bursts_of("cwru-02", start=30 * HOUR))
    assert alerts == [] and reports[0].keep == "first"


def test_one_burst_raises_nothing_but_is_not_called_sound():
    twin = LiveTwin(rig_for("cwru-06"))
    assert send(twin, *bursts_of("cwru-06")[:1] * 3)[0] == []  # the same burst counts once
    assert "the outer race of bearing has shown" in reasons(twin.snapshot(), "bearing.waveform")


def test_knocks_that_fit_no_bearing_are_not_called_sound():
    twin = LiveTwin(rig_for("cwru-06").with_values({"bearing.speed": "1300 rpm"}))
    alerts, reports = send(twin, *bursts_of("cwru-06"))
    assert alerts == [] and "107" in reports[0].summary and reports[0].keep == ""
    assert "fit no defect" in reasons(twin.snapshot(), "bearing.waveform")


def test_damage_is_named_although_the_sensor_clips():
    bursts = [replace(burst, samples=np.clip(burst.samples, -15, 15)) for burst in bursts_of("cwru-06")[:3]]
    (alert,), reports = send(LiveTwin(rig_for("cwru-06")), *bursts)
    assert "outer race" in alert.message and "clipped" in reports[-1].summary


def test_an_open_alert_names_the_race_that_shows_now():
    twin = LiveTwin(rig_for("cwru-06"))
    (first, second), _ = send(twin, *bursts_of("cwru-06")[:2], *bursts_of("cwru-05", start=9 * HOUR))
    assert (second.id, second.cleared) == (first.id, None)
    assert second.message.startswith("The inner race") and second.message.endswith("pointed to the outer race.")


def test_the_pieces_of_a_daily_recording_do_not_go_stale():
    twin, noise = LiveTwin(load_design("bearing-rig")), np.random.default_rng(0).standard_normal(1200)
    times = [day * 24 * HOUR + second for day in range(5) for second in range(25)]
    assert send(twin, *(Burst("bearing.waveform", time, 12_000.0, noise) for time in times))[0] == []
    assert "for 5 days" in twin.silence(121 * HOUR).alerts[0].message


@pytest.mark.parametrize("names", [["cwru-02", "cwru-06"], ["cwru-06"]])
def test_a_machine_that_seems_to_stand_does_not_clear_the_alert(names):
    twin = LiveTwin(rig_for("cwru-06"))
    send(twin, *bursts_of(*names))
    noise = 0.01 * np.random.default_rng(0).standard_normal(12_000)
    alerts, reports = send(twin, *(Burst("bearing.waveform", (6 + i) * HOUR, 12_000, noise) for i in range(8)))
    assert alerts == [] and "seems to have stood" in reports[-1].unjudged


@pytest.mark.parametrize("level_first", [True, False])
def test_the_overall_level_raises_no_second_alert(level_first):
    twin, times = LiveTwin(rig_for("cwru-06")), 60.0 * np.arange(400)
    level = np.where(times < 300 * 60, 1.0, 2.0) * (1 + 0.02 * np.random.default_rng(0).standard_normal(len(times)))
    cut = 350 if level_first else 300
    events = twin.process(times[:cut], {"bearing.vibration": level[:cut]}).alerts
    assert len(events) == level_first
    events += send(twin, *bursts_of("cwru-06", start=times[cut] - 10, apart=2))[0]
    saved, twin = twin.save(), LiveTwin(rig_for("cwru-06"))
    twin.restore(saved)
    events += twin.process(times[cut:], {"bearing.vibration": level[cut:]}).alerts
    events += send(twin, *bursts_of(*["cwru-02"] * 4, start=times[-1], apart=2))[0]  # the level is still high
    assert {(alert.id, alert.cleared) for alert in events} == {(1, None)}
    assert "outer race" in events[-1].message


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda x: {"samples": np.clip(x, -1.5, 1.5)}, "clipped"),
        (lambda x: {"samples": x[:1500]}, "too short"),
        (lambda x: {"samples": x[:3]}, "too short"),
        (lambda x: {"rate": 1000.0}, "too slowly sampled"),
        (lambda x: {"samples": 0 * x}, "no signal"),
        (lambda x: {"samples": x[:0]}, "empty"),
        (lambda x: {"samples": np.where(x > 2, np.nan, x)}, "no numbers"),
        (lambda x: {"rate": 0.0}, "no usable rate"),
    ],
)
def test_a_burst_that_is_unfit_is_named_as_such(change, words):
    twin, noise = LiveTwin(load_design("bearing-rig")), np.random.default_rng(0).standard_normal(12_000)
    _, (report,) = send(twin, replace(Burst("bearing.vibration", 0.0, 12_000.0, noise), **change(noise)))
    assert words in report.unjudged and words in reasons(twin.snapshot(), "bearing.waveform")
    json.dumps([twin.snapshot(), report.document()], allow_nan=False)


def test_bursts_that_stop_go_stale():
    twin, noise = LiveTwin(load_design("bearing-rig")), np.random.default_rng(0).standard_normal(12_000)
    assert send(twin, *(Burst("bearing.waveform", i * 6 * HOUR, 12_000.0, noise) for i in range(5)))[0] == []
    assert twin.silence(29 * HOUR).alerts == []
    assert [alert.kind for alert in twin.silence(31 * HOUR).alerts] == ["stale"]
    (event,), _ = send(twin, Burst("bearing.waveform", 60 * HOUR, 12_000.0, noise))
    assert event.cleared == 60 * HOUR + 1


def test_a_logged_speed_takes_the_place_of_the_constant():
    bearing = geared.TEXT.partition("[bearing.input_right]")[0].partition("[bearing.input_left]")[2]
    text = "format = 1\n[bearing.input_left]" + bearing.replace('on = "motor"', 'speed = "3000 rpm"')
    twin = LiveTwin(design_of(text + '[twin.context]\n"input_left.speed" = "rpm"\n'))
    times = np.arange(0.0, 30.0, 0.5)
    twin.process(times, {"input_left.speed": geared.speed(times)})
    (alert,), _ = send(twin, *(geared.burst("input_left", at, [("input_left", "inner", 14.0)]) for at in (3, 9, 20)))
    assert "inner race of input_left" in alert.message


def test_a_state_from_before_there_were_bursts_opens():
    twin = LiveTwin(rig_for("cwru-06"))
    _, document, *numbers = saved_state.unpack(twin.save())
    del document["bearings"], document["alerts"]["explained"], document["alerts"]["held_back"]
    twin.restore(saved_state.pack(document, *numbers))
    assert len(send(twin, *bursts_of("cwru-06"))[0]) == 1


def test_the_analysis_leaves_the_twin_as_it_is():
    twin = LiveTwin(rig_for("cwru-06"))
    before, job = twin.save(), twin.prepare(bursts_of("cwru-06")[0])
    assert analyse(job) == analyse(job) and twin.save() == before
