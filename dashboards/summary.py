"""A machine's snapshot, summed up as the five figures of `FIGURES`."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from dashboards import unjudged, wording
from dashboards.levels import SIGNS, level, percent
from dashboards.panels import FIGURES, STALE_AFTER, plain

_URGENCY = {"over": 0, "near": 1, "unknown": 2, "ok": 3}
_MISSED = 3  # intervals between a slow sender's messages after which its figures look old
_STATES = {"running": "▶ Running", "stopped": "■ Stopped", "waiting": "Waiting", "stale": "▲ No data"}


class Figure(NamedTuple):
    value: str
    detail: str = ""
    level: str = "ok"
    aged: bool = False  # true if the figure goes out of date when the data is stale


@dataclass(frozen=True)
class MachineSummary:
    figures: dict[str, Figure]  # by the keys of FIGURES
    headline: str
    level: str
    stale: bool
    blind: list[str]  # what matters, and cannot be judged now

    @property
    def urgency(self) -> int:
        return _URGENCY[self.level]


def alert_level(alert: Mapping[str, Any]) -> str:
    return "over" if alert["severity"] == "critical" else "near"


def alert_name(alert: Mapping[str, Any]) -> str:
    """Such as "✖ Overload"."""
    return f"{SIGNS[alert_level(alert)]} {'Data lost' if alert['kind'] == 'stale' else plain(alert['kind'])}"


def is_stale(snapshot: Mapping[str, Any]) -> bool:
    return snapshot["state"] == "stale" or (snapshot["age"] or 0) > max(STALE_AFTER, _MISSED * snapshot["interval"])


def summarise(snapshot: Mapping[str, Any]) -> MachineSummary:
    stale, alerts = is_stale(snapshot), snapshot["alerts"]
    state = "stale" if stale else snapshot["state"]
    worst = min(alerts, key=lambda alert: (_URGENCY[alert_level(alert)], -alert["raised"]), default=None)
    blind = unjudged.blind_now(snapshot["unjudged"])
    if snapshot["problem"]:
        headline, tone = "✖ Twin has failed" if snapshot.get("failed", True) else "✖ Data rejected", "over"
    elif worst:
        headline, tone = alert_name(worst) + (f" +{len(alerts) - 1}" if len(alerts) > 1 else ""), alert_level(worst)
    elif stale:
        headline, tone = "▲ Data lost", "near"
    elif state == "waiting":
        headline, tone = "Waiting for data", "unknown"
    else:
        headline, tone = ("? Not fully judged", "unknown") if blind else ("✔ No alerts", "ok")

    used = {part: load["utilisation"] for part, load in snapshot["loads"].items() if load["utilisation"] is not None}
    left = {part: hours for part, life in snapshot["lives"].items() if (hours := _left(life)) is not None}
    unseen = sum(not alert["acknowledged"] for alert in alerts)
    worn = [alert_level(alert) for alert in alerts if alert["kind"] == "life"]
    figures = {
        "state": Figure(_STATES[state], "", "near" if stale else "ok"),
        "utilisation": Figure(
            percent(snapshot["utilisation"]),
            plain(max(used, key=used.__getitem__))
            if any(used.values())
            else ""
            if snapshot["loads"]
            else "No part is rated",
            level(snapshot["utilisation"]),
            aged=True,
        ),
        "life": Figure(
            wording.hours(snapshot["life_hours"]),
            plain(min(left, key=left.__getitem__)) if left else "" if snapshot["lives"] else "No part has a rated life",
            worn[0] if worn else "ok",
            aged=True,
        ),
        "alerts": Figure(str(len(alerts)), f"{unseen} new" if unseen else "", alert_level(worst) if worst else "ok"),
        "age": Figure(wording.duration(snapshot["age"]), "", "near" if stale else "ok"),
    }
    return MachineSummary({key: figures[key] for key in FIGURES}, headline, tone, stale, blind)


def _left(life: Mapping[str, float | None]) -> float | None:
    return life["hours_design"] if life["hours_recent"] is None else life["hours_recent"]
