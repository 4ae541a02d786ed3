"""Raw acceleration in a log or a WAV file."""

import numpy as np
import pandas as pd
import pytest
from scipy.io import wavfile

from adapters.logs.options import LogOptions
from tests.twin.live.replaying import reasons
from tests.twin.live.vibration import geared
from twin import load
from twin.errors import InputError
from twin.model.machine_file import load_design
from twin.replay.raw_levels import content_of
from twin.replay.single import replay
from twin.replay.waveforms import BurstCutter
from twin.reporting.replay import replay_lines

CWRU = {"speed": "1797 rpm", "rolling_elements": 9, "element_diameter": "7.94 mm", "pitch_diameter": "39.04 mm"}
MFPT = {"speed": "1500 rpm", "rolling_elements": 8, "element_diameter": "5.969 mm", "pitch_diameter": "31.623 mm"}


def rig(keys=CWRU):
    return load_design("bearing-rig").with_values({f"bearing.{key}": value for key, value in keys.items()})


def said(result):
    return [alert["message"].partition(" is damaged")[0] for alert in result["alerts"]]


@pytest.mark.parametrize(
    ("name", "keys", "race"),
    [("cwru-02", CWRU, ""), ("cwru-04", CWRU, ""), ("cwru-05", CWRU, "inner"), ("mfpt-11", MFPT, "outer")],
)
def test_a_measured_wav_file_gives_its_alert(reference, name, keys, race):
    result = replay(rig(keys), reference / "waveforms" / f"{name}.wav")
    assert said(result) == [f"The {race} race of bearing"] * bool(race)


def test_a_waveform_that_is_mapped_to_the_rms_is_taken_as_raw(reference, tmp_path):
    rate, samples = wavfile.read(reference / "waveforms" / "cwru-06.wav")
    table = np.c_[np.arange(2 * rate) / rate, samples[: 2 * rate] / 9.81]
    np.savetxt(tmp_path / "raw.csv", table, "%.5f", ",", header="Time [s],Sensor [g]", comments="")
    result = replay(rig(), tmp_path / "raw.csv", LogOptions({"bearing.vibration": "Sensor"}))
    assert said(result) == ["The outer race of bearing"]
    assert "bearing.vibration holds raw acceleration" in "\n".join(replay_lines("raw.csv", result))


def test_with_the_wrong_bearing_it_says_what_to_check(reference):
    result = replay(load_design("bearing-rig"), reference / "waveforms" / "cwru-06.wav")
    assert result["alerts"] == [] and "Check the bearing's speed and geometry" in reasons(result)


def test_bursts_among_a_geared_machines_slower_signals(tmp_path):
    """They are 150 s apart, which is longer than the twin remembers speeds."""
    times = np.arange(0.0, 470.0, 1.0)
    frames = [pd.DataFrame({"time": times + 1e-5, "motor.speed [rad/s]": geared.speed(times)})]
    for start in (10.0, 160.0, 310.0, 460.0):
        samples = geared.burst("output", start, [("output", "outer", 20.0)] * (start > 100)).samples
        frames.append(pd.DataFrame({"time": start + np.arange(len(samples)) / geared.RATE, "output.waveform": samples}))
    (tmp_path / "geared.toml").write_text(geared.TEXT)
    result = load(tmp_path / "geared.toml").replay(pd.concat(frames).sort_values("time"), keep_rows=False)
    assert [(alert.kind, alert.part) for alert in result.alerts] == [("wear", "output")]
    assert "in 4 bursts" in " ".join(result.notes)


def is_raw(times, values):
    return content_of([(times, values)]) == "raw"


def test_a_level_is_not_taken_for_a_waveform():
    noise, count = np.random.default_rng(0).standard_normal(1000), np.arange(1000)
    assert is_raw(count / 1e3, noise) and is_raw(count / 1e4, 9.81 + noise)
    assert not is_raw(count / 1e3, np.exp(noise)) and not is_raw(count / 1.0, noise)
    assert not is_raw(count / 1e4, np.repeat(np.exp(noise[:10]), 100))


@pytest.mark.parametrize(
    ("rate", "level", "doubtful"),
    [
        (100, lambda noise: 0.02 + 0.03 * noise, True),
        (5000, lambda noise: 2 + 0.1 * noise, True),
        (5000, lambda noise: 0.03 * noise + 2 * (np.arange(len(noise)) > 5000), False),  # it stands at first
    ],
)
def test_a_fast_or_noisy_level_stays_a_level(rate, level, doubtful):
    values = level(np.random.default_rng(0).standard_normal(6000))
    frame = pd.DataFrame({"time [s]": np.arange(6000) / rate, "bearing.vibration": values})
    result = load("bearing-rig").replay(frame, keep_rows=False)
    assert "burst" not in " ".join(result.notes)
    assert ("map it to bearing.waveform" in str(result.unjudged)) == doubtful


def test_a_column_is_judged_by_all_of_it():
    noise, times = np.random.default_rng(0).standard_normal(5000), np.arange(5000) / 5000
    assert content_of([(times, 0 * noise), (times + 1, noise), (times + 2, noise), (times + 3, noise)]) == "raw"
    assert content_of([(times, 0.01 * noise), (times + 1, 2 + 0.01 * noise)]) == "level"


def test_an_empty_waveform_column_is_not_called_sound(tmp_path):
    rows = "".join(f"{i},,1\n" for i in range(9))
    (tmp_path / "log.csv").write_text(f"time [s],bearing.waveform,bearing.vibration\n{rows}")
    assert "not searched for damage" in reasons(replay(rig(), tmp_path / "log.csv"), "bearing.waveform")


@pytest.mark.parametrize("chunk", [137, 100_000])
def test_a_recording_is_cut_at_its_gaps_and_a_lost_sample_is_filled_in(chunk):
    times = np.delete(np.r_[np.arange(6500), 50_000 + np.arange(1000)], 700) / 1e3
    cutter, bursts = BurstCutter("bearing.waveform", 2.0), []
    for piece in np.split(times, range(chunk, len(times), chunk)):
        bursts += cutter.add(piece, piece, piece[-1])
    bursts += cutter.finish()
    assert [(burst.start, len(burst.samples)) for burst in bursts] == [(0, 2000), (2, 2000), (4, 2500), (50, 1000)]
    np.testing.assert_allclose(bursts[0].samples, np.arange(2000) / bursts[0].rate)


@pytest.mark.parametrize(
    ("machine", "columns", "words"),
    [
        ("bearing-rig", {"bearing.waveform": "3"}, "a number from 1 to 2"),
        ("bearing-rig", {"bearing.temperature": "1"}, "cannot hold 'bearing.temperature'"),
        ("almond-cutter", {}, "does not hold the speed of thrust_bearing.* twin vibration"),
    ],
)
def test_a_wav_file_that_cannot_be_used_says_why(tmp_path, machine, columns, words):
    wavfile.write(tmp_path / "two.wav", 12_000, np.ones((1000, 2), np.int16))
    with pytest.raises(InputError, match=words):
        replay(load_design(machine), tmp_path / "two.wav", LogOptions(columns))
