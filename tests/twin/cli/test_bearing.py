import json

import pytest

from twin.analysis.bearing_calculator import rate_bearing, read_bearing
from twin.errors import InputError
from twin.reporting.bearing import bearing_text


def test_the_catalogue_example(cli):
    done = cli("bearing", "6309", "--radial", "10kN", "--speed", "3000rpm", "--viscosity", "20 mm2/s", "--json")
    answer = json.loads(done.stdout)
    assert answer["equivalent_load"] == 10e3 and answer["l10h"] == pytest.approx(940, rel=0.01)
    assert answer["viscosity_ratio"] == pytest.approx(20 / (4500 / (3000 * 72.5) ** 0.5))
    assert answer["l10mh"] == pytest.approx(answer["a_iso"] * answer["l10h"])
    assert any("estimated" in note for note in answer["notes"])


def test_a_force_with_no_unit_is_refused(cli):
    done = cli("bearing", "6309", "--radial", "10", "--speed", "3000rpm")
    assert done.returncode == 2 and "--radial: '10' has no unit" in done.stderr


@pytest.mark.parametrize(
    ("radial", "speed", "oil", "words"),
    [
        ("4kN", "0", "20cSt", "stands"),
        ("0", "900rpm", "20cSt", "no load"),
        ("60kN", "900rpm", "20cSt", "above the dynamic rating"),
        ("4kN", "5rpm", "2cSt", "below 0.1"),
        ("4kN", "5000rpm", "900cSt", "counts as 4"),
    ],
)
def test_the_edges_of_the_method(radial, speed, oil, words):
    answer = rate_bearing(read_bearing("6309", {"viscosity": oil}), radial, "0", speed)
    assert words in bearing_text(answer) and ": nan" not in repr(answer)
    assert 0.1 <= answer["a_iso"] <= 50.0001 and answer["l10mh"] > 0


def test_bearings_of_your_own(tmp_path):
    own = {"type": "tapered_roller", "dynamic_rating": "80 kN", "static_rating": "90 kN", "e": 0.4}
    table = tmp_path / "mine.toml"
    table.write_text('[bearing."30210 J2"]\n' + "\n".join(f"{key} = {value!r}" for key, value in own.items()))
    for data in (read_bearing("30210j2", {}, table), read_bearing("30210", {k: str(v) for k, v in own.items()})):
        answer = rate_bearing(data, "5kN", "4kN", "1000rpm")
        assert answer["equivalent_load"] == pytest.approx(0.4 * 5000 + 1.5 * 4000)
        assert answer["l10h"] == pytest.approx(10 ** (10 / 3) / 0.06)


@pytest.mark.parametrize(
    ("designation", "keys", "words"),
    [
        ("6311", {}, "not built in .the nearest are 6310"),
        ("6309", {"contamination": "3"}, "--contamination: must be at most 1"),
        ("6309", {"dynamic": "3kN"}, "--set dynamic: this key is not known"),
    ],
)
def test_mistakes_are_named(designation, keys, words):
    with pytest.raises(InputError, match=words):
        read_bearing(designation, keys)
