"""What the pages say of snapshots made here: what is not judged, a press's strokes, and a slow sender."""

from types import SimpleNamespace

import pytest
from markupsafe import escape
from starlette.testclient import TestClient

from tests.twin.service.feeding import LIFT, open_site
from twin.live.twin import LiveTwin
from twin.service.series import COUNTS
from twin.web.app import make_app

WHY = "<script>alert(1)</script> & no torque"
BLIND = [{"what": what, "why": WHY, "share": 0.9, "active": True} for what in ("load", "wear")]
MINOR = [
    {"what": "load", "why": "It was starting.", "share": 0.1, "active": False},
    {"what": "slip", "why": "There is no speed.", "share": 1.0, "active": True},
]


@pytest.fixture
def pages(tmp_path):
    def client(count=1, **changes):
        machines = open_site(tmp_path, "".join(f'[machine.m{n}]\nfile = "{LIFT}"\n' for n in range(count))).machines
        twin = LiveTwin(machines["m0"].design)
        service = {"state": "running", "time": 1.8e9, "age": 1.0, "interval": 1.0, "problem": None, "reasons": {}}
        service |= {"bursts": dict.fromkeys((*COUNTS, "held"), 0), "burst_interval": 0.0}
        now = twin.snapshot() | dict.fromkeys(COUNTS, 1) | service | {"unjudged": []} | changes
        plant = SimpleNamespace(
            machines=machines,
            layouts=lambda: {id: (machine, twin.layout) for id, machine in machines.items()},
            snapshot=lambda _: now,
            snapshots=lambda: dict.fromkeys(machines, now),
            problems=list,
            actions=lambda *_: [],
            alerts=lambda *_, **__: [],
            history=lambda *_: {},
            acknowledge=None,
            replace_part=None,
        )
        return TestClient(make_app(plant), base_url="http://127.0.0.1:8080")

    return client


@pytest.mark.parametrize("count", [1, 13])
def test_a_machine_whose_load_is_not_judged_does_not_look_well(pages, count):
    web = pages(count, unjudged=BLIND + MINOR)
    fleet, machine = web.get("/").text, web.get("/machines/m0").text
    for page in (fleet, machine):
        assert "✔ No alerts" not in page and "Not fully judged" in page and ": load and wear" in page
    assert f"{count} not fully judged" in fleet
    assert machine.count(str(escape(WHY))) == 1 and WHY not in machine and "now, and for 90% of the running" in machine


def test_starts_and_slip_are_listed_but_leave_the_headline(pages):
    page = pages(unjudged=MINOR).get("/machines/m0").text
    assert "✔ No alerts" in page and all(entry["why"] in page for entry in MINOR)


@pytest.mark.parametrize("count", [0, 1, 8])
def test_strokes_are_laid_over_the_healthy_one(pages, count):
    strokes = {"angle": [0, 180, 360], "unit": "J", "healthy": [0, 4e3, 4e3], "last": [[None, 5e3, 5e3]] * count}
    page = pages(strokes=strokes).get("/machines/m0").text
    drawn = page.partition('preserveAspectRatio="none"')[2].partition("</svg>")[0]
    assert drawn.count("<path") == 1 + count and drawn.count('d="M1000 ') == count and "kJ, by crank angle" in page


def test_one_sample_in_ten_minutes_is_not_lost_data_and_opens_a_wider_span(pages):
    slow = pages(age=550.0, interval=600.0)
    charts = slow.get("/api/machines/m0/charts").json()
    assert "Data lost" not in slow.get("/").text and charts["end"] - charts["start"] == 7200
    assert (
        "Data lost" in pages(age=550.0).get("/").text and "Data lost" in pages(age=1900.0, interval=600.0).get("/").text
    )
