"""Grafana's provisioning folder. In its YAML files Grafana replaces $NAME from its environment, and $$ by $."""

import json
from collections.abc import Sequence
from pathlib import Path

import yaml

from dashboards.grafana.boards import dashboards
from dashboards.grafana.elements import Json
from dashboards.grafana.links import Influx, contact_point, datasource
from dashboards.grafana.rules import FOLDER, GROUP, INTERVAL, rules
from dashboards.panels import Board

INSTALLED_AT = "/etc/grafana/provisioning"
_ONLY_IN_THE_API = ("orgID", "folderUID", "ruleGroup")


def export(folder: Path, boards: Sequence[Board], influx: Influx, contact: str | None) -> list[Path]:
    """Write the files, and remove the dashboards of machines that are gone. InfluxDB's secret is not written."""
    variable = "$TWIN_INFLUX_PASSWORD" if influx.username else "$TWIN_INFLUX_TOKEN"
    source = Influx(_literal(influx.url), _literal(influx.bucket), _literal(influx.username or ""), variable)
    receiver = contact_point(_literal(contact or ""))
    in_files = [{key: value for key, value in rule.items() if key not in _ONLY_IN_THE_API} for rule in rules()]
    provider = {"name": "drivetwin", "folder": FOLDER, "type": "file"}
    settings: dict[str, Json] = {
        "datasources": {"datasources": [datasource(source)]},
        "dashboards": {"providers": [provider | {"options": {"path": f"{INSTALLED_AT}/dashboards/drivetwin"}}]},
        "alerting": {
            "contactPoints": [{"orgId": 1, "name": receiver.pop("name"), "receivers": [receiver]}],
            "groups": [{"orgId": 1, "name": GROUP, "folder": FOLDER, "interval": f"{INTERVAL}s", "rules": in_files}],
        },
    }
    texts = {folder / name / "drivetwin.yaml": _yaml({"apiVersion": 1, **part}) for name, part in settings.items()}
    own = folder / "dashboards" / "drivetwin"
    texts |= {own / f"{one['uid']}.json": json.dumps(one, indent=2) + "\n" for one in dashboards(boards)}
    for path, text in texts.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="utf-8")
    for path in set(own.glob("twin-*.json")) - set(texts):
        path.unlink()
    return list(texts)


def _literal(text: str) -> str:
    return text.replace("$", "$$")


def _yaml(document: Json) -> str:
    unshared = json.loads(json.dumps(document))  # a deep copy; YAML would write anchors for shared objects
    return yaml.safe_dump(unshared, sort_keys=False, width=1000)
