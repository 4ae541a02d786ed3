"""Emulated data, and ways to send it, for the tests of the service."""

from functools import cache

import numpy as np

from adapters.broker import Broker
from adapters.mqtt import Connection
from tests.servers import wait_for
from twin.emulator import Emulator
from twin.emulator.faults import Fault
from twin.live.twin import LiveTwin
from twin.model.machine_file import load_design
from twin.service.sending import encode_samples
from twin.site import load_site

START = 1_700_000_000.0
LIFT = "screw-lift"
PATIENT = f'[machine.{LIFT}]\nfile = "{LIFT}"\nalerts.stale = "1 h"\n'  # a pause in a test is not to raise an alert
TOPIC = f"twin/{LIFT}/in"


@cache
def lift_data(seconds, overload_at=None):
    faults = [] if overload_at is None else [Fault("overload", at=overload_at, lasts=40)]
    times, columns = Emulator(load_design(LIFT), seed=3, rate=50, faults=faults).advance(seconds + 1)
    return START + times[: 50 * seconds], {name: column[: 50 * seconds] for name, column in columns.items()}


def messages(data, size=10):
    times, columns = data
    parts = (slice(at, at + size) for at in range(0, len(times), size))
    return [encode_samples(times[part], {name: column[part] for name, column in columns.items()}) for part in parts]


def publish(server, payloads, topic=TOPIC, **options):
    """Payloads, or pairs of a topic and a payload."""
    with Connection(Broker.from_url(server.url)) as sender:
        for payload in payloads:
            sender.publish(*(payload if isinstance(payload, tuple) else (topic, payload)), **options)
            assert sender.flush(120, leave=500)
        assert sender.flush(120)


def site_file(folder, text, server=None):
    path = folder / "site.toml"
    path.write_text("format = 1\n" + (f'[broker]\nurl = "{server.url}"\n' if server else "") + text, encoding="utf-8")
    return path


def open_site(folder, text, server=None):
    return load_site(site_file(folder, text, server))


def settled(service, machine=LIFT, **counts):
    """The machine's status, once it has these counts and InfluxDB has all its points."""

    def status():
        found = service.status()
        mine = found["machines"][machine]
        return mine if not found["influx_backlog"] and all(mine[key] == n for key, n in counts.items()) else None

    return wait_for(status, what=service.status)


def direct(data):
    """The snapshot and the alerts of a twin that is handed all the data at once, with no service around it."""
    twin = LiveTwin(load_design(LIFT))
    made = twin.process(np.asarray(data[0]), data[1])
    return twin.snapshot(), list({alert.id: alert.document() for alert in made.alerts}.values())
