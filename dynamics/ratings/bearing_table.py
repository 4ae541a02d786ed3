"""The built-in bearings, and how a designation finds one."""

import re
from typing import Any

# Designation, type, bore and outside diameter in mm, C and C0 in kN, and other keys (the fatigue limit in kN).
# `typical` names what the published designs that use the bearing do not give: those are usual catalogue figures.
_ALL = "C and C0"
_ROWS: tuple[tuple[str, str, float, float, float, float, dict[str, Any]], ...] = (
    ("6008", "deep_groove", 40, 68, 17.8, 11.0, {"typical": "C0"}),
    ("6010", "deep_groove", 50, 80, 21.6, 16.0, {"typical": "C0"}),
    ("6200", "deep_groove", 10, 30, 5.4, 2.36, {"typical": _ALL}),
    ("6201", "deep_groove", 12, 32, 7.28, 3.1, {"typical": _ALL}),
    ("6202", "deep_groove", 15, 35, 8.06, 3.75, {"typical": _ALL}),
    ("6203", "deep_groove", 17, 40, 9.95, 4.75, {"typical": _ALL}),
    ("6204", "deep_groove", 20, 47, 13.5, 6.55, {"typical": _ALL}),
    ("6205", "deep_groove", 25, 52, 14.8, 7.8, {"typical": _ALL}),
    ("6206", "deep_groove", 30, 62, 20.3, 11.2, {"typical": _ALL}),
    ("6207", "deep_groove", 35, 72, 27.0, 15.3, {"typical": _ALL}),
    ("6208", "deep_groove", 40, 80, 32.5, 19.0, {"typical": _ALL}),
    ("6209", "deep_groove", 45, 85, 35.1, 21.6, {"typical": _ALL}),
    ("6210", "deep_groove", 50, 90, 37.1, 23.2, {"typical": _ALL}),
    ("6215", "deep_groove", 75, 130, 68.9, 49.0, {"fatigue_limit": 2.04}),
    ("6304", "deep_groove", 20, 52, 16.8, 7.8, {"fatigue_limit": 0.335, "f0": 12}),
    ("6305", "deep_groove", 25, 62, 23.4, 11.6, {"typical": _ALL}),
    ("6306", "deep_groove", 30, 72, 29.6, 16.0, {"typical": _ALL}),
    ("6307", "deep_groove", 35, 80, 35.1, 19.0, {"typical": _ALL}),
    ("6308", "deep_groove", 40, 90, 42.3, 24.0, {"typical": _ALL}),
    ("6309", "deep_groove", 45, 100, 55.3, 31.5, {"typical": "C0"}),
    ("6310", "deep_groove", 50, 110, 65.0, 38.0, {"typical": _ALL}),
    ("16008", "deep_groove", 40, 68, 13.3, 9.15, {"typical": "C0"}),
    ("16012", "deep_groove", 60, 95, 19.9, 15.0, {"typical": "C0"}),
    ("61810", "deep_groove", 50, 65, 6.76, 6.8, {}),
    ("61812", "deep_groove", 60, 78, 11.9, 11.4, {"typical": "C0"}),
    ("7209 BECBM", "angular_contact", 45, 85, 38.0, 28.5, {"fatigue_limit": 1.22}),
    ("7212 BEP", "angular_contact", 60, 110, 57.2, 45.5, {"typical": "C0"}),
    ("7304 BEGAP", "angular_contact", 20, 52, 19.0, 10.0, {"typical": "C0"}),
    ("7312 BEP", "angular_contact", 60, 130, 95.6, 69.5, {"typical": "C0"}),
    ("51107", "thrust_ball", 35, 52, 19.9, 51.0, {}),
    ("51208", "thrust_ball", 40, 68, 44.2, 96.5, {"fatigue_limit": 3.6}),
    ("32205", "tapered_roller", 25, 52, 41.5, 44.0, {"e": 0.57, "y": 1.05, "y0": 0.6}),
    ("22210 E", "spherical_roller", 50, 90, 104.0, 108.0, {"e": 0.24, "y": 4.2, "y0": 2.8, "typical": "e and Y"}),
)
DESIGNATIONS = tuple(row[0] for row in _ROWS)

# Shields, seals and clearance classes leave the ratings as they are.
_MAKER = "(?:SKF|FAG|INA|NSK|NTN|KOYO|TIMKEN)?"
_SAME_RATINGS = "(?:2?Z[ZR]?|2?R[SZ][1HLR]?|DDU|LL[UB]|C[2-5N])*"


def squeezed(designation: str) -> str:
    """A designation without its case, spaces and dashes."""
    return re.sub(r"[\W_]", "", designation[:80]).upper()


def find_bearing(designation: str) -> dict[str, Any] | None:
    """A built-in bearing's keys, in SI. The design suffix may be left off, and seal or clearance suffixes added."""
    for name, kind, bore, outside, dynamic, static, more in _ROWS:
        number, _, suffix = name.partition(" ")
        if re.fullmatch(f"{_MAKER}{number}(?:{suffix})?{_SAME_RATINGS}", squeezed(designation)):
            keys = {"designation": name, "type": kind, "bore": bore / 1e3, "outside": outside / 1e3, **more}
            forces = {"dynamic_rating": dynamic, "static_rating": static, "fatigue_limit": more.get("fatigue_limit")}
            return keys | {key: value * 1e3 for key, value in forces.items() if value}
    return None
