"""When a utilisation counts as near or over its limit, and the sign that says so without colour."""

import math

NEAR = 0.85  # the utilisation (load over limit) from which a part is shown as near its limit
OVER = 1.0  # the utilisation above which it is shown as over its limit
SIGNS = {"unknown": "", "ok": "", "near": "▲", "over": "✖"}


def level(utilisation: float | None) -> str:
    if utilisation is None or math.isnan(utilisation):
        return "unknown"
    return "over" if utilisation > OVER else "near" if utilisation >= NEAR else "ok"


def percent(utilisation: float | None) -> str:
    """Such as "▲92%"."""
    if utilisation is None or math.isnan(utilisation):
        return "–"
    return SIGNS[level(utilisation)] + (f"{100 * utilisation:.0f}%" if utilisation < 9.995 else ">999%")
