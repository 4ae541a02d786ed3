"""Bursts in each of their forms, and what is said of a bad one."""

import base64
import json
import struct

import numpy as np
import pytest

from adapters import limits
from adapters.mqtt import Message
from adapters.payloads.source import Decoder
from tests.twin.service.feeding import open_site
from twin.errors import InputError

G, NOW = 9.80665, 1_766_311_200.0
COUNTS = [round(900 * np.sin(0.37 * at) + 40 * np.cos(2.1 * at)) for at in range(1000)]
CHANNEL = "bearing.waveform"
TWO = 'format = 1\n[scenario.run]\nduration = "1 s"\n' + "".join(
    f'[bearing.{name}]\ndesignation = "6205"\nspeed = "1800 rpm"\nradial = "1 kN"\n' for name in ("near", "far")
)


def text(layout, numbers=COUNTS):
    return base64.b64encode(struct.pack(f"{layout[0]}{len(numbers)}{layout[1]}", *numbers)).decode()


def decoders(path, keys="", file="bearing-rig"):
    (path / "two.toml").write_text(TWO)
    return [*map(Decoder, open_site(path, f'[machine.rig]\nfile = "{file}"\n{keys}').machines["rig"].sources)]


def decode(decoder, payload, **flags):
    payload = payload if isinstance(payload, bytes) else json.dumps(payload).encode()
    return decoder.decode(Message("t", payload, NOW + 5, **flags))


@pytest.fixture(scope="module")
def default(tmp_path_factory):
    (decoder,) = decoders(tmp_path_factory.mktemp("default"))
    return decoder


INT24 = base64.b64encode(b"".join(count.to_bytes(3, "big", signed=True) for count in COUNTS)).decode()
FORMS = [
    ({"rate": 12000, CHANNEL: COUNTS}, 1),
    ({"rate": 12000, "bearing.vibration": COUNTS}, 1),
    ({"sample_rate": "12000", "bearing": {"acceleration": COUNTS}, "unit": "g"}, G),
    ({"bearing.vibration": {"rate": 12000, "samples": COUNTS}}, 1),
    ({"rate": 12000, "samples": COUNTS}, 1),
    ({"rate": 12000, "channel": "bearing", "data": COUNTS, "unit": "mg"}, G / 1000),
    ({"rate": 12000, CHANNEL: text("<f"), "encoding": "float32"}, 1),
    ({"rate": 12000, CHANNEL: text(">d"), "encoding": "base64", "dtype": "float64", "byte_order": "big"}, 1),
    ({CHANNEL: {"fs": 12000, "data": text("<h"), "encoding": "int16", "scale": 0.002, "unit": "g"}}, 0.002 * G),
    ({"rate": 12000, CHANNEL: text(">i"), "encoding": "int32be", "scale": 0.5, "sample_count": 1000}, 0.5),
    ({"rate": 12000, CHANNEL: INT24, "encoding": "int24be", "scale": 1}, 1),
]


@pytest.mark.parametrize(("form", "scale"), FORMS, ids=range(len(FORMS)))
def test_the_default_format(default, form, scale):
    decoded = decode(default, {"time": NOW} | form)
    assert not (decoded.refused or decoded.refused_bursts or decoded.dropped or decoded.samples)
    ((channel, start, rate, samples, _),) = decoded.bursts
    assert (channel, start, rate) == (CHANNEL, NOW, 12000)
    assert samples == pytest.approx(scale * np.array(COUNTS), rel=1e-6)


def test_bursts_travel_beside_samples_whose_arrays_keep_their_meaning(default):
    burst = {"time": NOW, "rate": 12000, CHANNEL: COUNTS, "bearing.vibration": 2.5}
    pair = {"time": NOW + 1, "bearing.vibration": [1, 2], "bearing.temperature": 300, "rate": None, "notes": [1]}
    decoded = decode(default, [burst, pair])
    assert len(decoded.bursts) == 1 and not decoded.refused_bursts
    assert (
        decoded.samples[0] == (NOW, {"bearing.vibration": 2.5}) and decoded.samples[1][1]["bearing.temperature"] == 300
    )
    assert [error.reason for error in decoded.dropped] == ["a value is not a number"]


