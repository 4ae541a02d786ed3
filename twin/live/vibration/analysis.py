"""The costly part of judging a burst. It is a pure function of its job, and so may run on any thread."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from dynamics.vibration import analysis as signals
from dynamics.vibration import flaws
from dynamics.vibration.analysis import VibrationAnalysis
from dynamics.vibration.defects import DEFECT_NAMES, DefectOrders
from twin.live.vibration import wording
from twin.live.vibration.bursts import BurstJob, BurstReport, BurstResult, LineReading, thinned
from twin.live.vibration.speeds import NOT_TURNING

_MOST_POINTS = 600  # of a spectrum on the page, about one for each pixel
_LARGEST = 1e9  # m/s^2; a sample beyond it is no measurement
_CLEAR, _CLEAR_HARMONICS = 50.0, 3  # the prominence and the harmonics of a line that chance does not make


def analyse(job: BurstJob) -> BurstResult:
    burst, own = job.burst, job.suspects[0]
    samples, speeds = np.asarray(burst.samples, float), job.speeds[own.part]
    report = BurstReport(burst.channel, own.part, burst.start, burst.rate, burst.end - burst.start)
    if not (burst.end > burst.start and np.abs(samples).max() < _LARGEST):
        return _not_judged(report, wording.NOT_NUMBERS)
    if isinstance(speeds, str):
        return _not_judged(replace(report, levels={"rms": float(samples.std())}), speeds)
    speed = float(np.mean(speeds))
    report = replace(report, speed=speed, levels={"rms": float(samples.std())})
    if len(samples) < flaws.FEWEST_SAMPLES:
        return _not_judged(report, wording.FLAWS["too short"])
    bearings = _audible(job, speed / math.tau)
    if own.part not in bearings:
        return _not_judged(report, wording.NO_GEOMETRY.format(own.part))
    known = {f"the {line.what} of {line.part}": line.order for line in job.known}
    found = signals.analyse(samples, burst.rate, speeds, bearings, known)
    levels = {key: getattr(found.levels, key) for key in ("rms", "velocity_rms", "crest_factor", "kurtosis")}
    report = replace(report, speed=found.speed, levels=levels)
    # A bearing that fails may well overdrive its sensor, and its knocks keep their rate when their tops are cut off.
    if unfit := [flaw for flaw in found.flaws if not (flaw.kind == "clipped" and found.damaged)]:
        text = unfit[0].text
        return _not_judged(
            report,
            wording.FLAWS.get(unfit[0].kind, NOT_TURNING.format(own.part)),
            f"{text[0].upper()}{text[1:]}.",
        )
    frequencies, amplitudes = thinned(*found.envelope, _MOST_POINTS)
    readings = _readings(found, bearings)
    marks = [mark for mark in _marks(job, found, readings) if mark["frequency"] <= frequencies[-1]]
    texts = [*(flaw.text for flaw in found.flaws), *(finding.text for finding in found.findings)]
    remarks = " ".join(f"{text[0].upper()}{text[1:].rstrip('.')}." for text in texts)
    band = [float(edge) for edge in found.band]
    report = replace(report, summary=remarks, band=band, frequencies=frequencies, amplitudes=amplitudes, marks=marks)
    if found.diagnosis is None:
        why = wording.MASKED.format(own.part)
        return BurstResult(replace(report, unjudged=why, summary=why), (), why)
    if any(finding.kind == "unknown" for finding in found.findings):
        why = wording.UNEXPLAINED.format(own.part)
        return BurstResult(replace(report, unjudged=why), (), why)
    return BurstResult(report, readings)


def _not_judged(report: BurstReport, why: str, exactly: str = "") -> BurstResult:
    return BurstResult(replace(report, unjudged=exactly or why, summary=exactly or why), (), why)


def _audible(job: BurstJob, shaft: float) -> dict[str, DefectOrders]:
    """The sensor's own bearing, and those neighbours for which the burst is long and fast enough.

    Frequencies that are estimated lie anywhere in wide bands. Those of other shafts too would fit almost any knock.
    """
    found, burst = {}, job.burst
    for part, bearing, ratio in job.suspects:
        if orders := bearing.defect_orders():
            orders = orders.on_shaft(ratio)
            short = flaws.shortness(len(burst.samples), burst.rate, shaft * ratio)
            slow = flaws.slowness(burst.rate, shaft * max(orders[:4]))
            if part == job.suspects[0].part or not (short or slow or (orders.estimated and abs(ratio - 1) > 1e-3)):
                found[part] = orders
    return found


def _readings(found: VibrationAnalysis, bearings: dict[str, DefectOrders]) -> tuple[LineReading, ...]:
    """Those of nearer bearings come first."""
    nearness, readings = list(bearings).index, []
    for line in sorted(found.lines, key=lambda line: nearness(line.part)):
        absent = line.harmonics < 2 and not line.doubtful
        reading = LineReading(line.part, line.defect, line.frequency, line.level, absent)
        if line.damaged:
            alike = tuple((part, str(line.defect)) for part in sorted({line.part, *line.alike}, key=nearness))
            clear = line.prominence >= _CLEAR and line.harmonics >= _CLEAR_HARMONICS
            reading = reading._replace(absent=False, clear=clear, estimated=bearings[line.part].estimated, alike=alike)
        readings.append(reading)
    return tuple(readings)


def _marks(job: BurstJob, found: VibrationAnalysis, readings: tuple[LineReading, ...]) -> list[dict[str, Any]]:
    """The lines of the sensor's own bearing, any neighbour's that is found, and the known lines."""
    own, shaft = job.suspects[0].part, (found.measured_speed or found.speed) / math.tau
    expected = {(line.part, str(line.defect)): line.expected for line in found.lines}
    marks = [(shaft, "shaft speed", "speed", own)]
    for reading in readings:
        if reading.found or reading.part == own:
            label = f"{reading.part} " * (reading.part != own) + DEFECT_NAMES[reading.line]  # type: ignore[index]
            at = reading.frequency if reading.found else expected[reading.part, reading.line]
            marks.append((at, label, reading.line, reading.part))
    for part, what, order in job.known:
        marks.append((order * shaft, f"{part} {what}", what.split()[-1], part))  # a speed, a mesh or a pass
    return [
        {"frequency": float(at), "label": label, "kind": kind, "part": part, "found": False}
        for at, label, kind, part in marks
    ]
