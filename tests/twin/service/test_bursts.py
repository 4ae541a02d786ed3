"""Bursts through the service: measured records through Mosquitto, with kills, wrong clocks and a small data folder."""

import io
import json
import signal
import time

import numpy as np
import pytest
from scipy.io import wavfile
from starlette.testclient import TestClient

from adapters.broker import Broker
from adapters.mqtt import Connection, Message
from adapters.store import backup
from adapters.store.bursts import StoredBurst
from dashboards.grafana.boards import dashboards
from dashboards.unjudged import blind_now
from tests.servers import Twin, fetch, wait_for
from tests.twin.service.feeding import LIFT, START, TOPIC, lift_data, messages, open_site, publish, settled, site_file
from tests.twin.service.test_intake import Fed
from twin.cli import emulate
from twin.errors import InputError
from twin.live.vibration.analysis import analyse
from twin.reporting.panels import board_for
from twin.service import burst_intake
from twin.service.burst_order import AHEAD, LATE, REPEATED, BurstOrder
from twin.service.plant import Plant
from twin.service.sending import encode_burst
from twin.service.waveforms import worth_keeping
from twin.site import site_for
from twin.web.app import make_app

# The drive end of the rig at Case Western Reserve University, and beside it a bearing that stays sound.
RIG = 'format = 1\n[scenario.run]\nduration = "1 s"\n' + "".join(
    f'[bearing.{name}]\ndesignation = "6205"\nspeed = "1796 rpm"\nradial = "1 kN"\nrolling_elements = 9\n'
    'element_diameter = "7.94 mm"\npitch_diameter = "39.04 mm"\n'
    for name in ("spare", "drive_end")
)
SITE, IN = '[machine.rig]\nfile = "rig.toml"\n', "twin/rig/in"
EVERY = 600.0  # seconds between bursts
NOISE = np.random.default_rng(1).normal(size=24_000).astype(np.float32)


@pytest.fixture
def records(reference, tmp_path):
    """Six healthy bursts and then six of a damaged outer race, each as its rate and its samples."""
    (tmp_path / "rig.toml").write_text(RIG)
    found = []
    for name in ("cwru-02", "cwru-06"):
        rate, samples = wavfile.read(reference / "waveforms" / f"{name}.wav")
        starts = np.linspace(0, len(samples) - 2 * rate, 6).astype(int)
        found += [(rate, samples[start : start + 2 * rate]) for start in starts]
    return found


def as_json(records, first=START):
    """Each with the healthy record on the other bearing. The first half is over a megabyte each."""
    spare = {"rate": records[0][0], "samples": records[0][1][:48_000].tolist()}
    return [
        json.dumps(
            {
                "time": first + at * EVERY,
                "rate": rate,
                "drive_end.vibration": samples.tolist(),
                "spare.vibration": spare,
            }
        )
        for at, (rate, samples) in enumerate(records)
    ]