def test_a_stray_nan_is_filled_in(default):
    (burst,) = decode(default, {"time": NOW, "rate": 1000, CHANNEL: [*range(500), np.nan, *range(501, 1000)]}).bursts
    assert burst.filled == 1 and burst.samples.tolist() == [*range(1000)]


BAD = [
    ({"time": None}, "no time"),
    ({"time": "noon"}, "time cannot be read"),
    ({"rate": None}, "no rate"),
    *(({"rate": rate}, "rate cannot be right") for rate in (0, -12000, 25.6, 1e12, "fast", True, [1], np.nan)),
    ({CHANNEL: []}, "cut short"),
    ({"sample_count": 1024}, "1000 samples of 1024"),
    ({CHANNEL: [None] * 10 + COUNTS}, "10 of 1010"),
    ({CHANNEL: [*COUNTS, "x"]}, "other than numbers"),
    ({CHANNEL: [[1, 2, 3]] * 100}, "set axes"),
    ({CHANNEL: 5}, "neither an array nor base64"),
    ({CHANNEL: {"rate": 1000}}, "neither an array nor base64"),
    ({CHANNEL: text("<h")}, "need their type"),
    ({CHANNEL: text("<h"), "encoding": "int12"}, "write int8"),
    ({CHANNEL: text("<h"), "encoding": "int16"}, "what one count is"),
    ({CHANNEL: text(">h"), "encoding": "int16", "scale": 0.01}, '"int16be"'),
    ({CHANNEL: text("<f"), "encoding": "float32be"}, '"float32le"'),
    ({CHANNEL: text("<f")[:-4], "encoding": "float32"}, "cut short"),
    ({CHANNEL: "é!" * 100, "encoding": "float32"}, "not base64"),
    ({"unit": "mm/s"}, "send an acceleration"),
    ({"scale": 0}, "other than 0"),
    ({"scale": 1e9}, "impossible"),
    ({CHANNEL: [0] * (limits.BURST_SAMPLES + 1)}, "too long"),
    ({CHANNEL: None, "baering.waveform": COUNTS}, f"send it as {CHANNEL}"),
]


@pytest.mark.parametrize(("change", "said"), BAD, ids=[said for _, said in BAD])
def test_a_bad_burst_is_refused_once_with_its_cause(default, change, said):
    decoded = decode(default, {"time": NOW, "rate": 12000, CHANNEL: COUNTS} | change)
    (error,) = decoded.refused_bursts
    assert said in str(error) and not (decoded.bursts or decoded.refused)


def test_only_a_burst_may_be_large(default):
    samples = np.random.default_rng(0).normal(size=100_000)
    payload = json.dumps({"time": NOW, "rate": 25600, CHANNEL: samples.tolist()}).encode()
    assert len(payload) > 2 * limits.MESSAGE_BYTES
    assert decode(default, payload).bursts[0].samples == pytest.approx(samples, rel=1e-6)
    assert "retained" in str(decode(default, payload, retained=True).refused_bursts[0])
    for bad, said in (
        (payload[:-1000], "cut short"),
        (json.dumps({"time": NOW, "note": "x" * limits.MESSAGE_BYTES}).encode(), "holds no burst"),
        (payload.ljust(limits.BURST_MESSAGE_BYTES + 1), "too large"),
        (b"[" + b"[]," * 1_000_000 + b"[]]", "too large"),
    ):
        assert said in str(*decode(default, bad).refused)


