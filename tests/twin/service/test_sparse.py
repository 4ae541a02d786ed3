"""Sparse data through the service: only the changed channels, long silences, and one sample in ten minutes."""

import json

import numpy as np
import pytest

from adapters.mqtt import Message
from adapters.store.folder import Folder
from tests.twin.service.feeding import LIFT, START, lift_data, open_site
from twin.replay.logs import LogOptions, LogWriter
from twin.replay.many import plan
from twin.service.align import Aligner
from twin.service.runner import Runner

DEADBANDS = {"motor.command": 0.5, "motor.torque": 2.0, "motor.speed": 2.0}
UNITS = {"motor.command": "1", "motor.torque": "N m", "motor.speed": "rad/s", "bearing.vibration": "m/s^2"}
DEFAULT = f'[machine.m]\nfile = "{LIFT}"\n'
HELD = DEFAULT + "on_change = true\n" + "".join(f'channels."{name}".unit = "{UNITS[name]}"\n' for name in DEADBANDS)


def on_change():
    times, columns = lift_data(60, 5)
    samples, last = [], dict.fromkeys(DEADBANDS, np.inf)
    for at, time in enumerate(times.tolist()):
        now = {name: round(float(columns[name][at]), 3) for name in DEADBANDS}
        if changed := {name: value for name, value in now.items() if abs(value - last[name]) > DEADBANDS[name]}:
            samples.append({"time": time + 900 * (time > START + 35), **changed})
            last |= changed
    return samples


def ten_minutes():
    chance = np.random.default_rng(1)
    return [
        {"time": START + 600 * n + n % 3, "bearing.vibration": round(chance.normal(1 + 4 * (n > 250), 0.02), 3)}
        for n in range(300)
    ]


@pytest.mark.parametrize("backlog", [False, True])
@pytest.mark.parametrize(
    ("site", "make"),
    [(DEFAULT, on_change), (HELD, on_change), ('[machine.m]\nfile = "bearing-rig"\n', ten_minutes)],
    ids=["changed-only", "held", "ten-minutes"],
)
def test_the_service_gives_what_a_replay_gives(tmp_path, site, make, backlog):
    machines, samples = open_site(tmp_path, site).machines, make()
    folder, alerts = Folder(tmp_path / "data"), {}
    runner = Runner(machines["m"], folder)
    for number, (sample, following) in enumerate(zip(samples, [*samples[1:], samples[-1]], strict=True), 1):
        arrival = samples[-1]["time"] if backlog else sample["time"] + 0.1
        runner.take(number, Message("twin/m/in", json.dumps(sample).encode(), arrival), runner.intake.decoders)
        runner.process()
        if not backlog and (silence := following["time"] - sample["time"]) > 1.25:
            runner.flush()
            runner.note_silence(silence)
        if number == len(samples) // 2:  # the service is restarted
            with folder.transaction() as db:
                runner.write(db, ())
            alerts |= {alert.id: alert.document() for alert in runner.alerts}
            runner = Runner(machines["m"], folder)
    runner.flush()
    alerts |= {alert.id: alert.document() for alert in (*runner.alerts, *runner.twin.finish().alerts)}
    folder.close()

    names = [name for name in UNITS if name in samples[0]]
    with LogWriter(tmp_path / "m.csv", {name: UNITS[name] for name in names}) as writer:
        columns = {name: np.array([sample.get(name, np.nan) for sample in samples]) for name in ("time", *names)}
        writer.write(columns["time"], columns)
    (job,) = plan(machines, [tmp_path / "m.csv"], LogOptions(), None)
    replayed, live = job.run(machines["m"].design)[0], runner.twin.snapshot()
    assert runner.intake.tally.counts["processed"] == replayed["processed"] == len(samples)
    assert list(alerts.values()) == replayed["alerts"] != []
    assert (live["damage"], live["unjudged"]) == (replayed["damage"], replayed["unjudged"])
    assert live["estimates"] == {name: estimate["value"] for name, estimate in replayed["estimates"].items()}
    assert runner.intake.interval == pytest.approx(600, abs=2) or make is on_change


def test_a_slow_sample_is_not_held_back_because_the_one_before_it_came_late():
    aligner = Aligner(["a"], (), 0.25, lambda _: 0)
    for time, delay in ((0, 20), (601, 1), (4201, 30), (7801, 0)):
        aligner.admit([(START + time, {"a": 1.0})], START + time + delay)
        aligner.flush()
        assert aligner.take()[0][0].tolist() == [START + time]


@pytest.mark.parametrize("seed", range(40))
def test_no_order_of_bursts_and_silences_in_a_backlog_loses_a_sample(seed):
    chance = np.random.default_rng(seed)
    gaps = chance.choice([0.04, 3.0, 60.0, 600.0, 601.0, 86400.0], 200, p=chance.dirichlet(np.ones(6)))
    times = (START + np.cumsum(np.r_[gaps, 0.04, 0.04, 0.04])).tolist()
    aligner, size = Aligner(["a"], (), 0.25, lambda _: 0), int(chance.choice([1, 2, 5, 50]))
    for at in range(0, len(times), size):
        aligner.admit([(time, {"a": 1.0}) for time in times[at : at + size]], times[-1])
    aligner.flush()
    assert not aligner.refused and aligner.take()[0][0].tolist() == times
