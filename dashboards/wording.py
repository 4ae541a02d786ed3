"""Numbers as they are written on pages."""

import math
from datetime import UTC, datetime

from dashboards.panels import Unit

LONG_LIFE = 1e6  # hours; no rating formula means anything beyond it
_SPACE = "\N{NARROW NO-BREAK SPACE}"


def number(value: float | None, digits: int = 3) -> str:
    if value is None or not math.isfinite(value):
        return "–"
    rounded = float(f"{value:.{digits}g}") + 0.0
    return f"{rounded:,.0f}".replace(",", _SPACE) if 1e4 <= abs(rounded) < 1e12 else f"{rounded:.10g}"


def amount(value: float | None, unit: Unit, noise: float = 0.0) -> str:
    """A stored value with its unit. One smaller than `noise` is written as 0."""
    if value is None:
        return "–"
    return f"{number((value if abs(value) > noise else 0.0) * unit.scale + unit.offset)} {unit.label}".strip()


def hours(life: float | None) -> str:
    if life is None:
        return "–"
    return "> 1 million h" if life > LONG_LIFE else f"{number(life, 2 if life < 10 else 3)} h"


def share(fraction: float | None) -> str:
    if fraction is None:
        return "–"
    return "< 0.001%" if 0 < fraction < 1e-5 else f"{number(100 * fraction, 2 if fraction < 0.1 else 3)}%"


def duration(seconds: float | None) -> str:
    if seconds is None:
        return "–"
    for name, size in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds // size:.0f} {name}"
    return "< 1 s" if seconds < 1 else f"{seconds:.0f} s"


def count(whole: int) -> str:
    return f"{whole:,}".replace(",", _SPACE)


def moment(seconds: float) -> str:
    """ISO 8601, which the page's script turns into the viewer's local time."""
    return datetime.fromtimestamp(min(max(seconds, 0.0), 2.5e11), UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