def test_measured_records_raise_one_alert_and_leave_trends_and_waveforms(tmp_path, records, broker, influx):
    payloads = as_json(records, time.time() - 11 * EVERY - 2)
    site = open_site(tmp_path, f'[influx]\nurl = "{influx.url}"\n{SITE}', broker)
    with Plant(site) as plant, TestClient(make_app(plant), base_url="http://127.0.0.1") as client:
        publish(broker, [*payloads[:8], payloads[7], payloads[2], payloads[8][:-9], *payloads[8:]], IN)
        status = settled(plant, "rig", processed=24)
        assert [status[key] for key in ("received", "duplicates", "rejected", "held")] == [29, 4, 1, 0]
        assert status["state"] == "running" and not status["problem"]
        (alert,) = plant.alerts("rig")
        assert (alert["kind"], alert["part"]) == ("wear", "drive_end") and "outer race" in alert["message"]

        page = client.get("/machines/rig").text
        assert "Envelope spectrum" in page and "raised alert 1" in page and 'class="found"' in page
        charts = client.get("/api/machines/rig/charts").json()["charts"]
        times, baseline, line = charts["twin_defect/drive_end outer/Line"]
        assert len(times) == 12 and line[-1] > 10 * baseline[-1] > 0
        sensor = client.get("/api/machines/rig/vibration").json()["sensors"][0]
        (mark,) = [mark for mark in sensor["report"]["marks"] if mark["found"]]
        assert mark["frequency"] == pytest.approx(4.5 * (1 - 7.94 / 39.04) * 1796 / 60, rel=0.01)
        kept = {one["why"]: one for one in sensor["waveforms"]}
        assert {"the first sound one", "sound, before alert 1", "raised alert 1", "after alert 1"} <= kept.keys()
        for one in kept.values():
            rate, samples = wavfile.read(
                io.BytesIO(client.get(f"/api/machines/rig/waveforms/{one['number']}.wav").content)
            )
            sent = records[round((one["time"] - json.loads(payloads[0])["time"]) / EVERY)]
            assert rate == sent[0] and np.array_equal(samples, sent[1])
        assert client.get(f"/api/machines/rig/waveforms/{10**30}.wav").status_code == 404
        backup.back_up(plant.folder, tmp_path / "copy.db")

    _, dashboard = dashboards([board_for(site.machines["rig"], plant.layout("rig"))])
    panels = {inner["title"]: inner for row in dashboard["panels"] for inner in row.get("panels", ())}
    query = panels["Drive end, outer race"]["targets"][0]["query"]
    rows = influx.query(query.replace("$timeFilter", "time > now() - 3h").replace("$__interval", "1m"))
    assert [row["Line"] for row in rows if row["Line"]] == pytest.approx(line, rel=1e-5)
    backup.restore(tmp_path / "copy.db", tmp_path / "restored")
    with Plant(site, tmp_path / "restored") as plant:
        assert plant.vibration("rig")[0] == sensor
        assert np.array_equal(plant.waveform("rig", kept["the first sound one"]["number"])[1], records[0][1])


def test_kills_leave_the_same_one_alert(tmp_path, records, broker):
    payloads, heard = as_json(records), []
    with Plant(open_site(tmp_path, SITE, broker), tmp_path / "calm") as plant:
        publish(broker, payloads, IN)
        settled(plant, "rig", processed=24)
        alerts, sensors = plant.alerts("rig"), plant.vibration("rig")
    with (
        Connection(Broker.from_url(broker.url), ["twin/rig/alerts"], heard.append),
        Twin(tmp_path, site_file(tmp_path, SITE), broker) as service,
    ):

        def status():
            return service.status()["machines"]["rig"]

        publish(broker, payloads[:7], IN)
        wait_for(lambda: status()["received"])  # some are in the journal, some in the queue, some with the broker
        service.kill()
        publish(broker, payloads[7:], IN)
        service.start()
        wait_for(lambda: heard)
        service.kill()
        service.start()
        wait_for(lambda: status()["processed"] >= 24)
        counts = status()
        assert json.loads(fetch(f"{service.url}/api/machines/rig/vibration"))["sensors"] == sensors
    assert (counts["processed"], counts["rejected"], counts["received"] - counts["duplicates"]) == (24, 0, 24)
    assert len(alerts) == 1 and {json.loads(message.payload)["id"] for message in heard} == {1}
    assert json.loads(heard[-1].payload) == {"machine": "rig", **alerts[0]}


def test_a_flood_of_raw_bytes_stays_within_a_small_data_folder(tmp_path, broker):
    raw = 'bursts.bearing = { topic = "raw", preset = "binary", rate = "12 kHz", encoding = "float32", unit = "g" }'
    text = f'[data]\nsize_cap = "2 MB"\n[machine.rig]\nfile = "bearing-rig"\n{raw}'
    with Plant(open_site(tmp_path, text, broker)) as plant:
        publish(broker, [NOISE.tobytes()] * 40, "raw")
        assert settled(plant, "rig", processed=40)["received"] == 40
        wait_for(lambda: plant.data_size < 1.4e6)
        assert 1 <= len(plant.vibration("rig")[0]["waveforms"]) <= 3 and not plant.alerts("rig")


def analyse_all(runner):
    while runner.bursts.ready:
        runner.take_result(lambda: analyse(runner.bursts.job(runner.twin)))


