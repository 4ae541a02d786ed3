import json
import math
import struct

import numpy as np
import pytest
from scipy.io import wavfile
from typer.testing import CliRunner

from benchmarks.vibration import knocks, rung
from twin.cli.app import make_app
from twin.errors import InputError

RATE, SHAFT, GRAVITY = 8000, 25.0, 9.80665
TIME = np.arange(RATE) / RATE
SIZES = ("rolling_elements=9", "element_diameter=7.94mm", "pitch_diameter=39.04mm", "contact_angle=0")
GEOMETRY = [word for size in SIZES for word in ("--set", size)]
VELOCITY = 3.5e-3  # rms, of the imbalance
RANDOM = np.random.default_rng(0)
HEALTHY = VELOCITY * 2**0.5 * math.tau * SHAFT * np.sin(math.tau * SHAFT * TIME) + 0.1 * RANDOM.standard_normal(RATE)
DAMAGED = HEALTHY + 0.2 * rung(knocks(SHAFT * TIME, 3.585, RANDOM), RATE, 2500, 10)
APP = make_app()


def run(path, *flags):
    done = CliRunner().invoke(
        APP, ["vibration", str(path), "--speed", "1500rpm", *map(str, flags)], catch_exceptions=False
    )
    assert done.exit_code == 0
    return done.stdout


def answer(path, *flags):
    return json.loads(run(path, *GEOMETRY, "--json", *flags))


@pytest.fixture
def wav(tmp_path):
    def write(samples, rate=RATE, name="record.wav"):
        wavfile.write(tmp_path / name, rate, samples if samples.dtype.kind in "iu" else samples.astype(np.float32))
        return tmp_path / name

    return write


def test_a_measured_record_from_the_command_line(cli, reference):
    done = cli(
        "vibration", reference / "waveforms" / "cwru-05.wav", "--speed", "1797rpm", "--bearing", "6205", "--json"
    )
    found = json.loads(done.stdout)
    assert found["diagnosis"] == "inner" and found["estimated"] and "estimated" in found["warnings"][0]
    assert found["frequencies"]["inner"] == pytest.approx(5.4152 * 1797 / 60, rel=0.02)


def test_the_document_and_the_text(wav):
    found = answer(wav(DAMAGED))
    assert (found["diagnosis"], found["zone"], found["warnings"]) == ("outer", "C", [])
    assert found["velocity_rms"] == pytest.approx(VELOCITY, rel=0.01)
    assert found["frequencies"] == pytest.approx(
        {"outer": 89.62, "inner": 135.38, "element": 117.84, "cage": 9.957}, rel=1e-3
    )
    text = run(wav(DAMAGED), *GEOMETRY, "--support", "flexible")
    assert text.startswith("Damage on the outer race.") and "as with imbalance" in text
    assert "B, fit for long running; for group 2 (assumed), flexible support\n" in text


def test_a_float_wav_in_another_unit(wav):
    assert answer(wav(DAMAGED / GRAVITY), "--unit", "g")["velocity_rms"] == pytest.approx(VELOCITY, rel=0.01)
    velocity = 1e3 * VELOCITY * 2**0.5 * np.cos(math.tau * SHAFT * TIME)
    assert answer(wav(velocity), "--unit", "mm/s")["velocity_rms"] == pytest.approx(VELOCITY, rel=0.01)


def extensible_24_bits(path, shares):
    data = np.rint(shares * 2**23).astype("<i4").view(np.uint8).reshape(-1, 4)[:, :3].tobytes()
    pcm = bytes.fromhex("0100000000001000800000aa00389b71")
    form = struct.pack("<HHIIHHHHI", 0xFFFE, 1, RATE, 3 * RATE, 3, 24, 22, 24, 4) + pcm
    body = b"WAVEfmt " + struct.pack("<I", len(form)) + form + b"data" + struct.pack("<I", len(data)) + data
    path.write_bytes(b"RIFF" + struct.pack("<I", len(body)) + body)
    return path


@pytest.mark.parametrize("bits", [8, 16, 24, 32])
def test_an_integer_wav_is_diagnosed_and_has_levels_only_with_its_scale(wav, tmp_path, bits):
    if bits == 24:
        path = extensible_24_bits(tmp_path / "record.dat", DAMAGED / 4)
    else:
        path = wav(
            np.rint((DAMAGED / 4 + (bits == 8)) * 2 ** (bits - 1)).astype("u1" if bits == 8 else f"i{bits // 8}")
        )
    found = answer(path)
    assert (found["diagnosis"], found["velocity_rms"], found["zone"], found["findings"]) == ("outer", None, None, [])
    assert "--full-scale" in found["warnings"][0]
    assert answer(path, "--full-scale", "4 m/s^2")["velocity_rms"] == pytest.approx(VELOCITY, rel=0.01)


def test_of_several_channels_the_damaged_one_is_shown(wav):
    path = wav(np.column_stack([HEALTHY, DAMAGED]))
    found = answer(path)
    assert (found["diagnosis"], found["channel"]) == ("outer", "channel 2")
    assert "channel 1 is healthy" in found["warnings"][0]
    assert answer(path, "--channel", 1)["diagnosis"] == "healthy"


