"""Alert rules, in the form of Grafana's HTTP API.

The twin decides what is an alert, using the full-rate data and its dwell times. A rule only forwards that decision,
with one alert instance per machine, so Grafana and the twin never disagree.
"""

from dashboards.grafana.elements import Json
from dashboards.grafana.queries import DATASOURCE, KNOWN, target
from dashboards.panels import INGEST

FOLDER = "drivetwin"
GROUP = "drivetwin"
CONTACT = "drivetwin"
INTERVAL = 10  # seconds between evaluations of the rules

_EXPRESSION = {"type": "__expr__", "uid": "__expr__"}
# Key, title, the kinds of alert that it passes on, severity, and what it says of the machine.
_PASSED_ON = (
    ("overload", "Overload", ("overload",), "critical", "carries more than its limit"),
    ("wear", "Wear", ("wear",), "warning", "shows wear"),
    ("life", "Life", ("life",), "warning", "has a part that is short of rated life"),
    ("stale", "Lost data", ("stale",), "warning", "has stopped sending data"),
    (
        "other",
        "Slip, jam, sensor or mismatch",
        ("slip", "jam", "sensor", "mismatch"),
        "warning",
        "slips, is jammed, has a faulty sensor, or differs from its model",
    ),
)


def rules() -> list[Json]:
    made = []
    for key, title, kinds, severity, says in _PASSED_ON:
        count = " + ".join(f'last("{kind}")' for kind in kinds)
        query = f'SELECT {count} AS "open" FROM "twin_state" WHERE {KNOWN} GROUP BY "machine"'
        made.append(_rule(key, title, query, "gt", severity, says))
    # The twin reports on each machine every 10 s, with data or without. No report means that the twin is down.
    reports = (
        f'SELECT moving_average(count("age"), 3) AS "reports" FROM "{INGEST}" '
        'WHERE time > now() - 1h AND time < now() GROUP BY time(1m), "machine" fill(0)'
    )
    silent = _rule("silent", "Twin is silent", reports, "lt", "critical", "is not being watched: its twin is silent")
    return [*made, silent | {"noDataState": "Alerting", "execErrState": "Alerting", "for": "1m"}]


def _rule(key: str, title: str, query: str, comparison: str, severity: str, says: str) -> Json:
    condition = {"evaluator": {"type": comparison, "params": [0.25]}}
    models = [
        target(query, alias="$tag_machine"),
        {"refId": "B", "type": "reduce", "expression": "A", "reducer": "last", "settings": {"mode": "dropNN"}},
        {"refId": "C", "type": "threshold", "expression": "B", "conditions": [condition]},
    ]
    data = [
        {
            "refId": model["refId"],
            "datasourceUid": model.get("datasource", _EXPRESSION)["uid"],
            "relativeTimeRange": {"from": 600 if model.get("datasource") == DATASOURCE else 0, "to": 0},
            "model": {"datasource": _EXPRESSION} | model,
        }
        for model in models
    ]
    return {
        "uid": f"drivetwin-{key}",
        "title": title,
        "orgID": 1,
        "folderUID": FOLDER,
        "ruleGroup": GROUP,
        "condition": "C",
        "data": data,
        "for": "0s",
        "noDataState": "KeepLast",  # silence must not clear an alarm
        "execErrState": "KeepLast",
        "labels": {"severity": severity},
        "annotations": {"summary": f"{{{{ $labels.machine }}}} {says}. Its dashboard says what to check."},
        "notification_settings": {"receiver": CONTACT},
    }


def rule_group() -> Json:
    return {"title": GROUP, "folderUid": FOLDER, "interval": INTERVAL, "rules": rules()}
