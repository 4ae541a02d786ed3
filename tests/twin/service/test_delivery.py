"""Nothing counts as delivered that its receiver has not taken."""

import json
import signal
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from adapters.broker import Broker
from adapters.mqtt import Connection
from tests.adapters.influx.stand_in import TOKEN, StandIn
from tests.adapters.relay import Relay
from tests.servers import HOST, Mosquitto, wait_for
from tests.twin.service.feeding import LIFT, lift_data, messages, open_site, publish, settled
from twin.service import delivery
from twin.service.plant import Plant


def lifts(*ids):
    return "".join(f'[machine.{id}]\nfile = "{LIFT}"\nalerts.stale = "1 h"\n' for id in ids)


@pytest.fixture
def overloaded():
    return messages(lift_data(45, overload_at=0), 250)


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr(delivery, "LONGEST_BACKOFF", 0.25)
    monkeypatch.setattr(delivery, "GRACE_PERIOD", 0.5)


def test_an_alert_that_the_broker_refuses_is_kept_and_holds_up_no_other(tmp_path, overloaded):
    rules, heard = tmp_path / "rules", []
    rules.write_text("topic read #\ntopic write twin/+/in\ntopic write twin/allowed/alerts\n")
    with Mosquitto(tmp_path, extra=f"acl_file {rules}") as broker:
        site = open_site(tmp_path, lifts("forbidden", "allowed"), broker)
        with Connection(Broker.from_url(broker.url), ["twin/+/alerts"], heard.append):
            with Plant(site) as plant:
                publish(broker, overloaded, "twin/forbidden/in")
                (problem,) = wait_for(lambda: plant.status()["problems"], 30)
                assert "twin/forbidden/alerts (Not authorized)" in problem["message"]
                publish(broker, overloaded, "twin/allowed/in")
                wait_for(lambda: heard)
            with Plant(site) as plant:
                wait_for(lambda: plant.status()["problems"])
                assert {message.topic for message in heard} == {"twin/allowed/alerts"}
                rules.write_text("topic readwrite #\n")
                broker.process.send_signal(signal.SIGHUP)
                wait_for(lambda: not plant.status()["problems"] and heard[-1].topic == "twin/forbidden/alerts")
    events = [json.loads(message.payload) for message in heard]
    allowed, forbidden = (
        [e | {"machine": ""} for e in events if e["machine"] == id] for id in ("allowed", "forbidden")
    )
    assert allowed == forbidden and allowed[0]["kind"] == "overload"


def test_a_broker_that_hangs_up_on_an_alert_raises_a_problem_until_it_takes_it(tmp_path, broker, overloaded):
    heard = []
    with Relay(broker) as relay, Connection(Broker.from_url(broker.url), [f"twin/{LIFT}/alerts"], heard.append):
        relay.forbidden = f"twin/{LIFT}/alerts"
        with Plant(open_site(tmp_path, lifts(LIFT), relay)) as plant:
            publish(broker, overloaded)
            (problem,) = wait_for(lambda: plant.status()["problems"], 30)
            assert relay.forbidden in problem["message"] and not heard
            relay.forbidden = None
            wait_for(lambda: heard and not plant.status()["problems"])


def test_a_sender_is_told_that_the_broker_refuses_its_samples(cli, tmp_path):
    (tmp_path / "rules").write_text("topic read #\n")
    with Mosquitto(tmp_path, extra=f"acl_file {tmp_path / 'rules'}") as broker:
        done = cli("emulate", "bearing-rig", "--broker", broker.url, "--duration", "5s", "--speed", 0)
    assert done.returncode != 0 and "access rules" in done.stderr and "Traceback" not in done.stderr


def test_points_wait_while_influxdb_3_answers_400_to_its_own_fault(tmp_path, broker, reference, monkeypatch):
    monkeypatch.setenv("TWIN_INFLUX_TOKEN", TOKEN)
    offered = []

    def shutting_down(lines):
        offered.extend(lines)
        return 400, "write buffer error: error from wal: wal is shutdown and not accepting writes"

    with StandIn(reference, 3, shutting_down) as influx:
        site = open_site(tmp_path, f'[influx]\nurl = "{influx.url}"\n{lifts(LIFT)}', broker)
        with Plant(site) as plant:
            publish(broker, messages(lift_data(5), 250))
            (problem,) = wait_for(lambda: plant.status()["problems"])
            assert "wal is shutdown" in problem["message"] and "kept until then" in problem["message"]
            wait_for(lambda: len(set(offered)) > 10, 30)  # a point of health alone may have raised the problem
            influx.answer = lambda lines: 204
            settled(plant, processed=250)
            wait_for(lambda: not plant.status()["problems"])
    assert set(influx.stored) >= set(offered) and len(set(offered)) > 10


def test_a_webhook_that_is_a_teams_workflow_gets_an_adaptive_card(tmp_path, broker, monkeypatch, overloaded):
    posts = []

    class Workflow(BaseHTTPRequestHandler):
        def do_POST(self):
            posts.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(202)
            self.end_headers()

    with HTTPServer((HOST, 0), Workflow) as server:
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        path = "powerautomate/automations/direct/workflows/0a1b/triggers/manual/paths/invoke?api-version=1&sig=x"
        monkeypatch.setenv("TWIN_WEBHOOK_URL", f"http://{HOST}:{server.server_port}/{path}")
        with Plant(open_site(tmp_path, lifts(LIFT), broker)):
            publish(broker, overloaded)
            post = wait_for(lambda: posts)[0]
        server.shutdown()
    (attachment,) = post["attachments"]
    assert (post["type"], attachment["contentType"]) == ("message", "application/vnd.microsoft.card.adaptive")
    assert attachment["content"]["type"] == "AdaptiveCard" and post["kind"] == "overload"
    assert post["message"] in attachment["content"]["body"][0]["inlines"][0]["text"]