def test_a_burst_gets_its_speeds_although_a_long_backlog_and_a_restart_come_between(tmp_path):
    times, columns = data = lift_data(240)
    start = times[np.flatnonzero(columns["motor.command"] == 1)[0]] + 2
    fed = Fed(tmp_path)
    fed.send(encode_burst("thrust_bearing.waveform", start, 12000, NOISE[:12000]), start + 1)
    assert not fed.runner.bursts.ready and fed.restart()["held"] == 1
    for id, payload in enumerate(messages(data, 1000), 2):  # the twin then gets them all at once
        fed.runner.take(id, Message(TOPIC, payload, START + 240), fed.runner.intake.decoders)
    fed.number = id
    fed.finish()
    speeds = fed.runner.bursts.job(fed.runner.twin).speeds["thrust_bearing"]
    assert speeds == pytest.approx([np.interp(start, times, columns["motor.speed"]) * 15 / 46] * len(speeds), rel=0.01)
    analyse_all(fed.runner)
    view = fed.restart()
    assert (view["received"], view["processed"], view["held"]) == (len(times) + 1, len(times) + 1, 0)

    fed.send(encode_burst("thrust_bearing.waveform", START + 250, 12000, NOISE), START + 252)
    fed.runner.stop_waiting(5)
    assert not fed.runner.bursts.ready
    fed.runner.stop_waiting(1000)
    analyse_all(fed.runner)
    assert "thrust_bearing.waveform" in [entry["what"] for entry in fed.restart()["unjudged"] if entry["active"]]
    fed.close()


@pytest.mark.parametrize(("channel", "what"), [("bearing", "bearing.waveform"), ("baering", "a bearing")])
def test_a_machine_whose_last_burst_was_rejected_is_not_called_sound(tmp_path, channel, what):
    fed = Fed(tmp_path, f'[machine.{LIFT}]\nfile = "bearing-rig"\n')
    fed.send(encode_burst("bearing.waveform", START, 12000, NOISE), START + 2)
    fed.send(encode_burst(f"{channel}.waveform", START, 12000, -NOISE), START + 4)  # the gateway's clock stands
    analyse_all(fed.runner)
    assert blind_now(fed.restart()["unjudged"]) == [what]
    fed.send(encode_burst("bearing.waveform", START + EVERY, 12000, NOISE), START + EVERY + 2)
    assert blind_now(fed.restart()["unjudged"]) == ["a bearing"] * (channel == "baering")
    fed.close()


def test_bursts_without_the_speeds_do_not_say_that_the_machine_stands(tmp_path):
    fed = Fed(tmp_path)
    fed.send(encode_burst("thrust_bearing.waveform", START, 12000, NOISE), START + 2)
    fed.runner.stop_waiting(1000)
    analyse_all(fed.runner)
    view = fed.restart()
    assert (view["state"], blind_now(view["unjudged"])) == ("waiting", ["thrust_bearing.waveform"])
    fed.close()


MOTOR = RIG.partition("[bearing.drive_end]")[0].replace('speed = "1796 rpm"', 'on = "motor"') + (
    '[induction_motor.motor]\npower = "1.5 kW"\npoles = 4\nfrequency = "60 Hz"\nrated_speed = "1730 rpm"\n'
    'inertia = "0.005 kg m^2"\n[twin]\nsensors = ["motor.speed"]\n'
)


@pytest.mark.parametrize(
    ("text", "channel"), [(MOTOR, "motor.speed"), (RIG + '[twin.context]\n"spare.speed" = "rpm"\n', "spare.speed")]
)
def test_a_speed_that_comes_once_with_each_burst_is_used_at_once(tmp_path, records, text, channel):
    """A record that is played more slowly is that of a slower machine."""
    (tmp_path / "rig.toml").write_text(text)
    fed = Fed(tmp_path, f'[machine.{LIFT}]\nfile = "rig.toml"\n')
    for at, ((rate, samples), share) in enumerate(zip(records[4:8], (1.0, 0.9, 0.8, 0.95), strict=True)):
        burst = {"rate": rate * share, "spare.waveform": samples[:rate].tolist(), channel: 188.1 * share}
        fed.send({"time": START + at * EVERY, **burst}, START + at * EVERY + 2)
        fed.runner.flush()
        analyse_all(fed.runner)
        view = fed.restart()
    assert fed.alerts == ["wear"] and view["alerts"][0]["message"].startswith("The outer race of spare")
    fed.close()


