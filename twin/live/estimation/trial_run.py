"""Starts, runs, stops and blocks a model once, to learn how long that takes and what its sensors then read."""

import math
from typing import NamedTuple

import numpy as np

from twin.live.estimation.ensemble import ESTIMATED, GRID, Blueprint, Ensemble
from twin.live.output import Array

_LONGEST = 60.0  # seconds
_SPEED = -1  # the drive's, which follows the compared channels


class TrialRun(NamedTuple):
    steady: dict[int, Array]  # by direction: each channel's mean in each lane
    run_up: float  # seconds
    coast: float  # seconds after which it stands for sure
    stalls: Array
    ripples: Array


def run_trial(
    blueprint: Blueprint, idle: dict[str, float], commands: list[str], window: float, period: float
) -> TrialRun:
    """Also narrows the blueprint's grid until its heaviest lane can run."""
    steps = round(window / blueprint.model.step)

    def run(command: float, seconds: float) -> Array:
        inputs = idle | dict.fromkeys(commands, command)
        return np.array([lanes.run(steps, inputs)[0].mean(axis=2) for _ in range(math.ceil(seconds / window))])

    for blueprint.spacing in (0.7, 0.55, 0.4):
        lanes = Ensemble(blueprint)
        lanes.set_estimates(1.0, 1.0, 1.0, 0.0)
        means = run(1.0, 8.0)
        while abs(means[-1, _SPEED, 0] / (means[-5, _SPEED, 0] or 1.0) - 1) > 0.02 and len(means) * window < _LONGEST:
            means = np.concatenate([means, run(1.0, 4.0)])
        if means[-1, _SPEED, -1] > 0.6 * means[-1, _SPEED, GRID]:
            break
    speeds, seconds, forward = means[:, _SPEED, ESTIMATED], len(means) * window, run(1.0, max(2.0, period))
    run_up = window * int(np.argmax(speeds >= 0.95 * speeds[-1]))
    speeds = np.abs(run(0.0, 2.0)[:, _SPEED, ESTIMATED])
    slowing = (speeds[0] - speeds[-1]) / (2.0 - window)
    coast = min(_LONGEST, 1.0 + (2 * speeds[0] / slowing if slowing > 0 else 0.0))
    lanes.reset()
    reverse = run(-1.0, seconds)[-8:]
    lanes.reset()
    lanes.set_estimates(0.0, 0.0, 1.0, 100.0)
    stalls = np.nan_to_num(np.abs(run(1.0, seconds)[-1, :, ESTIMATED]), nan=math.inf)
    ripples = np.nan_to_num(np.ptp(forward[:, :, ESTIMATED], axis=0)) * bool(period)
    return TrialRun({1: forward.mean(axis=0), -1: reverse.mean(axis=0)}, run_up, float(coast), stalls, ripples)
