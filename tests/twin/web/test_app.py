import time

import numpy as np
import pytest
from starlette.testclient import TestClient

from adapters.mqtt import Connection
from tests.servers import Mosquitto, wait_for
from twin.emulator import Emulator
from twin.errors import InputError
from twin.model.bundled import bundled_names
from twin.service.plant import Plant
from twin.service.sending import encode_samples
from twin.site import site_for
from twin.web.app import make_app
from twin.web.server import PageServer

TOKEN = "a token of some length"
LIFT = "/api/machines/screw-lift"
BEARING = {"part": "thrust_bearing"}


@pytest.fixture(scope="module")
def sent():
    """Two minutes of the lift, which ended an hour ago by its own clock."""
    design = site_for(["screw-lift"]).machines["screw-lift"].design
    return Emulator(design, start=time.time() - 3720).advance(120)


@pytest.fixture(scope="module")
def plant(tmp_path_factory, sent):
    folder = tmp_path_factory.mktemp("web")
    with Mosquitto(folder) as broker:
        site = site_for(bundled_names(), broker=broker.url)
        with Plant(site, folder / "data") as plant, Connection(site.broker) as connection:
            wait_for(lambda: plant.healthy)
            times, columns = sent
            for start in range(0, len(times), 500):
                part = {name: column[start : start + 500] for name, column in columns.items()}
                connection.publish("twin/screw-lift/in", encode_samples(times[start : start + 500], part))
            wait_for(lambda: plant.snapshot("screw-lift")["processed"] == len(times))
            yield plant


def client(plant, token=None, address="http://127.0.0.1:8080"):
    return TestClient(make_app(plant, token), base_url=address)


def test_health_and_status(plant, sent):
    web = client(plant)
    assert web.get("/healthz").status_code == 200
    status = web.get("/api/status").json()
    assert status["machines"]["screw-lift"]["processed"] == len(sent[0]) and status["influx_backlog"] == 0


@pytest.mark.parametrize("name", bundled_names())
def test_every_machine_has_its_page_and_charts_even_before_any_data(plant, name):
    web = client(plant)
    assert f'href="machines/{name}"' in web.get("/").text
    page, charts = web.get(f"/machines/{name}").text, web.get(f"/api/machines/{name}/charts").json()["charts"]
    assert 4 <= page.count("data-chart=") <= len(charts)
    assert plant.snapshot(name)["processed"] or f"twin/{name}/in" in page


@pytest.mark.parametrize("span", [3000, 86400, 30 * 86400])
def test_peaks_survive_zooming_out_in_engineering_units(plant, sent, span):
    charts = client(plant).get(f"{LIFT}/charts", params={"span": span, "points": 50}).json()["charts"]
    *_, low, high, _ = charts["twin_signal/motor.speed/Measured"]
    rpm = sent[1]["motor.speed"] * 9.549297
    assert (min(low), max(high)) == pytest.approx((rpm.min(), rpm.max()), rel=1e-5)


def test_only_sensors_that_are_heard_get_a_chart(plant):
    with Connection(plant.site.broker) as connection:
        times = time.time() + np.arange(-100, 0) / 50
        columns = {"motor.command": np.zeros(100), "motor.current": np.zeros(100)}
        connection.publish("twin/almond-mixer/in", encode_samples(times, columns))
        wait_for(lambda: "motor.current" in plant.snapshot("almond-mixer")["signals"])
    page = client(plant).get("/machines/almond-mixer").text
    assert "Motor current" in page and "Motor power" not in page


def test_replacing_a_part_is_recorded(plant):
    web = client(plant)
    assert web.post(f"{LIFT}/replace", json=BEARING, headers={"Origin": "http://127.0.0.1:8080"}).status_code == 200
    assert plant.snapshot("screw-lift")["replaced"][-1]["part"] == "thrust_bearing"
    assert "Replaced <time" in web.get("/machines/screw-lift").text


@pytest.mark.parametrize(
    ("request_", "status"),
    [
        ({"json": BEARING, "headers": {"Origin": "http://other.invalid"}}, 403),
        ({"json": BEARING, "headers": {"Origin": "http://127.0.0.1:3000"}}, 403),
        ({"json": BEARING, "headers": {"Origin": "null"}}, 403),
        ({"json": BEARING, "headers": {"Sec-Fetch-Site": "same-site"}}, 403),
        ({"json": BEARING, "headers": {"Host": "rebound.invalid", "Origin": "http://rebound.invalid"}}, 403),
        ({"content": '{"part": "thrust_bearing"}', "headers": {"Content-Type": "text/plain"}}, 415),
        ({"content": "{", "headers": {"Content-Type": "application/json"}}, 400),
        ({"json": {"part": "x" * 5000}}, 413),
        ({"json": {"part": 3}}, 400),
        ({"json": {"part": "no_such_part"}}, 400),
    ],
)
def test_refused_action_changes_nothing(plant, request_, status):
    before = plant.snapshot("screw-lift")["replaced"]
    answer = client(plant).post(f"{LIFT}/replace", **request_)
    assert answer.status_code == status and answer.json()["error"]
    assert plant.snapshot("screw-lift")["replaced"] == before


def test_bad_requests_are_explained(plant):
    web = client(plant)
    missing = web.get("/machines/screw-lfit")
    assert missing.status_code == 404 and "screw-lift" in missing.text
    assert web.get(f"{LIFT}/replace").status_code == 405
    assert web.post(f"{LIFT}/inject", json={"fault": "jam"}).status_code == 404  # only the demo has it
    assert web.post(f"{LIFT}/acknowledge", json={"alert": 999}).status_code == 400
    assert {web.get(f"{LIFT}/charts?{query}").status_code for query in ("span=nan", "end=x", "points=0")} == {400}


def test_with_a_token_everything_but_health_needs_it(plant):
    web = client(plant, TOKEN, "http://twin.plant.invalid")
    assert web.get("/healthz").status_code == 200
    for path in ("/", "/machines/screw-lift", "/api/status", f"{LIFT}/charts"):
        refused = web.get(path, headers={"Authorization": "Bearer wrong"})
        assert refused.status_code == 401 and "screw" not in refused.text
        assert web.get(path, headers={"Authorization": f"Bearer {TOKEN}"}).status_code == 200
    assert web.post(f"{LIFT}/replace", json=BEARING).status_code == 401


def test_signing_in_leads_back_to_the_page_and_other_sites_stay_out(plant):
    web = client(plant, TOKEN, "http://twin.plant.invalid")
    assert "not the token" in web.post("/machines/screw-lift", data={"token": "čćž"}).text
    page = web.post("/machines/screw-lift", data={"token": TOKEN})
    assert "Life left" in page.text and TOKEN not in page.text + str(web.cookies)
    assert "frame-ancestors 'none'" in page.headers["Content-Security-Policy"]
    assert web.get("/api/status").status_code == 200
    assert web.post(f"{LIFT}/replace", json=BEARING, headers={"Origin": "http://other.invalid"}).status_code == 403


@pytest.mark.parametrize(("host", "token"), [("0.0.0.0", ""), ("::", ""), ("", ""), ("127.0.0.1", "short")])
def test_beyond_loopback_needs_a_sound_token(monkeypatch, host, token):
    monkeypatch.setenv("TWIN_PAGE_TOKEN", token)
    with pytest.raises(InputError, match="TWIN_PAGE_TOKEN"):
        PageServer(host, 0)


def test_port_in_use_is_bad_input():
    first = PageServer("127.0.0.1", 0)
    with pytest.raises(InputError, match="--port"):
        PageServer("127.0.0.1", int(first.url.rpartition(":")[2]))
