"""Every kind of sender carries the lift's data through Mosquitto to the result of a twin that is fed directly."""

import json
from collections import Counter

import numpy as np
import pytest

from adapters.broker import Broker
from adapters.mqtt import Connection
from tests.senders import INT16, SIEMENS_METADATA, metric, senders, sparkplug
from tests.servers import wait_for
from tests.twin.service.feeding import LIFT, direct, lift_data, open_site, publish, settled
from twin.service.inbox import Inbox
from twin.service.plant import Plant

UNSTAMPED = ("ifm", "plc/")


def test_each_preset_gives_the_same_result(tmp_path, broker, monkeypatch):
    times, columns = lift_data(45, overload_at=0)
    scales = {"motor.command": 1, "motor.torque": 100, "motor.speed": 300 / np.pi}
    whole = np.round([times * 1000, *(columns[name] * scale for name, scale in scales.items())]).astype(int)
    assert whole[2].min() < 0 and whole[3].min() < 0
    data = whole[0] / 1000, {name: row / scale for (name, scale), row in zip(scales.items(), whole[1:], strict=True)}
    expected, alerts = direct(data)
    assert "overload" in [alert["kind"] for alert in alerts]

    # The test sends faster than real time, so messages with no time get the arrival that they would have had.
    put, arrived = Inbox._put, Counter()

    def put_on_time(inbox, message):
        if message.topic.startswith(UNSTAMPED):
            message = message._replace(received=data[0][arrived[message.topic]].item())
            arrived[message.topic] += 1
        put(inbox, message)

    monkeypatch.setattr(Inbox, "_put", put_on_time)
    all_senders = senders()
    tables = "".join(f'[machine.{id}]\nfile = "{LIFT}"\n{table}' for id, (table, _) in all_senders.items())
    publish(broker, [json.dumps(SIEMENS_METADATA)], "ie/m", retain=True)
    with Plant(open_site(tmp_path, tables, broker)) as plant:
        publish(broker, [sent for row in whole.T.tolist() for _, send in all_senders.values() for sent in send(*row)])
        for id in all_senders:
            per_row = 3 if id in ("umh", "number") else 1
            status = settled(plant, id, processed=per_row * len(times), rejected=0, duplicates=0)
            close = 0.02 if id == "number" else 1e-6  # its three values arrive one after the other
            assert status["damage"] == pytest.approx(expected["damage"], rel=close, abs=0), id
            found = [alert for alert in plant.alerts(id)[::-1] if alert["kind"] != "stale"]
            assert [(a["kind"], a["part"]) for a in found] == [(a["kind"], a["part"]) for a in alerts], id
            assert [a["raised"] for a in found] == pytest.approx([a["raised"] for a in alerts], rel=0, abs=0.1), id


def test_a_sparkplug_node_that_is_already_running_is_asked_for_its_birth(tmp_path, broker):
    table, send = senders()["sparkplug"]
    commands = []
    site = open_site(tmp_path, f'[machine.lift]\nfile = "{LIFT}"\n{table}', broker)
    with Connection(Broker.from_url(broker.url), ["spBv1.0/hall/NCMD/edge"], commands.append), Plant(site) as plant:
        publish(broker, [sparkplug(77, metric(INT16, 5, alias=1), time=1)], "spBv1.0/hall/DDATA/edge/lift", qos=0)
        assert b"Node Control/Rebirth" in wait_for(lambda: commands)[0].payload
        publish(broker, [sent for at in range(50) for sent in send(1_700_000_000_000 + 20 * at, 0, 0, 0)], qos=0)
        settled(plant, "lift", processed=50, rejected=1)
