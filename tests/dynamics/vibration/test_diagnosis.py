"""The diagnosis on measured and on emulated records. `python -m benchmarks.vibration` runs many more seeds."""

import csv
import math

import numpy as np
import pytest
from scipy.io import wavfile

from benchmarks.vibration import defect_knocks, knocks, record, rung
from dynamics.vibration.analysis import analyse
from dynamics.vibration.defects import DEFECTS, defect_orders

DRIVE_END, FAN_END = defect_orders(9, 7.94, 39.04), defect_orders(8, 6.746, 28.499)
RATE, SHAFT = 16_000, 24.6
TIME = np.arange(3 * RATE) / RATE
TURNS = SHAFT * TIME


@pytest.fixture(scope="module")
def measured(reference):
    found = {}
    with (reference / "waveforms" / "index.csv").open() as index:
        for row in csv.DictReader(index):
            rate, samples = wavfile.read(reference / "waveforms" / row["file"])
            keys = ("rolling_elements", "element_diameter_mm", "pitch_diameter_mm")
            orders, speed = defect_orders(*(float(row[key]) for key in keys)), float(row["speed_rpm"]) * math.tau / 60
            found[row["file"]] = (row["label"], samples.astype(float), rate, speed, orders)
    return found


def with_hum(samples, rate):
    time = np.arange(len(samples)) / rate
    return samples + sum(2 * samples.std() * np.sin(math.tau * hertz * time) for hertz in (50, 100, 4000, 4100))


def with_knocks(samples, rate):
    force = np.zeros(len(samples))
    force[np.random.default_rng(3).integers(0, len(samples), 5)] = 1.0
    ringing = rung(force, rate, 3000, 10)
    return samples + 50 * samples.std() * ringing / ringing.max()


