"""The result of `twin vibration`, as text for a terminal and as the rows of its report."""

import math
from collections.abc import Mapping
from typing import Any

from dynamics.ratings.bearing_life import RPM
from dynamics.vibration.defects import DEFECT_NAMES, DEFECTS
from dynamics.vibration.levels import ZONE_MEANINGS
from twin.analysis.vibration import JudgedRecord, sentence
from twin.reporting.tables import table_lines

DEFECT_HEADS = ("Defect", "Frequency", "Order", "Found")


def level_rows(judged: JudgedRecord, answer: Mapping[str, Any]) -> list[tuple[str, str]]:
    setting, rows = judged.setting, []
    measured = f"; the record shows {answer['measured_speed'] / RPM:.5g} rpm" if answer["measured_speed"] else ""
    name = f"{answer['channel']}, " * bool(answer["channel"])
    rows.append(("Record", f"{name}{answer['duration']:.3g} s at {answer['rate']:.6g} Hz"))
    rows.append(("Speed", f"{setting.speed / RPM:.5g} rpm{measured}"))
    if answer["zone"]:
        low, high = answer["velocity_band"]
        rows.append(("Velocity", f"{answer['velocity_rms'] * 1e3:.3g} mm/s rms, from {low:.3g} to {high:.4g} Hz"))
        group = f"group {answer['group']}" + " (assumed)" * (not setting.group)
        support = f"{answer['support']} support" + " (assumed)" * (not setting.support)
        rows.append(("ISO 20816 zone", f"{answer['zone']}, {ZONE_MEANINGS[answer['zone']]}; for {group}, {support}"))
    if answer["acceleration_rms"] is not None:
        rows.append(
            ("Acceleration", f"{answer['acceleration_rms']:.3g} m/s² rms, peak {answer['acceleration_peak']:.3g}")
        )
    rows.append(("Crest factor", f"{answer['crest_factor']:.3g}"))
    rows.append(("Kurtosis", f"{answer['kurtosis']:.3g}, where noise has 3"))
    if answer["band"]:
        rows.append(("Envelope band", f"{answer['band'][0]:.0f} to {answer['band'][1]:.0f} Hz"))
    return rows


def defect_rows(answer: Mapping[str, Any]) -> list[tuple[str, str, str, str]]:
    lines = {line["defect"]: line for line in answer["lines"]}
    rows = []
    for defect in (defect for defect in DEFECTS if defect in answer["frequencies"]):
        frequency, line = answer["frequencies"][defect], lines.get(defect)
        found = "not searched" if not line else "damage" if line["damaged"] else line["evidence"]
        about = "about " * answer["estimated"]
        order = frequency * math.tau / answer["speed"]
        rows.append((DEFECT_NAMES[defect], f"{about}{frequency:.4g} Hz", f"{order:.3f}", found))
    return rows


def evidence(answer: Mapping[str, Any]) -> list[str]:
    damaged = (line for line in answer["lines"] if line["damaged"])
    return [sentence(f"{DEFECT_NAMES[line['defect']]}: {line['evidence']}") for line in damaged]


def other_findings(answer: Mapping[str, Any]) -> list[str]:
    """A knock of unknown cause is among the warnings."""
    return [sentence(finding["text"]) for finding in answer["findings"] if finding["kind"] != "unknown"]


def vibration_text(judged: JudgedRecord) -> str:
    answer = judged.document()
    defects, findings = defect_rows(answer), other_findings(answer)
    alarming = [index for index, row in enumerate(defects) if row[-1] == "damage"]
    blocks = [
        [answer["summary"], *evidence(answer)],
        table_lines((), level_rows(judged, answer)),
        table_lines(DEFECT_HEADS, defects, right=(1, 2), alarming=alarming),
        ["Not bearing damage:", *(f"  {text}" for text in findings)] if findings else [],
        *([f"Warning: {warning}"] for warning in answer["warnings"]),
    ]
    return "\n\n".join("\n".join(block) for block in blocks if block)
