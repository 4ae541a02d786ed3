import json
import tomllib

import pytest
from typer.testing import CliRunner

import twin
from twin.cli.app import make_app
from twin.schema.link import MACHINE_SCHEMA


@pytest.fixture
def new(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda *words: CliRunner().invoke(make_app(), ["new", *words], catch_exceptions=False)


def test_an_odd_name_leaves_the_schema_line_plain(new, tmp_path):
    done = new("Lager #2 größer 5%", "--from", "bearing-rig")
    assert done.stdout.endswith('twin simulate "Lager #2 größer 5%.toml"\n')
    file = tmp_path / "Lager #2 größer 5%.toml"
    assert file.read_text("utf-8").startswith(f"#:schema ./{MACHINE_SCHEMA}\nformat = 1\n")
    assert twin.load(file).name == "Lager #2 größer 5%"


def test_a_copy_in_another_folder_finds_its_bearing_table_and_its_schema(new, tmp_path):
    (tmp_path / "maker.csv").write_text("designation,type,C [kN],C0 [kN]\nX1,deep_groove,50,30\n")
    bearing = '[bearing.b]\ndesignation = "X1"\ntable = "maker.csv"\nspeed = "1000 rpm"\nradial = "5 kN"\n'
    (tmp_path / "rig.toml").write_text(f"#:schema ./other.json\nformat = 1\n{bearing}")
    (tmp_path / "hall").mkdir()
    new("hall/copy", "--from", "rig.toml", "--set", "b.radial=10kN")
    text = (tmp_path / "hall" / "copy.toml").read_text("utf-8")
    assert "other.json" not in text
    assert tomllib.loads(text)["bearing"]["b"]["radial"] == "10kN"
    assert (tmp_path / "hall" / MACHINE_SCHEMA).is_file()
    lives = [
        check.life_hours for check in twin.load(tmp_path / "hall" / "copy.toml").check().checks if check.life_hours
    ]
    assert lives[0] == pytest.approx((50 / 10) ** 3 * 1e6 / 60_000, rel=1e-3)


def test_a_schema_that_is_in_the_way_leaves_the_json_whole(new, tmp_path):
    (tmp_path / MACHINE_SCHEMA).write_text("my notes")
    done = new("rig", "--from", "bearing-rig", "--json")
    assert (done.exit_code, json.loads(done.stdout)) == (0, {"file": "rig.toml"})
    assert "was left as it is" in done.stderr


def test_a_refused_copy_writes_nothing(new, tmp_path):
    (tmp_path / "rig.toml").write_text("mine")
    with pytest.raises(twin.InputError, match="exists already"):
        new("rig", "--from", "bearing-rig")
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("rig.toml", "mine")]
