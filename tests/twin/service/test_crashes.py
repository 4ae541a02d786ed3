"""Nothing is lost and nothing counts twice, whatever dies."""

import json
import random
import resource
import time

import pytest

from adapters.broker import Broker
from adapters.mqtt import Connection
from tests.servers import Mosquitto, Twin, fetch, wait_for
from tests.twin.service.feeding import LIFT, PATIENT, direct, lift_data, messages, publish, settled, site_file
from twin.service.plant import Plant
from twin.site import load_site

KILLS = 20


def points(influx, bucket):
    """All but the service's own health, which is on the computer's clock and is meant to show the trouble."""
    return influx.query("SELECT * FROM /^twin_(signal|estimate|load|life|state|alert)$/", bucket)


def test_twenty_kills_broker_restarts_resends_and_an_outage(tmp_path, broker, influx):
    data = lift_data(240, overload_at=100)
    path = site_file(tmp_path, PATIENT)
    count, payloads = len(data[0]), messages(data)
    with Mosquitto(tmp_path / "calm") as calm:
        site = load_site(path, broker=calm.url, influx=influx.url, bucket="calm")
        with Plant(site, tmp_path / "calm") as plant:
            publish(calm, payloads)
            expected, alerts = settled(plant, processed=count), plant.alerts(LIFT)
    assert "overload" in [alert["kind"] for alert in alerts] and max(expected["damage"].values()) > 0

    chance, heard, share = random.Random(20), [], -(-len(payloads) // KILLS)
    listener = Connection(
        Broker.from_url(broker.url), [f"twin/{LIFT}/alerts"], heard.append, client_id="listener", persistent=True
    )
    with listener, Twin(tmp_path, path, broker, "--influx", influx.url) as service:
        for turn in range(KILLS):
            batch, cut = payloads[turn * share : (turn + 1) * share], chance.randrange(share)
            if turn == 5:
                influx.kill()
            if turn == 12:
                influx.start()
            publish(broker, batch[:cut] + chance.sample(payloads[: turn * share + cut], min(cut, 3)))
            time.sleep(chance.choice([0, 0.01, 0.03, 0.1, 0.6]) * chance.uniform(0.5, 1.5))
            if turn % 6 == 2:
                broker.stop()
                broker.start()
            service.kill()
            publish(broker, batch[cut:])
            service.start(wait=turn % 3 != 2)  # the others are killed while they start or recover
            time.sleep(chance.uniform(0, 1.5) * (turn % 3 == 2))
        status = settled(service, processed=count)
        wait_for(lambda: {json.loads(message.payload)["id"] for message in heard} == {a["id"] for a in alerts})
        assert service.stop() == 0

    assert status["damage"] == pytest.approx(expected["damage"], rel=1e-9, abs=0)
    assert status["rejected"] == 0 and status["duplicates"] == status["received"] - count > 100
    with Plant(load_site(path, broker=broker.url), service.data) as plant:
        assert plant.alerts(LIFT) == alerts
    stored, wanted = points(influx, "twin"), points(influx, "calm")
    assert len(stored) == len(wanted) > 1000
    for found, row in zip(stored, wanted, strict=True):
        assert found["time"] == row["time"] and (found == row or found == pytest.approx(row, rel=1e-8, abs=1e-9))


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux")
def test_a_full_disk_stops_acknowledgements_and_raises_an_alert(tmp_path, broker):
    data = lift_data(60)
    payloads, heard = messages(data), []
    with (
        Connection(Broker.from_url(broker.url), ["twin/alerts"], heard.append),
        Twin(tmp_path, LIFT, broker) as service,
    ):

        def fill():
            resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE, (4096, resource.RLIM_INFINITY))

        publish(broker, payloads[:100])
        settled(service, received=1000)
        fill()
        publish(broker, payloads[100:200])
        alert = json.loads(wait_for(lambda: heard)[0].payload)
        assert (alert["kind"], alert["severity"]) == ("disk", "critical") and "Free some space" in alert["message"]
        assert service.status()["machines"][LIFT]["received"] == 1000
        with pytest.raises(OSError, match="503"):
            fetch(f"{service.url}/healthz")

        service.kill()  # what it did not acknowledge, the broker still has
        service.start()
        settled(service, received=2000)
        fill()
        publish(broker, payloads[200:])
        wait_for(lambda: service.status()["problems"])
        resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
        status = settled(service, processed=len(data[0]))
        wait_for(lambda: not service.status()["problems"])
    assert status["damage"] == pytest.approx(direct(data)[0]["damage"], rel=1e-9, abs=0)


def test_sigterm_drains_one_process_owns_the_folder_and_no_secret_shows(cli, tmp_path, influx):
    secrets = {"TWIN_MQTT_PASSWORD": "pw-hush", "TWIN_INFLUX_TOKEN": "token-hush"}
    with Mosquitto(tmp_path, users={"twin": "pw-hush"}) as broker:
        url = broker.url.replace("//", "//twin@")
        refused = cli("serve", LIFT, "--broker", url, "--port", 0, env={"TWIN_MQTT_PASSWORD": "wrong-hush"})
        assert refused.returncode == 2 and "Check the user name and the password" in refused.stderr
        with Twin(tmp_path, LIFT, broker, "--broker", url, "--influx", influx.url, env=secrets) as service:
            second = cli("serve", LIFT, "--broker", url, "--data", service.data, "--port", 0, env=secrets)
            assert second.returncode == 2 and "another twin process" in second.stderr
            sent = cli("emulate", LIFT, "--broker", url, "--duration", "20s", "--speed", 0, env=secrets)
            assert sent.returncode == 0, sent.stderr
            wait_for(lambda: service.status()["machines"][LIFT]["processed"] > 500)
            shown = json.dumps(service.status()) + fetch(service.url).decode()
            assert service.stop() == 0
    assert len(influx.query("SELECT measured FROM twin_signal WHERE channel = 'motor.torque'")) > 20
    assert "hush" not in shown + service.log + refused.stderr + second.stderr + sent.stdout
    assert not any(b"hush" in path.read_bytes() for path in service.data.iterdir())
