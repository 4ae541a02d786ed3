"""Bad values, wrong clocks and resting senders, through the service's input stage."""

import json
import threading
import time
from contextlib import closing

import numpy as np
import pytest

from adapters.broker import Broker
from adapters.mqtt import Connection, Message
from adapters.payloads import sparkplug
from adapters.store.folder import Folder
from tests import node
from tests.conftest import ROOT
from tests.servers import Server, wait_for
from tests.twin.service.feeding import (
    LIFT,
    PATIENT,
    START,
    TOPIC,
    direct,
    lift_data,
    messages,
    open_site,
    publish,
    settled,
)
from twin.live.twin import LiveTwin
from twin.service.align import LATE
from twin.service.plant import Plant
from twin.service.runner import Runner

CASES = ROOT / "tests" / "fixtures" / "cases"
PLAIN = f'[machine.{LIFT}]\nfile = "{LIFT}"\n'


class Fed:
    """A machine of the service with no broker and no clock. `restart` commits, and starts from what was stored."""

    def __init__(self, path, site=PLAIN):
        self.path, self.folder, self.number, self.alerts = path, Folder(path / "data"), 0, []
        self.runner = Runner(open_site(path, site).machines[LIFT], self.folder)

    def close(self):
        self.folder.close()

    def send(self, payload, arrival, topic=TOPIC, **flags):
        self.number += 1
        payload = payload if isinstance(payload, bytes) else json.dumps(payload).encode()
        self.runner.take(self.number, Message(topic, payload, arrival, **flags), self.runner.intake.decoders)
        self.runner.process()

    def wait(self, seconds, linked=True):
        for silence in range(2, seconds, 3):
            self.runner.flush()
            self.runner.note_silence(silence, linked)

    def restart(self, site=None):
        self.alerts += [alert.kind for alert in self.runner.alerts]
        with self.folder.transaction() as db:
            self.runner.write(db, ())
        self.runner = Runner(open_site(self.path, site).machines[LIFT] if site else self.runner.machine, self.folder)
        return self.runner.view

    def finish(self):
        self.runner.flush()
        return self.restart()


def test_the_cases_through_a_broker(tmp_path, broker):
    names = ["clean-overload", "NaN-in-one-channel", "nan-in-unused-key", "uptime-ms"]
    text = "".join(PATIENT.replace(f"machine.{LIFT}", f"machine.{name}") for name in names)
    with Plant(open_site(tmp_path, text, broker)) as plant:
        for name in names:
            publish(broker, (CASES / f"mqtt-{name}.jsonl").read_bytes().splitlines(), f"twin/{name}/in")
        clean, one_channel, unused = (settled(plant, name, processed=250, rejected=0) for name in names[:3])
        for name in names[:3]:
            assert [alert["kind"] for alert in plant.alerts(name)] == ["overload"]
        assert unused["damage"] == clean["damage"] and not unused["reasons"]
        assert one_channel["reasons"] == {"a value is not a number: platform.position": 250}
        assert one_channel["damage"] == pytest.approx(clean["damage"], rel=0.02, abs=0)
        uptime = settled(plant, "uptime-ms", rejected=25, processed=0)
        (problem,) = wait_for(lambda: plant.status()["problems"])
        assert problem["machine"] == "uptime-ms" and 'time_unit = "ms"' in problem["message"]
        assert not any(uptime["damage"].values()) and "time_unit" in plant.snapshot("uptime-ms")["problem"]


@pytest.mark.parametrize(
    ("channel", "value"),
    [("motor.torque", 3276.7), ("motor.speed", 6000.0), ("platform.position", 32767), ("motor.command", 255)],
)
def test_an_impossible_value_is_left_out_and_named(tmp_path, channel, value):
    data = lift_data(20)
    payloads = [json.loads(payload) for payload in messages(data)]
    payloads[30][3][channel] = value
    with closing(Fed(tmp_path)) as fed:
        for at, payload in enumerate(payloads):
            fed.send(payload, START + at / 5 + 0.2)
        assert fed.runner.intake.problem is None
        view = fed.finish()
    assert view["reasons"] == {f"a value is impossible for this machine: {channel}": 1} and not fed.alerts
    assert view["processed"] == 1000 and view["damage"] == pytest.approx(direct(data)[0]["damage"], rel=0.01, abs=0)