def test_raw_bytes_of_three_axes_feed_two_bearings(tmp_path):
    keys = 'topic = "daq"\npreset = "binary"\n' + "".join(
        f'bursts.{name} = {{ rate = "2 kHz", encoding = "int16be", unit = "2 mg", axes = 3, axis = {axis}, header = 4, '
        "count = 1000 }\n"
        for name, axis in (("near", 1), ("far", 3))
    )
    (decoder,) = decoders(tmp_path, keys, "two.toml")
    payload = b"HEAD" + b"".join(struct.pack(">3h", count, 7, -count // 2) for count in COUNTS)
    near, far = decode(decoder, payload).bursts
    assert (near.channel, far.channel, near.start, near.rate) == ("near.waveform", "far.waveform", NOW + 4.5, 2000)
    assert near.samples == pytest.approx(0.002 * G * np.array(COUNTS), rel=1e-6)
    assert far.samples == pytest.approx(0.002 * G * (-np.array(COUNTS) // 2), rel=1e-6)
    for cut in (1, 6):
        assert [error.reason for error in decode(decoder, payload[:-cut]).refused_bursts] == [
            "the burst is cut short"
        ] * 2


def test_a_site_file_maps_another_layout(tmp_path):
    keys = """topic = "edge"\ntime = "meta.ts"\ntime_unit = "ms"
        bursts.near = { tag = "acc.x", rate_tag = "meta.odr", scale_tag = "meta.lsb", unit = "g", encoding = "uint16" }
        bursts."far.waveform" = { tag = "rows", rate = "3 kHz", unit = "m/s^2", scale = 2, axes = 2, axis = 2 }"""
    (decoder,) = decoders(tmp_path, keys, "two.toml")
    unsigned, meta = text("<H", [32768 + count for count in COUNTS]), {"ts": 1000 * NOW, "odr": 6400, "lsb": 0.01}
    near, far = decode(decoder, {"meta": meta, "acc": {"x": unsigned}, "rows": [[0, n] for n in COUNTS]}).bursts
    assert (near.start, near.rate, far.rate, far.samples.tolist()) == (NOW, 6400, 3000, [2 * n for n in COUNTS])
    assert near.samples == pytest.approx(0.01 * G * (COUNTS - np.mean(COUNTS)), rel=1e-5)


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ('bursts.baering = "x"', "no such bearing.*bearing"),
        ('bursts.bearing = { preset = "binary", topic = "t", unit = "g" }', "rate = .*encoding = "),
        ('bursts.bearing = { encoding = "int12" }', "int12.*not known"),
        ("bursts.bearing = { axes = 3 }", "which of the 3 axes"),
        ("bursts.bearing = { scale = 3 }", "needs its unit"),
        ('bursts.bearing = { unit = "mm/s" }', "mm/s"),
        ('bursts = { bearing = "x", "bearing.waveform" = "y" }', "has its bursts already"),
        ('preset = "binary"', "is for bursts"),
    ],
)
def test_a_mistake_in_the_site_file_is_explained(tmp_path, keys, said):
    with pytest.raises(InputError, match=rf"site\.toml.*{said}"):
        decoders(tmp_path, keys)


@pytest.mark.parametrize(
    "extra",
    [{"spectrum": COUNTS}, {"values": COUNTS}, {"comment": "x" * 80}, {"bearing.acceleration": [0.1, 0.2, 9.8]}],
)
def test_another_array_beside_ordinary_values_is_no_burst(default, extra):
    decoded = decode(default, {"time": NOW, "rate": 1000, "bearing.vibration": 1.5, **extra})
    assert decoded.samples == [(NOW, {"bearing.vibration": 1.5})]
    assert not (decoded.bursts or decoded.refused_bursts or decoded.refused or decoded.dropped)


def test_a_burst_beside_ordinary_values_is_read_or_rejected(default):
    beside = {"time": NOW, "rate": 12000, "bearing.vibration": 1.5}
    assert decode(default, beside | {"samples": COUNTS}).bursts
    assert decode(default, beside | {"baering.waveform": COUNTS}).refused_bursts
