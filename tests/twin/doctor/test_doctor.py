import json
import math
import threading
import time

from adapters.broker import Broker
from adapters.mqtt import Connection
from tests.servers import Influx, Mosquitto, free_port
from tests.twin.service.feeding import site_file

SITE = """
[machine.good]
file = "screw-lift"
[machine.muddled]
file = "screw-lift"
topic = "plc/1"
channels."motor.command" = "run"
channels."motor.speed" = { tag = "n", unit = "rad/s" }
channels."motor.torque" = { tag = "drive.torque", unit = "N m" }
[machine.unheard]
file = "screw-lift"
topic = "hall/lift-3"
"""


def examine(cli, tmp_path, broker, text, *options):
    stop = threading.Event()

    def send():
        with Connection(Broker.from_url(broker.url)) as sender:
            while not stop.wait(0.2):
                times = [time.time() + at / 1000 for at in range(5)]
                good = [{"time": t, "motor.command": 1, "motor.speed": 980 * math.pi / 30} for t in times]
                sender.publish("twin/good/in", json.dumps(good))
                sender.publish(
                    "plc/1", json.dumps({"time": times[0] + 3600, "run": 1, "n": 980, "drive": {"Torque": 27}})
                )
                sender.publish("hall/lift3", b"{}")

    thread = threading.Thread(target=send)
    thread.start()
    try:
        return cli("doctor", site_file(tmp_path, text, broker), "--listen", 2, *options)
    finally:
        stop.set()
        thread.join()


def test_it_names_what_to_mend(cli, tmp_path):
    closed = f"http://127.0.0.1:{free_port()}"
    with Mosquitto(tmp_path) as broker:
        done = examine(
            cli, tmp_path, broker, f'[influx]\nurl = "{closed}"\n[grafana]\nurl = "{closed}"\n{SITE}', "--json"
        )
    assert done.returncode == 1, done.stderr
    faults = {}
    for finding in json.loads(done.stdout)["findings"]:
        if finding["level"] == "mend":
            faults[finding["subject"]] = faults.get(finding["subject"], "") + finding["message"]
    assert faults.keys() == {"muddled", "unheard", "InfluxDB", "Grafana"}
    for words in ("motor.speed: it reads 9360 rpm", "Did you mean 'drive.Torque'", "1.0 h ahead", "time zone"):
        assert words in faults["muddled"]
    assert "'hall/lift3' was heard" in faults["unheard"]


def test_a_sound_site_passes(cli, tmp_path):
    with Mosquitto(tmp_path) as broker, Influx(tmp_path) as influx:
        done = examine(cli, tmp_path, broker, SITE, "--only", "good", "--influx", influx.url)
    assert done.returncode == 0, done.stdout + done.stderr
    for words in ("MQTT 5", "'twin/good/in'", "from 980 rpm to 980 rpm", "version 1", "Nothing to mend"):
        assert words in done.stdout
