"""One record of vibration, judged for one bearing: what `twin vibration` works out."""

import math
import re
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from dynamics.ratings.bearing_data import BearingData
from dynamics.ratings.bearing_designation import read_designation
from dynamics.ratings.bearing_geometry import BearingGeometry, BearingInside
from dynamics.spec import read_number
from dynamics.vibration import flaws
from dynamics.vibration.analysis import SPEED_ERROR, VibrationAnalysis, analyse
from dynamics.vibration.defects import DEFECT_NAMES, DEFECTS
from dynamics.vibration.levels import VELOCITY_BAND, ZONE_LIMITS, differentiated, severity_zone
from twin.analysis.bearing_calculator import read_bearing
from twin.analysis.vibration_record import VibrationRecord
from twin.errors import InputError
from twin.model import units
from twin.model.validation import read_table

FASTEST = 1e5  # rad/s, about a million rpm
USUAL_GROUP, USUAL_SUPPORT = 2, "rigid"  # the strictest limits of ISO 20816-3
_NEEDED = ("rolling_elements", "element_diameter", "pitch_diameter")
_HOW = "--set rolling_elements=9 --set element_diameter=7.94mm --set pitch_diameter=39.04mm"
# A bearing that is given only by its size needs no load ratings here.
_UNRATED = {"type": "deep_groove", "dynamic_rating": "1 N", "static_rating": "1 N"}


@dataclass(frozen=True)
class VibrationSetting:
    """What the user says about the machine."""

    speed: float  # rad/s
    designation: str
    inside: BearingInside | None
    known: dict[str, float]  # the orders of tooth meshes and other shafts
    group: int | None
    support: str | None

    @property
    def machine_class(self) -> tuple[int, str]:
        return self.group or USUAL_GROUP, self.support or USUAL_SUPPORT


def read_setting(
    speed_text: str,
    designation: str | None,
    keys: dict[str, str],
    table: Path | None = None,
    teeth: Sequence[str] = (),
    group: int | None = None,
    support: str | None = None,
) -> VibrationSetting:
    try:
        hertz = re.fullmatch(r"(?i)(.*[\d\s])hz", speed_text.strip())
        speed = abs(read_number(f"{hertz[1]} turn/s" if hertz else speed_text, "rad/s", units.parse))
    except ValueError as error:
        raise InputError(f"--speed: {error}") from None
    if not 0 < speed < FASTEST:
        raise InputError(f"--speed {speed_text}: give the speed at which the shaft turned, such as 1480rpm")
    if (USUAL_GROUP if group is None else group, USUAL_SUPPORT) not in ZONE_LIMITS:
        raise InputError(f"--group {group}: write 1 for a machine above 300 kW, or 2 for a smaller one")
    if (USUAL_GROUP, support or USUAL_SUPPORT) not in ZONE_LIMITS:
        raise InputError(f"--support {support!r}: write rigid or flexible")
    inside = _read_inside(designation or "", keys, table)
    return VibrationSetting(speed, designation or "", inside, _read_teeth(teeth), group, support)


def _read_inside(designation: str, keys: dict[str, str], table: Path | None) -> BearingInside | None:
    if not designation and not keys:
        return None
    own = {key: 0 if value == "0" else value for key, value in keys.items() if key in BearingGeometry.model_fields}
    try:
        given = read_table(BearingGeometry, own, "", "")
    except InputError as error:
        raise InputError(f"--set {str(error).lstrip(': ')}") from None
    count, diameter, pitch = given.rolling_elements, given.element_diameter, given.pitch_diameter
    if count and diameter and pitch and own.keys() == keys.keys() and (not designation or "contact_angle" in own):
        return BearingInside(count, diameter, pitch, given.contact_angle or 0.0)
    all_keys: dict[str, Any] = keys | own
    if designation and not table and not read_designation(designation) and not {"bore", "outside"} <= keys.keys():
        if count and diameter and pitch:
            return BearingInside(count, diameter, pitch, 0.0)
        raise InputError(f"--bearing {designation[:40]!r} is not built in; give its geometry, as in {_HOW}")
    standard = table or read_designation(designation)
    data: BearingData = read_bearing(designation, all_keys if standard else _UNRATED | all_keys, table)
    if inside := data.inside():
        return inside
    missing = " and ".join(key for key in _NEEDED if key not in keys)
    raise InputError(f"--set: the geometry lacks {missing}; give all three, as in {_HOW}, or give --bearing")


def _read_teeth(texts: Sequence[str]) -> dict[str, float]:
    known = {}
    for text in texts:
        match = re.fullmatch(r"([1-9]\d{0,3})(?:[:/]([1-9]\d{0,3}))?", text.strip())
        if not match:
            raise InputError(
                f"--teeth {text[:40]!r}: write the teeth of the gear on this shaft, as in 23, or with its mate's, 23:71"
            )
        known[f"the mesh of the {match[1]} teeth"] = float(match[1])
        if match[2]:
            known[f"the speed of the gear with {match[2]} teeth"] = int(match[1]) / int(match[2])
    return known