def test_a_channel_in_the_wrong_unit_is_a_problem(tmp_path):
    times, columns = lift_data(20)
    with closing(Fed(tmp_path)) as fed:
        for at, payload in enumerate(messages((times, columns | {"motor.speed": columns["motor.speed"] * 30 / np.pi}))):
            fed.send(payload, START + at / 5 + 0.2)
        assert "motor.speed is left out" in fed.runner.intake.problem and "check its unit" in fed.runner.intake.problem


def test_the_advice_on_the_unit_works(tmp_path):
    times, columns = lift_data(20)
    sent = [
        {"time": 603400 + 20 * at, **{name: float(column[at]) for name, column in columns.items()}}
        for at in range(1000)
    ]
    with closing(Fed(tmp_path)) as fed:
        for at, sample in enumerate(sent[:300]):
            fed.send(sample, times[at])
        fed.runner.flush()
        assert not any(fed.restart()["damage"].values()) and "time_unit" in fed.runner.intake.problem
        fed.restart(PLAIN + 'time_unit = "ms"\n')
        for at, sample in enumerate(sent):
            fed.send(sample, times[at] + 6)
        assert fed.finish()["damage"] == pytest.approx(direct((times, columns))[0]["damage"], rel=0.02, abs=0)
        assert fed.runner.intake.problem is None


@pytest.mark.parametrize("start", [500, round(START)])
def test_whole_seconds_are_not_asked_about_if_they_keep_pace(tmp_path, start):
    with closing(Fed(tmp_path)) as fed:
        for at in range(0, 50, 10):
            fed.send({"time": start + at, "motor.command": 0}, START + at + 0.1)
        assert fed.finish()["processed"] == 5


def during(times, start, end):
    return (times >= START + start) & (times < START + end)


CLOCKS = {
    "boots in 1970": lambda t: t - START * during(t, 0, 0.5),
    "reboots in 1970": lambda t: t - (START + 15) * during(t, 20.1, 30.1),
    "16 bits": lambda t: np.round((t - START + 50) * 1e3) % 2**16 / 1e3,
    "32 bits": lambda t: np.round((t - START - 20.1) * 1e3) % 2**32 / 1e3,
    "each cycle": lambda t: np.round((t - START) * 50) % 755 / 50,
    "leaps a minute": lambda t: t + 60 * during(t, 15.1, 25.1),
    "leaps a year": lambda t: t + 4e7 * during(t, 15.1, 25.1),
    "leaps for long": lambda t: t + 300 * during(t, 2, 36),
}


@pytest.mark.parametrize("name", CLOCKS)
def test_a_wrong_clock_loses_nothing_and_a_restart_changes_nothing(tmp_path, name):
    times, columns = data = lift_data(45)
    views = []
    for restarts in ((), (3, 101, 102, 120)):
        (folder := tmp_path / str(len(restarts))).mkdir()
        with closing(Fed(folder, PATIENT if name == "leaps for long" else PLAIN)) as fed:
            for at, payload in enumerate(messages((CLOCKS[name](times), columns))):
                fed.send(payload, times[10 * at + 9] + 0.01)
                if at in restarts:
                    fed.restart()
            views.append(fed.finish())
            assert not fed.alerts
    assert views[0]["processed"] == len(times) and any("clock" in reason for reason in views[0]["reasons"])
    # A leap that outlasts the hold is a gap, after which the twin has to find the load again.
    within = 0.02 if name != "leaps for long" else 0.2
    assert views[0]["damage"] == pytest.approx(direct(data)[0]["damage"], rel=within, abs=0)
    assert views[0]["damage"] == views[1]["damage"] and views[0]["reasons"] == views[1]["reasons"]


CHANGES = PLAIN + 'channels."motor.command" = "run"\nchannels."motor.torque" = { tag = "torque", unit = "N m" }\n'


def stroke(send):
    """Two seconds up, and a stop."""
    for at in range(50):
        send(at / 25, {"run": 1.0, "torque": 27 + at % 3 / 2})
    send(2, {"run": 0.0, "torque": 0.0})