def test_minutes_between_bursts_are_not_stale_and_bad_ones_are_a_problem(tmp_path, monkeypatch):
    monkeypatch.setattr(burst_intake, "MOST_WAITING", 5)
    fed = Fed(tmp_path, f'[machine.{LIFT}]\nfile = "bearing-rig"\n')
    for at in range(6):
        fed.send(encode_burst("bearing.waveform", START + at * EVERY, 12000, NOISE), START + at * EVERY + 2, TOPIC)
    analyse_all(fed.runner)
    fed.wait(int(2 * EVERY))
    view = fed.restart()
    assert (view["processed"], view["reasons"], view["interval"]) == (5, {burst_intake.TOO_MANY: 1}, EVERY)
    assert not fed.alerts and not fed.runner.intake.problem
    for at in (7, 8):
        fed.send(encode_burst("bearing.waveform", START + at * EVERY, 25.6, NOISE), START + at * EVERY + 2, TOPIC)
    assert "rate cannot be right" in fed.runner.intake.problem
    fed.runner.note_silence(86400)
    assert fed.restart()["state"] == "stale"
    fed.close()


@pytest.mark.parametrize(
    ("starts", "pace", "refusals"),
    [
        ([0, 2, 1, 2, 3], 60, {2: LATE, 3: REPEATED}),
        ([0, 1, 9000, 3, 4], 60, {}),  # one wrong stamp
        ([9000, 1, 2], 60, {}),
        ([0, 1e6, 2], 60, {1: AHEAD}),
        ([60, 61, 2, 3, 4, 5], 60, {2: LATE, 3: LATE}),  # the clock is put back an hour
        ([60, 61, 2, 3, 4, 5], 0.01, dict.fromkeys(range(2, 6), LATE)),  # old ones are sent again
    ],
)
def test_the_order_of_bursts(starts, pace, refusals):
    order = BurstOrder()
    said = [order.refusal(START + 60 * start, START + pace * at, start) for at, start in enumerate(starts)]
    assert {at: reason for at, reason in enumerate(said) if reason} == refusals


def test_few_waveforms_are_kept_however_many_alerts_come():
    kept, number = [], 0
    for alert in range(1, 7):
        for role in [*["first"] * (alert == 1), *["before"] * 9, "", "after", *["latest"] * 9]:
            number += 1
            kept.append(StoredBurst(number, "a", 0, 1, 1, 0, role, alert if role in ("after", "latest") else None))
            why = worth_keeping(kept)
            kept = [burst for burst in kept if burst.number in why]
            assert len(kept) <= 20
    assert list(why.values()).count("sound, before alert 4") == 2 and why[1] == "the first sound one"
    assert [why[at] for at in sorted(why)[-5:]].count("after alert 6") == 2 and "raised alert 3" not in why.values()


def test_twin_emulate_publishes_bursts_and_wav_files(tmp_path, broker, capsys, monkeypatch):
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    counts = (NOISE * 3000).astype(np.int16)
    wavfile.write(wav := tmp_path / "two.wav", 12000, np.c_[0 * counts, counts])
    with Plant(site_for(["bearing-rig"], broker=broker.url), tmp_path / "data") as plant:
        with pytest.raises(InputError, match=r'integers.*--map "bearing=1 \[50 g\]"'):
            emulate.command("bearing-rig", broker.url, log=wav, speed=0)
        emulate.command("bearing-rig", broker.url, log=wav, speed=0, maps=["bearing=2 [4 g]"], bursts="0.9s")
        assert "Published 2 bursts." in capsys.readouterr().out
        settled(plant, "bearing-rig", processed=2)
        assert plant.waveform("bearing-rig", 2)[1] == pytest.approx(counts[10800:21600] / 32768 * 4 * 9.80665, rel=1e-6)
    with Plant(site_for(["bearing-rig"], broker=broker.url), tmp_path / "emulated") as plant:
        emulate.command(
            "bearing-rig", broker.url, faults=["inner-race@0s,ramp=1s"], duration="30s", speed=0, bursts="5s"
        )
        (alert,) = wait_for(lambda: plant.alerts("bearing-rig"))
    assert "inner race of bearing" in alert["message"] and "bursts." in capsys.readouterr().out
