"""Short ways to write a machine in a test."""

import numpy as np

from twin.analysis.simulation import simulate
from twin.model.machine_file import read_design

G = 9.81
RPM = np.pi / 30


def design(text):
    """One table a line: `shaft.a = { inertia = "1 kg m^2" }`."""
    return read_design("format = 1\n" + text, "test.toml", "test")


def run(text, step=None):
    return simulate(design(text), step=step)


def mean(result, channel, start, end=np.inf):
    return result[channel][(result.time >= start) & (result.time <= end)].mean()


def at(result, channel, time):
    return np.interp(time, result.time, result[channel])