def test_a_resting_machine_is_not_stale_until_its_sparkplug_node_dies(tmp_path):
    with closing(Fed(tmp_path, CHANGES + 'preset = "sparkplug"\ntopic = "hall/plc"\n')) as fed:

        def send(at, values, kind="NDATA", start=START):
            payload = sparkplug._payload_type()(timestamp=round((start + at) * 1e3), seq=fed.number)
            for name, value in values.items():
                payload.metrics.add(name=name.encode(), datatype=10, double_value=value)
            fed.send(payload.SerializeToString(), start + at + 0.05, f"spBv1.0/hall/{kind}/plc")

        send(-0.5, {"run": 0.0, "torque": 0.0}, "NBIRTH")
        stroke(send)
        fed.wait(300)
        assert fed.runner.twin.snapshot()["state"] == "stopped"
        stroke(lambda at, values: send(at, values, start=START + 302))
        fed.wait(9)
        view = fed.finish()
        assert "stale" not in fed.alerts and view["received"] == view["processed"] == 103
        send(312, {}, "NDEATH")
        fed.wait(30)
        assert fed.finish()["state"] == "stale"


def test_a_heartbeat_keeps_a_resting_machine_from_going_stale(tmp_path):
    with closing(Fed(tmp_path, CHANGES + "on_change = true\n")) as fed:
        for at in (-40, -20):
            fed.send({"time": START + at, "uptime": at}, START + at)
        stroke(lambda at, values: fed.send({"time": START + at, **values}, START + at))
        for at in range(20, 300, 20):
            fed.runner.flush()
            fed.runner.note_silence(at - 2.1)
            fed.send({"time": START + at, "uptime": at}, START + at)
        stroke(lambda at, values: fed.send({"time": START + 290 + at, **values}, START + 290 + at))
        assert fed.finish()["processed"] == 102 and "stale" not in fed.alerts
        fed.wait(90)
        assert fed.finish()["state"] == "stale"


def test_live_data_that_overtakes_a_backlog_loses_nothing(tmp_path):
    data = lift_data(45)
    payloads = messages(data)
    mixed = [payload for pair in zip(payloads[148:200], payloads[100:152], strict=True) for payload in pair]
    with closing(Fed(tmp_path)) as fed:
        for at, payload in enumerate([*payloads[:100], *mixed, *payloads[200:]]):
            fed.send(payload, START + (at / 5 if at < 100 else 30 + (at - 100) / 10))
        view = fed.finish()
    assert view["processed"] == len(data[0]) and (view["duplicates"], view["rejected"]) == (40, 0)
    assert view["damage"] == direct(data)[0]["damage"]


class Aedes(Server):
    scheme, env = "mqtt", node.ENV

    def command(self):
        return node.command("aedes.js", self.port, needs="aedes")


def test_a_restart_behind_aedes_loses_nothing(tmp_path):
    data = lift_data(60)
    payloads = messages(data, 1)
    with Aedes(tmp_path) as broker:
        site = open_site(tmp_path, PATIENT, broker)
        with Plant(site) as plant:
            publish(broker, payloads[:200])
            settled(plant, processed=200)
        publish(broker, payloads[200:2000])

        def go_on():
            with Connection(Broker.from_url(broker.url)) as sender:
                for payload in payloads[2000:]:
                    sender.publish(TOPIC, payload)
                    time.sleep(0.002)
                sender.flush()

        plant, sending = Plant(site), threading.Thread(target=go_on)
        sending.start()
        with plant:
            sending.join()
            status = settled(plant, processed=3000, held=0)
    assert status["damage"] == pytest.approx(direct(data)[0]["damage"], rel=1e-9, abs=0)


@pytest.mark.parametrize(
    "order",
    [
        [range(100), [312], range(100, 200), range(313, 339), range(200, 311), [339, 340], [311], range(341, 400)],
        [range(281), [294], range(281, 294), range(295, 400)],
        [range(260), range(300, 320), range(260, 300), range(320, 400)],
    ],
    ids=["after others", "alone", "several"],
)
def test_new_messages_that_overtake_the_end_of_a_backlog_lose_nothing(tmp_path, order):
    data = lift_data(8)
    payloads = messages(data, 1)
    with closing(Fed(tmp_path)) as fed:
        for count, at in enumerate(at for run in order for at in run):
            fed.send(payloads[at], START + 8 + count / 5000, resumed=True)
        view = fed.finish()
    assert (view["processed"], view["rejected"]) == (400, 0)
    assert view["damage"] == pytest.approx(direct(data)[0]["damage"], rel=1e-9, abs=0)


