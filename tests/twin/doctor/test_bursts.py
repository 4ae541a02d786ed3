"""`twin doctor` on a gateway that sends bursts."""

import json

import numpy as np
import pytest

from adapters.mqtt import Message
from adapters.payloads.source import Decoder
from tests.twin.service.feeding import START
from twin.doctor import first_site
from twin.doctor.finding import MEND, OK, Finding
from twin.doctor.machine import Listener
from twin.site import load_site, site_for

RIG, NOISE = "bearing-rig", np.random.default_rng(2).normal(size=24_000).round(3)


def heard(topic, layout, count=2):
    return [Message(topic, json.dumps(layout(START + 5 * at)).encode(), START + 5 * at + 2) for at in range(count)]


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({}, None),
        ({"rate": 12}, "rate cannot be right"),
        ({"rate": 1200}, "last longer than the time between them"),
        ({"scale": 2000}, "Check the unit and the scale"),
        ({"bearing.vibration": NOISE[:600].tolist()}, "too short"),
        ({"time": START - 3600}, "Check the sender's clock"),
    ],
)
def test_what_it_says_of_bursts(change, said):
    listener = Listener(site_for([RIG]).machines[RIG])
    usual = {"rate": 12000, "bearing.vibration": NOISE.tolist()}
    for message in heard(f"twin/{RIG}/in", lambda time: {"time": time} | usual | change):
        listener.take(message)
    findings = list(listener.findings([]))
    to_mend = " ".join(finding.message for finding in findings if finding.level == MEND)
    if said:
        assert said in to_mend
    else:
        assert not to_mend and "2 bursts, one in 5 s. The last has 24000 samples at 12000 Hz (2 s)" in str(findings)


def test_a_first_site_file_reads_the_bursts_that_were_heard(tmp_path, monkeypatch):
    def described(time):
        return {
            "ts": round(1000 * time),
            "odr": 12000,
            "unit": "g",
            "acc": {"z": NOISE.tolist()},
            "temperature_degC": 41,
        }

    messages = [*heard("edge/fan", described), Message("daq/raw", NOISE.astype("<f4").tobytes(), START)]

    def overhear(site, wanted, seconds, progress, take):
        for message in messages:
            take(message)
        return Finding("broker", OK, "")

    monkeypatch.setattr(first_site, "overhear", overhear)
    path = tmp_path / "site.toml"
    findings = list(first_site.write_site(path, site_for([RIG]), RIG, {}, 2, lambda _: None))
    assert not [finding for finding in findings if finding.level == MEND]
    assert (
        '# bursts.bearing = { topic = "daq/raw", preset = "binary"' in path.read_text() and "z[" not in path.read_text()
    )
    decoded = [Decoder(source).decode(messages[0]) for source in load_site(path).machines[RIG].sources]
    (burst,) = [burst for one in decoded for burst in one.bursts]
    assert (burst.start, burst.rate) == (START, 12000) and burst.samples == pytest.approx(9.80665 * NOISE)
    assert [values for one in decoded for _, values in one.samples] == [{"bearing.temperature": pytest.approx(314.15)}]