LOGS = {
    "units": ("time [s],speed [rpm],acc [g]", "{t:.6f},1500,{g:.5f}", ()),
    "rounded times": ("Time (s),bearing.vibration [m/s^2]", "{t:.4f},{a:.5f}", ()),
    "a row of units": ("Zeit;Sensor 1\nms;g", "{ms:.3f};{g:.5f}", ()),
    "no time": ("acceleration", "{g:.5f}", ("--rate", "8kHz", "--unit", "g")),
    "bare": ("", "{a:.5f}", ("--rate", "8000")),
    "bare with time": ("", "{t:.6f}\t{a:.5f}", ()),
    "axes": ("time [s],x [g],y [g],z [g]", "{t:.6f},{g:.5f},0,1", ()),
    "chosen": ("time [s],x,y", "{t:.6f},0,{a:.5f}", ("--channel", "y")),
    "mapped": ("time [s],x,y", "{t:.6f},0,{g:.5f}", ("--map", "bearing.vibration=y [g]")),
}


def write_log(path, header, form, kept=slice(None)):
    rows = [form.format(t=t, ms=1e3 * t, a=a, g=a / GRAVITY) for t, a in zip(TIME[kept], DAMAGED[kept], strict=True)]
    path.write_text("\n".join([header] * bool(header) + rows))
    return path


@pytest.mark.parametrize("name", LOGS)
def test_logs(tmp_path, name):
    header, form, flags = LOGS[name]
    found = answer(write_log(tmp_path / "log.csv", header, form), *flags)
    assert found["diagnosis"] == "outer" and found["rate"] == pytest.approx(RATE, rel=1e-4)
    assert found["velocity_rms"] == pytest.approx(VELOCITY, rel=0.01)
    assert any("no unit" in warning for warning in found["warnings"]) == (name.startswith("bare") or name == "chosen")


def test_a_log_with_a_gap_and_lost_rows(tmp_path):
    kept = np.delete(np.arange(RATE), [*range(500, 1500), 3000, 5000, 5001])
    found = answer(write_log(tmp_path / "log.csv", *LOGS["units"][:2], kept))
    assert found["diagnosis"] == "outer" and found["duration"] == pytest.approx(6500 / RATE)
    assert "gaps" in found["warnings"][0] and "filled in: 3" in found["warnings"][1]


@pytest.mark.parametrize(
    ("samples", "rate", "words"),
    [
        (np.clip(HEALTHY, -0.7, 0.7), RATE, "clipped"),
        (HEALTHY[:1000], RATE, "too short"),
        (HEALTHY[:1], RATE, "too short"),
        (HEALTHY[::16], RATE // 16, "too slowly sampled"),
        (0 * HEALTHY, RATE, "no signal"),
    ],
)
def test_an_unfit_record_is_not_called_healthy(wav, tmp_path, samples, rate, words):
    found = answer(wav(samples, rate), "--report", tmp_path / "r.html")
    assert found["diagnosis"] is None and words in found["summary"] and words in " ".join(found["warnings"])
    assert words in (tmp_path / "r.html").read_text()


def test_without_a_bearing_there_are_levels_and_no_diagnosis(wav):
    found = json.loads(run(wav(HEALTHY), "--json"))
    assert found["diagnosis"] is None and "--bearing" in found["warnings"][0] and found["zone"] == "C"


def test_the_geometry_from_a_size_or_a_makers_table(wav, tmp_path):
    sized = json.loads(run(wav(DAMAGED), "--set", "bore=25mm", "--set", "outside=52mm", "--json"))
    assert (sized["diagnosis"], sized["estimated"]) == ("outer", True)
    table = tmp_path / "maker.csv"
    table.write_text(
        "designation,C [kN],rolling elements,element diameter [mm],pitch diameter [mm]\n6205,14,9,7.94,39.04"
    )
    listed = json.loads(run(wav(DAMAGED), "--bearing", "6205", "--table", table, "--json"))
    assert listed["frequencies"]["outer"] == pytest.approx(89.62, rel=1e-3) and not listed["estimated"]


def test_the_report_marks_the_frequencies_and_keeps_text_as_text(wav, tmp_path):
    run(wav(DAMAGED, name="<b>.wav"), *GEOMETRY, "--teeth", "23:71", "--report", tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text()
    assert "&lt;b&gt;.wav" in page and "<b>" not in page and "Damage on the outer race" in page
    assert page.count('<g class="mark over">') == 4 and all(f">{label}</text></g>" in page for label in "OIM")


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (("--speed", "1500"), "--speed: '1500' has no unit"),
        (("--speed", "0rpm"), "the speed at which the shaft turned"),
        (("--set", "rolling_elements=9"), "lacks element_diameter and pitch_diameter"),
        (("--set", "balls=9"), "--set balls"),
        (("--set", "element_diameter=7.94"), "--set element_diameter: '7.94' has no unit"),
        (("--set", "element_diameter=39mm", "--set", "pitch_diameter=8mm"), "do not fit"),
        (("--bearing", "nonsense"), "give its geometry"),
        (("--unit", "kg"), "--unit: 'kg' is no unit of acceleration"),
        (("--full-scale", "50"), "with its unit"),
        (("--channel", "3"), "no channel '3'"),
        (("--teeth", "many"), "--teeth"),
        (("--group", "5"), "--group 5"),
        (("--support", "soft"), "rigid or flexible"),
    ],
)
def test_bad_flags(wav, flags, words):
    with pytest.raises(InputError, match=words):
        run(wav(HEALTHY), *flags)


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("a.wav", None, "cannot read it"),
        ("a.wav", b"", "cannot be read as WAV"),
        ("a.wav", b"RIFF\x04\0\0\0WAVE", "cannot be read as WAV"),
        ("a.csv", b"", "empty"),
        ("a.csv", b"time,left,right\n0,1,2\n1,2,3\n", "name it with --channel"),
        ("a.csv", b"acc [g]\n1\n2\n3\n", "--rate 25.6kHz"),
    ],
)
def test_bad_files(tmp_path, name, content, words):
    if content is not None:
        (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=f"{name}: .*{words}"):
        run(tmp_path / name)
