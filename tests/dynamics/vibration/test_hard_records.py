"""What real rigs do to a 6203, whose races' orders lie beside 3 and 5. The model is not that of the benchmark."""

import math

import numpy as np
import pytest
from scipy import fft
from scipy.io import wavfile

from dynamics.vibration.analysis import analyse
from dynamics.vibration.defects import defect_orders

BALLS, ORDERS = 8, defect_orders(8, 6.75, 28.55)
RATE, SHAFT = 25_600, 24.7
TIME = np.arange(2 * RATE) / RATE
TURNS = SHAFT * TIME
SEEDS = range(3)


def housing(force):
    """The acceleration of three modes, with an rms of 1."""
    ratios = fft.rfftfreq(len(force), 1 / RATE) / np.c_[[2300, 5100, 8700]]
    response = fft.irfft(fft.rfft(force) * (ratios**2 / (1 - ratios**2 + 0.06j * ratios)).sum(axis=0))
    return response / response.std()


def passes(race, turns=TURNS, slip=0.0):
    """How many balls have passed a point of the race."""
    cage = ORDERS.cage * (1 - slip) * turns
    return BALLS * (cage if race == "outer" else turns - cage)


def hits(count, rng, jitter=0.005):
    each = np.arange(math.ceil(count[0]) + 1, count[-1] - 1)
    force = np.zeros(len(count))
    force[np.searchsorted(count, each + jitter * rng.normal(size=len(each)))] = rng.lognormal(0, 0.3, len(each))
    return force


def load(turns=TURNS, zone=0.5):
    """Stribeck's distribution. With a zone of 0.5, half of the balls carry load."""
    return np.maximum(1 - (1 - np.cos(math.tau * turns)) / (2 * zone), 0) ** 1.5


def analysed(force, rng, size=1.0, turns=TURNS):
    samples = size * housing(force) + rng.normal(size=len(force)) + np.sin(math.tau * turns)
    return analyse(samples, RATE, 1.02 * math.tau * SHAFT, {"bearing": ORDERS})


@pytest.mark.parametrize("seed", SEEDS)
def test_a_long_rough_flaw_with_one_line_is_named(seed):
    rng = np.random.default_rng(seed)
    assert analysed(rng.normal(size=len(TIME)) * np.sin(math.pi * passes("outer")), rng).diagnosis == "outer"


@pytest.mark.parametrize("seed", SEEDS)
def test_two_flaws_that_nearly_cancel_the_fundamental_are_named(seed):
    rng = np.random.default_rng(seed)
    assert analysed(hits(passes("outer"), rng) + hits(passes("outer") + 0.43, rng), rng).diagnosis == "outer"


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("apart", [0.1, 0.3, 0.5])
def test_an_inner_race_whose_sidebands_are_taller_than_its_line_is_named(seed, apart):
    rng = np.random.default_rng(seed)
    force = sum(hits(passes("inner") + BALLS * place, rng) * load(TURNS + place) for place in (0, apart + 0.035))
    assert [line.defect for line in analysed(force, rng).damaged] == ["inner"]


@pytest.mark.parametrize("seed", SEEDS)
def test_an_inner_race_that_slips_onto_five_times_the_speed_is_named_with_its_doubt(seed):
    rng = np.random.default_rng(seed)
    analysis = analysed(hits(5 * TURNS + 0.3, rng) * load(zone=0.8), rng)
    assert analysis.diagnosis == "inner" and "also fits 5 times the shaft's speed" in analysis.lines[0].evidence


@pytest.mark.parametrize("seed", SEEDS)
def test_an_outer_race_that_slips_onto_three_times_the_speed_is_told_by_its_unequal_balls(seed):
    rng = np.random.default_rng(seed)
    force = hits(3 * TURNS, rng) * (1 + 0.4 * np.cos(math.tau * 3 / BALLS * TURNS))
    analysis = analysed(force, rng)
    assert analysis.diagnosis == "outer" and analysis.lines[0].doubtful


@pytest.mark.parametrize("seed", SEEDS)
def test_the_sideband_of_an_inner_race_is_not_the_outer_race(seed):
    """With this slip, the second sideband below the inner race's line lies within 2 % of the outer race's."""
    rng = np.random.default_rng(seed)
    analysis = analysed(hits(passes("inner", slip=0.0195), rng) * load(zone=0.15), rng)
    assert "outer" not in [line.defect for line in analysis.damaged]


@pytest.mark.parametrize("seed", range(8))
def test_one_knock_in_each_turn_of_a_wandering_shaft_is_no_damage(seed):
    rng = np.random.default_rng(seed)
    turns = TURNS + 0.005 * SHAFT / 4 * np.sin(4 * TIME + seed)
    assert analysed(hits(turns, rng, jitter=0.0), rng, turns=turns).diagnosis == "healthy"


@pytest.mark.parametrize("seed", SEEDS)
def test_a_faint_line_that_is_deep_in_one_quiet_band_is_only_a_warning(seed):
    rng = np.random.default_rng(seed)
    lines, frequency = fft.rfft(rng.normal(size=len(TIME))), fft.rfftfreq(len(TIME), 1 / RATE)
    band = (frequency > 9600) & (frequency < 10_500)
    quiet = 0.1 * fft.irfft(lines * band) * (1 + 0.7 * np.cos(math.tau * passes("outer")))
    analysis = analyse(fft.irfft(lines * ~band) + quiet, RATE, math.tau * SHAFT, {"bearing": ORDERS})
    assert analysis.diagnosis == "healthy" and (analysis.lines[0].defect, analysis.lines[0].doubtful) == ("outer", True)


@pytest.mark.parametrize(
    ("name", "defects"),
    [("cwru-03", []), ("cwru-04", []), ("cwru-05", ["inner"]), ("cwru-06", ["outer"]), ("cwru-07", [])],
)
def test_no_second_of_a_measured_record_names_a_wrong_part(reference, name, defects):
    rate, samples = wavfile.read(reference / "waveforms" / f"{name}.wav")
    for index, start in enumerate(range(0, len(samples) - rate, rate // 4)):
        speed = 1796 * math.tau / 60 * (1, 0.98, 1.02)[index % 3]
        analysis = analyse(samples[start : start + rate], rate, speed, {"bearing": defect_orders(9, 7.94, 39.04)})
        assert [line.defect for line in analysis.damaged if line.defect != "element"] == defects, start


def test_a_high_harmonic_of_damage_is_no_tooth_mesh(reference):
    """The rig has no gears. Its tallest line is 32 times the outer race's frequency, and so 115 times the speed."""
    rate, samples = wavfile.read(reference / "waveforms" / "cwru-06.wav")
    for piece in (samples, samples[:rate], samples[-rate:]):
        analysis = analyse(piece, rate, 1796 * math.tau / 60, {"bearing": defect_orders(9, 7.94, 39.04)})
        assert "tooth mesh" not in [finding.kind for finding in analysis.findings]
