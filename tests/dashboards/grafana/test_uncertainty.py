"""The panels for bands and for what is not judged, on a real InfluxDB that holds points made here."""

import time

import pytest

from adapters.influx.lines import line
from dashboards.grafana.boards import dashboards
from tests.servers import Influx, fetch
from twin.live.output import ESTIMATE, UNJUDGED
from twin.live.twin import LiveTwin
from twin.reporting.panels import board_for
from twin.site import site_for

WHY = 'Without "torque", a\\b <is> not, judged=0'
NOW = round(time.time())
POINTS = [  # the machine, what, share, active, and seconds ago
    ("screw-lift", "load", 1.0, 1, 20),
    ("screw-lift", "load", 0.5, 0, 10),
    ("screw-lift", "wear", 0.9, 1, 10),
    ("screw-lift", "slip", 1.0, 1, 10),
    ("screw-lift", "jam", 0.0, 0, 10),
    ("other", "load", 0.1, 0, 10),
]


@pytest.fixture(scope="module")
def made():
    machine = site_for(["screw-lift"]).machines["screw-lift"]
    return [board["panels"] for board in dashboards([board_for(machine, LiveTwin(machine.design).layout)])]


@pytest.fixture(scope="module")
def ask(tmp_path_factory):
    lines = [
        line(UNJUDGED, (("machine", id), ("what", what)), {"share": share, "active": active, "why": WHY}, NOW - ago)
        for id, what, share, active, ago in POINTS
    ]
    payload = (("machine", "screw-lift"), ("name", "platform.payload"))
    old = line(ESTIMATE, payload, {"value": 500.0}, NOW - 20)
    with Influx(tmp_path_factory.mktemp("uncertainty")) as influx:
        for name, text in (
            ("twin", [*lines, old, line(ESTIMATE, payload, {"value": 600, "std": 10}, NOW)]),
            ("old", [old]),
        ):
            influx.query(f"CREATE DATABASE {name}")
            fetch(f"{influx.url}/write?db={name}", "".join(text).encode())

        def run(panels, title, database="twin"):
            query = next(one for one in panels if one["title"] == title)["targets"][-1]["query"]
            query = query.replace("$timeFilter", f"time >= {NOW - 60}s AND time <= {NOW}s")
            return influx.query(query.replace("$__interval", "1s"), database)

        yield run


def test_an_estimate_has_its_band_and_one_of_the_first_release_has_its_line(made, ask):
    def found(database):
        rows = ask(made[1], "Platform payload", database)
        return [(row["Band low"], row["Estimated"], row["Band high"]) for row in rows if row["Estimated"]]

    assert found("twin") == [(None, 500, None), (580, 600, 620)]
    assert found("old") == [(None, 500, None)]


def test_what_is_not_judged_is_listed_with_its_reason_and_counted(made, ask):
    fleet, machine = made
    rows = ask(machine, "Not judged")
    assert {row["what"]: (row["when"], row["Share of the running time [%]"]) for row in rows} == {
        "load": (-2, 50),
        "wear": (-1, 90),
        "slip": (-1, 100),
    }
    assert {row["why"] for row in rows} == {WHY}
    assert {(row["machine"], row["what"]) for row in ask(fleet, "Not judged")} == {
        ("screw-lift", "wear"),
        ("screw-lift", "slip"),
    }
    assert {row["machine"]: row["Not judged"] for row in ask(fleet, "Machines")} == {"screw-lift": 1, "other": 0}
    assert ask(fleet, "Machines", "old") == ask(machine, "Not judged", "old") == []


def test_an_axis_that_is_cut_has_its_whole_range_in_a_closed_row(made):
    cut = {one["title"]: one for one in made[1] if "max" in one.get("fieldConfig", {}).get("defaults", {})}
    closed = [row for row in made[1] if row.get("collapsed") and not row["title"].endswith("if it sends bursts")]
    whole = {one["title"]: one for row in closed for one in row["panels"]}
    assert cut["Motor torque"]["fieldConfig"]["defaults"]["max"] == pytest.approx(1.5 * 55, rel=0.01)
    assert "Motor speed" not in cut and set(whole) == {f"{title}, whole range" for title in cut}
    for title, panel in cut.items():
        assert whole[f"{title}, whole range"]["targets"] == panel["targets"]
        assert "max" not in whole[f"{title}, whole range"]["fieldConfig"]["defaults"]