@dataclass(frozen=True)
class JudgedRecord:
    record: VibrationRecord
    setting: VibrationSetting
    analysis: VibrationAnalysis
    others: tuple[tuple[str, str | None], ...] = ()  # the file's other channels, each with its diagnosis

    def document(self) -> dict[str, Any]:
        """That of `twin vibration --json`. Frequencies are in Hz, and all else is in SI."""
        record, setting, analysis, levels = self.record, self.setting, self.analysis, self.analysis.levels
        inside, turns, (group, support) = setting.inside, setting.speed / math.tau, setting.machine_class
        kinds = {flaw.kind for flaw in analysis.flaws}
        has_velocity = record.scaled and "no signal" not in kinds and levels.velocity_band is not None
        return {
            "diagnosis": analysis.diagnosis,
            "summary": self._summary(),
            "frequencies": {defect: inside.orders.order(defect) * turns for defect in DEFECTS} if inside else {},
            "estimated": bool(inside and inside.estimated),
            "velocity_rms": levels.velocity_rms if has_velocity else None,
            "velocity_band": levels.velocity_band,
            "zone": severity_zone(levels.velocity_rms, group, support) if has_velocity else None,
            "group": group,
            "support": support,
            "acceleration_rms": levels.rms if record.scaled else None,
            "acceleration_peak": levels.peak if record.scaled else None,
            "crest_factor": levels.crest_factor,
            "kurtosis": levels.kurtosis,
            "speed": setting.speed,
            "measured_speed": analysis.measured_speed,
            "channel": record.name,
            "rate": record.rate,
            "duration": len(record.samples) / record.rate,
            "band": analysis.band if analysis.lines else None,
            "lines": [
                {key: value for key, value in asdict(line).items() if key not in ("part", "alike")}
                | ({} if record.scaled else {"level": None})
                for line in analysis.lines
            ],
            "findings": [finding._asdict() for finding in self._findings()],
            "flaws": [flaw._asdict() for flaw in analysis.flaws],
            "warnings": self._warnings(),
        }

    def _findings(self) -> list[Any]:
        """Those that rest on the velocity need a scale."""
        unscaled = ("imbalance", "misalignment", "looseness") * (not self.record.scaled)
        return [finding for finding in self.analysis.findings if finding.kind not in unscaled]

    def _summary(self) -> str:
        analysis = self.analysis
        if analysis.damaged:
            names = " and the ".join(DEFECT_NAMES[line.defect] for line in analysis.damaged)
            return f"Damage on the {names}."
        if analysis.diagnosis:
            unclear = any(line.doubtful for line in analysis.lines) or any(
                f.kind == "unknown" for f in analysis.findings
            )
            return "Healthy: no damage of this bearing is found" + (", but see the warnings." if unclear else ".")
        if analysis.flaws:
            return f"Not judged: {'; '.join(flaw.text.partition(':')[0] for flaw in analysis.flaws)}."
        if not self.setting.inside:
            return "Not judged: no bearing is given."
        return "Not judged: knocks fall on both a defect frequency and a multiple of the shaft's speed."

    def _warnings(self) -> list[str]:
        analysis, inside, band = self.analysis, self.setting.inside, self.analysis.levels.velocity_band
        texts = [flaw.text for flaw in analysis.flaws]
        texts += [f"{DEFECT_NAMES[line.defect]}: {line.evidence}" for line in analysis.lines if line.doubtful]
        texts += [finding.text for finding in analysis.findings if finding.kind == "unknown"]
        if not inside:
            texts.append(f"for a diagnosis give the bearing, as in --bearing 6205, or its geometry, as in {_HOW}")
        elif inside.estimated:
            width = inside.orders.tolerance("outer") + SPEED_ERROR * (analysis.measured_speed is None)
            texts.append(
                f"the defect frequencies are estimated from the bearing's size, for about "
                f"{inside.rolling_elements:.2g} elements of {inside.element_diameter * 1e3:.2g} mm, so the search is "
                f"wider, {100 * width:.0f} % each way, and may find another bearing's line; "
                f"give {' and '.join(inside.estimated)} with --set"
            )
        if band and band[1] < VELOCITY_BAND[1]:
            texts.append(f"the velocity is only known up to {band[1]:.4g} Hz, so its rms and its zone may be too low")
        if self.others:
            rest = ", ".join(f"{name} is {diagnosis or 'not judged'}" for name, diagnosis in self.others)
            texts.append(f"this is {self.record.name}; of the others, {rest}; choose one with --channel")
        return [sentence(text) for text in texts] + self.record.notes


def sentence(text: str) -> str:
    return f"{text[:1].upper()}{text[1:]}."


def judge(records: Sequence[VibrationRecord], setting: VibrationSetting) -> JudgedRecord:
    """The channel with the clearest damage, or else the first that can be judged."""

    def rank(one: JudgedRecord) -> tuple[float, bool]:
        return max((line.share for line in one.analysis.damaged), default=-1.0), one.analysis.diagnosis is not None

    judged = [JudgedRecord(record, setting, _analysed(record, setting)) for record in records]
    best = max(judged, key=rank)
    return replace(best, others=tuple((one.record.name, one.analysis.diagnosis) for one in judged if one is not best))


def _analysed(record: VibrationRecord, setting: VibrationSetting) -> VibrationAnalysis:
    bearings = {setting.designation: setting.inside.orders} if setting.inside else {}
    samples: np.ndarray = differentiated(record.samples, record.rate) if record.velocity else record.samples
    analysis = analyse(samples, record.rate, setting.speed, bearings, setting.known)
    if record.velocity:  # its derivative does not show that it was clipped
        clipped = [flaw for flaw in flaws.clipping(record.samples) if flaw.kind == "clipped"]
        return replace(analysis, flaws=clipped + [flaw for flaw in analysis.flaws if flaw.kind != "clipped"])
    return analysis
