"""Overall levels against closed forms, and records that are unfit."""

import math

import numpy as np
import pytest

from dynamics.vibration.analysis import analyse
from dynamics.vibration.defects import defect_orders
from dynamics.vibration.levels import differentiated, severity_zone

RATE, SPEED = 12_000, 25 * math.tau
BEARINGS = {"bearing": defect_orders(9, 7.94, 39.04)}
TIME = np.arange(24_011) / RATE
NOISE = np.random.default_rng(1).standard_normal(len(TIME))


def sine(frequency):
    return np.sin(math.tau * frequency * TIME + 0.7)


@pytest.mark.parametrize("frequency", [10.0, 12.3, 24.87, 333.3, 990.0])
def test_the_levels_of_a_sine(frequency):
    levels = analyse(9.81 + 3 * sine(frequency), RATE, SPEED, {}).levels
    assert levels.velocity_rms == pytest.approx(3 / (math.tau * frequency) / math.sqrt(2), rel=0.005)
    assert (levels.rms, levels.crest_factor, levels.kurtosis) == pytest.approx((3 / 2**0.5, 2**0.5, 1.5), rel=0.015)


def test_the_velocity_leaves_out_what_is_beyond_its_band():
    levels = analyse(sine(3) + 0.2 * TIME + sine(50) + 2 * sine(200) + 100 * sine(1500), RATE, SPEED, {}).levels
    assert levels.velocity_rms == pytest.approx(math.hypot(1 / 50, 2 / 200) / math.tau / math.sqrt(2), rel=0.005)


def test_the_band_of_a_slow_shaft_starts_at_2_hz():
    levels = analyse(sine(5), RATE, 5 * math.tau, {}).levels
    assert levels.velocity_band == (2, 1000)
    assert levels.velocity_rms == pytest.approx(1 / (5 * math.tau) / math.sqrt(2), rel=0.01)


def test_the_levels_of_white_noise():
    levels = analyse(np.random.default_rng(2).standard_normal(600_000), 5000, SPEED, {}).levels
    assert levels.velocity_rms == pytest.approx(math.sqrt((1 / 10 - 1 / 1000) / 2500) / math.tau, rel=0.04)
    assert levels.kurtosis == pytest.approx(3, abs=0.03)


def test_a_velocity_is_differentiated_without_loss():
    levels = analyse(differentiated(0.004 * sine(900), RATE), RATE, SPEED, {}).levels
    assert levels.velocity_rms == pytest.approx(0.004 / math.sqrt(2), rel=0.002)


def test_the_zones():
    assert [severity_zone(v * 1e-3) for v in (1.3, 1.5, 2.9, 4.6)] == list("ABCD")
    assert severity_zone(4.6e-3, 1, "flexible") == "B"


@pytest.mark.parametrize(
    ("samples", "rate", "speed", "kind"),
    [
        (np.clip(NOISE, -2.5, 2.5), RATE, SPEED, "clipped"),
        (np.minimum(NOISE, 2.5), RATE, SPEED, "clipped"),
        (np.rint(np.clip(40 * NOISE, -100, 100)), RATE, SPEED, "clipped"),
        (np.clip(sine(25) + 0.01 * NOISE, -0.9, 0.9), RATE, SPEED, "clipped"),
        (np.sign(NOISE), RATE, SPEED, "clipped"),
        (NOISE[:3000], RATE, SPEED, "too short"),
        (NOISE[:2], RATE, SPEED, "too short"),
        (NOISE, 1000, SPEED, "too slowly sampled"),
        (NOISE, 1, SPEED, "too slowly sampled"),
        (NOISE, 5000, 10 * SPEED, "too slowly sampled"),
        (np.full(len(TIME), 9.81), RATE, SPEED, "no signal"),
        (NOISE, RATE, 0.0, "standing"),
    ],
)
def test_an_unfit_record_is_named_and_is_not_healthy(samples, rate, speed, kind):
    analysis = analyse(samples, rate, speed, BEARINGS)
    assert [flaw.kind for flaw in analysis.flaws] == [kind] and analysis.diagnosis is None


@pytest.mark.parametrize(
    "samples", [NOISE, np.rint(2 * NOISE), sine(25), sine(1000), np.rint(3e4 * sine(25)), 1e-9 * NOISE]
)
def test_a_coarse_or_pure_signal_is_not_clipped(samples):
    analysis = analyse(samples, RATE, SPEED, BEARINGS)
    assert not analysis.flaws and analysis.diagnosis == "healthy"