VARIANTS = {
    "as it is": lambda x, rate: (x, 1.0),
    "stated too fast": lambda x, rate: (x, 1.02),
    "stated too slow": lambda x, rate: (x, 0.98),
    "one second": lambda x, rate: (x[-rate:], 1.0),
    "noise": lambda x, rate: (x + 0.5 * x.std() * np.random.default_rng(2).standard_normal(len(x)), 1.0),
    "hum": lambda x, rate: (with_hum(x, rate), 1.0),
    "knocks": lambda x, rate: (with_knocks(x, rate), 1.0),
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_measured_races_are_named_with_no_false_alarm_and_no_wrong_part(measured, variant):
    assert len(measured) == 12
    for name, (label, samples, rate, speed, orders) in measured.items():
        changed, error = VARIANTS[variant](samples, rate)
        analysis = analyse(changed, rate, speed * error, {"bearing": orders})
        assert analysis.diagnosis in ({label, "healthy"} if label == "element" else {label}), name
        assert len(analysis.damaged) <= 1, name


@pytest.mark.parametrize(
    ("name", "part"), [("cwru-03", "fan"), ("cwru-04", "fan"), ("cwru-05", "drive"), ("cwru-06", "drive")]
)
@pytest.mark.parametrize("error", [0.98, 1.02])
def test_the_damaged_one_of_a_motors_two_bearings_is_named(measured, name, part, error):
    _, samples, rate, speed, _ = measured[f"{name}.wav"]
    analysis = analyse(samples, rate, speed * error, {"drive": DRIVE_END, "fan": FAN_END})
    assert [line.part for line in analysis.damaged] == [part]


def test_at_most_one_healthy_record_in_a_hundred_is_called_damaged():
    assert sum(bool(record(seed).analysed().damaged) for seed in range(100)) <= 1


@pytest.mark.parametrize("seed", [237, 411, 471, 533, 753, 932])
def test_a_harmonic_of_a_damaged_tooths_knock_is_no_damage(seed):
    """In these records one of its many harmonics, or the flank of one, falls on a defect frequency."""
    assert record(seed).analysed().diagnosis == "healthy"


@pytest.mark.parametrize("defect", DEFECTS)
def test_emulated_defects_are_named(defect):
    found = [record(seed, defect).analysed().diagnosis for seed in range(5)]
    assert found.count(defect) >= 4 and set(found) <= {defect, "healthy", None}


def noise(seed=0):
    return np.random.default_rng(seed).standard_normal(len(TIME))


def ringing(order, frequency=3000, jitter=0.0):
    return rung(knocks(TURNS, order, np.random.default_rng(1), jitter), RATE, frequency, 10)


def tone(order, velocity=None):
    """With this rms of velocity, or else an amplitude of 1."""
    return np.sin(math.tau * order * TURNS) * (velocity * math.sqrt(2) * math.tau * order * SHAFT if velocity else 1)


def analysed(samples, bearings=None, known=None):
    return analyse(samples, RATE, 1.015 * math.tau * SHAFT, bearings or {"fan": FAN_END}, known)


@pytest.mark.parametrize(
    ("samples", "known", "kind", "order"),
    [
        (tone(1, 4e-3), None, "imbalance", 1),
        (tone(1, 2e-3) + tone(2, 3e-3), None, "misalignment", 2),
        (sum(tone(order, 2e-3 / order**0.5) for order in range(1, 9)), None, "looseness", 1),
        (tone(1, 3e-4) + 5 * tone(23) * (1 + 0.5 * tone(3)), None, "tooth mesh", 23),
        (5 * tone(23) * (1 + 0.5 * tone(1)), {"the mesh": 23}, "tooth mesh", 23),
        (ringing(1), None, "knock", 1),
        (ringing(0.381), {"the wheel": 0.381}, "knock", 0.381),
        (ringing(100 / SHAFT), None, "electrical", 100 / SHAFT),
        (ringing(3.58), None, "unknown", 3.58),
    ],
)
def test_other_causes_are_named_as_such(samples, known, kind, order):
    analysis = analysed(0.3 * noise() + samples, known=known)
    assert analysis.diagnosis == "healthy"
    assert [(one.kind, one.frequency) for one in analysis.findings] == [(kind, pytest.approx(order * SHAFT, rel=0.005))]


def test_knocks_at_twice_the_mains_frequency_are_no_damage_though_they_fit():
    analysis = analysed(noise() + ringing(120 / SHAFT, jitter=0.01))
    assert FAN_END.inner * SHAFT == pytest.approx(120, rel=0.02)
    assert analysis.diagnosis == "healthy" and "120 Hz" in analysis.lines[0].evidence and analysis.lines[0].doubtful


def test_knocks_on_a_multiple_of_the_speed_and_a_defect_frequency_are_not_judged():
    analysis = analysed(noise() + tone(1) + ringing(3))
    assert analysis.diagnosis is None and "3 times the shaft's speed" in analysis.lines[0].evidence
    assert analysed(noise() + tone(1) + ringing(3.05)).diagnosis == "outer"


@pytest.mark.parametrize("race", ["outer", "inner"])
@pytest.mark.parametrize("size", [0.4, 3.0])
def test_equal_knocks_that_do_not_slip_at_all_are_named(race, size):
    since = (DRIVE_END.order(race) * TURNS) % 1 / (DRIVE_END.order(race) * SHAFT)
    knocking = np.exp(-800 * since) * np.sin(math.tau * 3000 * since)
    samples = noise() + size * knocking / knocking.std() + 5 * tone(23) + tone(1)
    assert analysed(samples, {"drive": DRIVE_END}).diagnosis == race


def test_a_faint_line_is_mentioned_and_is_no_damage():
    analysis = analysed(noise() * (1 + 0.12 * tone(FAN_END.outer)))
    assert analysis.diagnosis == "healthy" and (analysis.lines[0].defect, analysis.lines[0].doubtful) == ("outer", True)


def test_the_level_is_the_rms_of_the_envelopes_line():
    """A carrier of amplitude 4 whose envelope swings by a half has a line of amplitude 2."""
    analysis = analysed(4 * tone(150) * (1 + 0.5 * tone(FAN_END.outer)) + 0.3 * ringing(FAN_END.outer, frequency=6000))
    outer = next(line for line in analysis.lines if line.defect == "outer")
    assert outer.level == pytest.approx(2 / math.sqrt(2), rel=0.08)


def test_a_sound_lines_level_leaves_out_the_harmonics_of_a_damaged_one():
    damaged, *sound = analysed(noise() + 2 * ringing(DRIVE_END.outer, jitter=0.003), {"drive": DRIVE_END}).lines
    assert damaged.defect == "outer" and all(line.level < damaged.level / 10 for line in sound)


def test_a_varying_speed_is_undone():
    speeds = math.tau * np.linspace(0.8 * SHAFT, 1.2 * SHAFT, 31)
    turns = SHAFT * (0.8 * TIME + 0.2 * TIME**2 / TIME[-1])
    samples = noise() + 0.5 * rung(defect_knocks(turns, DRIVE_END, "inner", np.random.default_rng(4)), RATE, 3000, 10)
    assert analyse(samples, RATE, speeds, {"drive": DRIVE_END}).diagnosis == "inner"
    assert not analyse(samples, RATE, speeds.mean(), {"drive": DRIVE_END}).damaged


def test_two_damaged_bearings_on_two_shafts_are_both_named():
    bearings = {"fast": DRIVE_END, "twin": DRIVE_END, "slow": FAN_END.on_shaft(0.43), "sound": FAN_END}
    samples = noise() + ringing(DRIVE_END.outer, 3000, 0.01) + ringing(0.43 * FAN_END.outer, 6000, 0.01)
    found = {(line.part, line.defect, line.alike) for line in analysed(samples, bearings).damaged}
    assert found == {("fast", "outer", ("twin",)), ("twin", "outer", ("fast",)), ("slow", "outer", ())}


def test_a_long_record_whose_speed_wanders_is_averaged():
    time = np.arange(60 * 8000) / 8000
    turns = SHAFT * (time + 0.003 * 5 * np.sin(time / 5))
    rng = np.random.default_rng(5)
    samples = rng.standard_normal(len(time)) + rung(knocks(turns, DRIVE_END.outer, rng), 8000, 2500, 10)
    assert analyse(samples, 8000, math.tau * SHAFT, {"drive": DRIVE_END}).diagnosis == "outer"
