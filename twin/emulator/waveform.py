"""The acceleration at a bearing's housing, by the usual model of a local defect.

Each element that rolls over the defect gives a knock, which rings a resonance of the housing. A defect of the inner
race turns through the load zone, so its knocks swell once in each turn. The sound machine adds noise, its imbalance and
the tones of its teeth. Everything follows the shafts' angles, and so their speeds.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from dynamics.engine.model import Array

_RESONANCE, _DAMPING = (0.2, 0.32), 0.04  # of the housing: as shares of the sampling rate, and of critical damping
_SLIP, _JITTER = 0.005, 0.005  # the cage's lag behind pure rolling; the scatter of a knock, as a share of their spacing
_SCATTER = 0.2  # of the logarithm of a knock's strength
_UNLOADED = 0.15  # the strength of a knock outside the load zone
_TONES = 0.5  # the share of the healthy rms in the tones of the teeth
_IMBALANCE = 0.5e-3  # m/s, rms: that of a new machine


class Spall(NamedTuple):
    """A defect, as one sensor hears it."""

    inside: Any  # the bearing's geometry
    race: str  # "outer" or "inner"
    angle: Array  # of its shaft at each sample
    rms: float


def passes_per_turn(inside: Any, race: str) -> float:
    """An element's centre moves at half the speed of the inner race's surface, as the outer race stands."""
    pitch_radius = inside.pitch_diameter / 2
    race_radius = pitch_radius - inside.element_diameter / 2 * math.cos(inside.contact_angle)
    cage = race_radius / 2 / pitch_radius * (1 - _SLIP)
    return float(round(inside.rolling_elements) * (cage if race == "outer" else 1 - cage))


def resonance(random: np.random.Generator) -> float:
    return random.uniform(*_RESONANCE)


def waveform(
    level: float, angle: Array, rate: float, orders: Sequence[float], spalls: Sequence[Spall], ringing: float,
    random: np.random.Generator,
) -> Array:  # fmt: skip
    """`level` is the healthy rms, and `orders` are the tones, as multiples of the shaft's speed."""
    step = np.gradient(angle)
    audible = [order for order in orders if 0 < order * step.max() < 0.8 * math.pi]  # the rest is filtered out
    signal = level * math.sqrt(1 - _TONES**2 * bool(audible)) * random.standard_normal(len(angle))
    signal += math.sqrt(2) * _IMBALANCE * rate * step * np.sin(angle)
    for order in audible:
        signal += _TONES * level * math.sqrt(2 / len(audible)) * np.sin(order * angle + random.uniform(0, math.tau))
    for spall in spalls:
        knocks = _knocks(spall, ringing, random)
        signal += knocks * (spall.rms / (knocks.std() or 1.0))
    return signal


def _knocks(spall: Spall, ringing: float, random: np.random.Generator) -> Array:
    count, spacing = len(spall.angle), math.tau / passes_per_turn(spall.inside, spall.race)
    angles = np.arange(random.uniform(0, spacing), spall.angle[-1], spacing)
    angles += _JITTER * spacing * random.standard_normal(len(angles))
    strengths = np.exp(_SCATTER * random.standard_normal(len(angles)))
    if spall.race == "inner":
        strengths *= np.maximum(np.cos(angles + random.uniform(0, math.tau)), _UNLOADED)
    places = np.interp(angles, spall.angle, np.arange(count))
    decay = _DAMPING * math.tau * ringing  # for each sample
    after = np.ceil(places)[:, None] + np.arange(round(6 / decay))
    lag = after - places[:, None]
    rings = strengths[:, None] * np.exp(-decay * lag) * np.sin(math.tau * ringing * lag)
    return np.bincount(after.astype(int).ravel(), rings.ravel(), count)[:count].astype(float)