@pytest.mark.parametrize(("start", "pause"), [(0, 50), (round(START) - 30 * 86400, 0.001)], ids=["uptime", "old dates"])
def test_batches_in_whole_seconds_lose_nothing(tmp_path, start, pause):
    with closing(Fed(tmp_path)) as fed:
        for at in range(3):
            fed.send([{"time": start + 50 * at + 10 * k, "motor.command": 0} for k in range(5)], START + pause * at)
            view = fed.finish()
            assert view["received"] == view["processed"] + view["held"]
        assert view["processed"] == 15


@pytest.mark.parametrize(("start", "step"), [(5000, 1), (5000.25, 20.5), (round(START) - 10**7, 20)])
def test_the_pace_shows_an_uptime_in_milliseconds(tmp_path, start, step):
    with closing(Fed(tmp_path)) as fed:
        for at in range(0, 400, 10):
            passed = 25 * at  # ms
            fed.send([{"time": start + passed + step * k, "motor.command": 0} for k in range(5)], START + passed / 1e3)
        assert 'set time_unit = "ms" for' in fed.runner.intake.problem and fed.finish()["processed"] <= 60


def test_an_edit_of_the_units_keeps_a_repaired_clock(tmp_path):
    times, columns = lift_data(45)
    with closing(Fed(tmp_path)) as fed:
        for at, payload in enumerate(messages((CLOCKS["16 bits"](times), columns))):
            fed.send(payload, times[10 * at + 9] + 0.01)
            if at == 150:
                fed.restart(PLAIN + 'time_unit = "s"\n')
        assert fed.finish()["processed"] == len(times)


@pytest.mark.parametrize("pause", [0.04, 5], ids=["at once", "while the value before is held"])
def test_a_value_sent_on_change_ends_with_a_bad_one(tmp_path, monkeypatch, pause):
    rows, process = [], LiveTwin.process

    def noting(twin, times, columns):
        rows.extend(zip(times - START, columns["motor.torque"], strict=True))
        return process(twin, times, columns)

    monkeypatch.setattr(LiveTwin, "process", noting)
    with closing(Fed(tmp_path, CHANGES + "on_change = true\n")) as fed:
        stroke(lambda at, values: fed.send({"time": START + at, **values}, START + at))
        for at, torque in ((2 + pause, 3.0), (2.5 + pause, "fault")):
            fed.send({"time": START + at, "torque": torque}, START + at)
        for at in range(10, 60, 2):
            fed.runner.flush()
            fed.send({"time": START + at, "uptime": at}, START + at)
        fed.send({"time": START + 60, "run": 1.0}, START + 60)
        fed.finish()
    later = [torque for at, torque in rows if at > 2.5 + pause]
    assert len(later) > 30 and np.isnan(later).all()


def test_late_batches_of_another_channel_are_no_restart_of_an_uptime(tmp_path):
    with closing(Fed(tmp_path)) as fed:
        for at in range(0, 300, 50):
            for name in ("motor.command", "motor.torque"):
                fed.send([{"time": (at + k) / 10, name: 0} for k in range(50)], START + at / 10 + 5)
                fed.restart()
        view = fed.finish()
    assert view["time"] < 30 and list(view["reasons"]) == [LATE]


@pytest.mark.parametrize("start", [700, START])
@pytest.mark.parametrize("steps", [[10], [0.1, 0.1, 0.1, 7]], ids=["slow", "irregular"])
def test_a_slow_sender_that_reboots_loses_nothing(tmp_path, start, steps):
    with closing(Fed(tmp_path)) as fed:
        passed = np.cumsum(np.resize(steps, 20)).tolist()
        for at, moment in enumerate(passed):
            fed.send({"time": start + moment if at < 10 else moment - passed[9], "motor.torque": at}, START + moment)
            fed.runner.flush()
        view = fed.finish()
    assert view["processed"] == 20 and view["time"] == pytest.approx(start + passed[-1], abs=0.5)
