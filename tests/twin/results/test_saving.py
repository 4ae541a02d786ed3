"""A machine from a dictionary, and a machine saved."""

import os
import re
import tomllib
from datetime import timedelta
from fractions import Fraction

import numpy as np
import pandas as pd
import pint
import pytest

import twin
from twin.model.bundled import bundled_path

SLED = """\
format = 1
# A sled that is pushed along.

[mass.sled]
mass = "2 kg"  # weighed
assumed.mass = "a guess"

[source.push]
on = "sled"

[scenario.light]
duration = "1 s"
"push.force" = "8 N"

[scenario.quoted]
duration = "1 s"
"push.force" = "8 N"
"sled.mass" = "16 kg"  # loaded

[scenario.dotted]
duration = "1 s"
push.force = "8 N"
sled.mass = "32 kg"
"""
RIG = {
    "format": 1,
    "bearing": {"b": {"designation": "X-1", "table": "makers/ours.csv", "radial": "1 kN", "speed": "1000 rpm"}},
}


def sled(**changes):
    tables = tomllib.loads(SLED)
    tables["mass"]["sled"] |= changes
    return tables


@pytest.fixture
def file(tmp_path):
    (path := tmp_path / "sled.toml").write_text(SLED)
    return path


def speeds(machine):
    return [machine.simulate(name).last("sled.speed") for name in machine.scenarios]


def test_a_dictionary_runs_as_newton_says_and_round_trips(tmp_path):
    tables = sled()
    machine = twin.Machine.from_dict(tables)
    tables["mass"].clear()
    machine.save(tmp_path / "saved.toml")
    assert speeds(machine) == speeds(twin.load(tmp_path / "saved.toml")) == pytest.approx([4, 0.5, 0.25], rel=2e-3)
    assert tomllib.loads((tmp_path / "saved.toml").read_text()) == sled()


@pytest.mark.parametrize("name", ["almond-filter", "hydraulic-press", "scissor-lift", "servo-axis"])
def test_a_bundled_machine_as_a_dictionary(name, tmp_path):
    tables = tomllib.loads(bundled_path(name).read_text("utf-8"))
    twin.Machine.from_dict(tables).save(tmp_path / "saved.toml")
    assert tomllib.loads((tmp_path / "saved.toml").read_text("utf-8")) == tables


def test_a_scripts_own_types(tmp_path):
    quantity = pint.UnitRegistry().Quantity
    tables = sled(mass=quantity(2000, "g"))
    tables["scenario"] = {
        np.str_("a"): {"duration": timedelta(seconds=1), "push.force": (("0 s", "8 N"), np.array(["0.5 s", "0 N"]))}
    }
    tables["shaft"] = {"drum": {"inertia": quantity(np.float64(1), "kg m^2")}, "other": {"inertia": "1 kg m^2"}}
    gears = {"from": "drum", "to": "other", "ratio": Fraction(5, 2), "efficiency": np.float32(0.9)}
    tables |= {"gearbox": {"gears": gears}, "format": np.int64(1), "title": 'Ünï "quoted"\n\\ \x1b'}
    machine = twin.Machine.from_dict(tables)
    assert speeds(machine) == pytest.approx([2], rel=5e-3)
    machine.with_values({"gears.ratio": pd.Series([3])[0]}).save(tmp_path / "saved.toml")
    saved = tomllib.loads((tmp_path / "saved.toml").read_text("utf-8"))
    assert (saved["gearbox"]["gears"], saved["title"]) == (gears | {"ratio": 3, "efficiency": 0.9}, tables["title"])


@pytest.mark.parametrize("changes", [{"mass": 2}, {"mass": "2 m"}, {"mas": "2 kg"}, {"mass": "-2 kg"}])
def test_a_mistake_is_worded_as_in_a_file(changes, file):
    key, value = next(iter(changes.items()))
    file.write_text(SLED.replace('mass = "2 kg"', f"{key} = {value!r}"))
    with pytest.raises(twin.InputError) as in_file:
        twin.load(file)
    with pytest.raises(twin.InputError) as in_dictionary:
        twin.Machine.from_dict(sled(**changes))
    assert str(in_dictionary.value) == str(in_file.value).replace(f"{file}, line 5", "<dictionary>")


def test_what_no_file_could_hold_is_refused_with_its_place():
    loop = sled()
    loop["mass"]["sled"]["mass"] = loop
    for tables, message in [
        (sled(mass=None), "[mass.sled] mass: None is no value"),
        (sled(mass=["1 kg", {2}]), "[mass.sled] mass.2: a value cannot be of the type set"),
        (sled(mass=1j), "[mass.sled] mass: a value cannot be of the type complex"),
        (sled(mass=np.nan), "[mass.sled] mass: "),
        (sled() | {"shaft": {1: {}}}, "shaft: the key 1 is not text"),
        (loop, "[mass.sled] mass: this is nested too deeply"),
        ({"mass": sled()["mass"]}, 'add "format": 1'),
        ("sled.toml", "twin.load reads a file"),
    ]:
        with pytest.raises(twin.InputError, match=re.escape(message)):
            twin.Machine.from_dict(tables)


def test_a_saved_file_has_its_comments_and_its_changes_in_every_scenario(file):
    twin.load(file).save(file)
    assert file.read_text() == SLED
    changed = twin.load(file).with_values({"sled.mass": "4 kg"})
    changed.save(file)
    assert speeds(changed) == speeds(twin.load(file)) == pytest.approx([2, 2, 2], rel=2e-3)
    assert re.findall("#.*", file.read_text()) == re.findall("#.*", SLED)
    assert "assumed" not in file.read_text()


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("screw-lift", {"motor.poles": "6", "inner_screw.friction": "0.123456789", "motor.voltage": "690 V"}),
        ("screw-lift", {"motor.rating.overload": 1.15, "thrust_bearing.wanted_life": "9000 h"}),
        ("knuckle-press", {"rod_pin.at.x": "131 mm"}),
    ],
)
def test_each_kind_of_change_is_saved(name, values, tmp_path):
    changed = twin.load(name).with_values(values)
    changed.save(tmp_path / "saved.toml")
    saved = twin.load(tmp_path / "saved.toml")
    assert [saved._design.value(path) for path in values] == [changed._design.value(path) for path in values]
    assert saved._design.assumed() == changed._design.assumed()


def test_a_rating_is_added_among_dotted_keys(file):
    gears = 'gearbox.g.from = "a"\nshaft.a.inertia = "1 kg m^2"\ngearbox.g.to = "b"\ngearbox.g.ratio = 2\n'
    file.write_text(f'format = 1\n{gears}shaft.b.inertia = "1 kg m^2"\n')
    twin.load(file).with_values({"g.rating.rated_torque": "5 N m"}).save(file)
    saved = tomllib.loads(file.read_text())["gearbox"]["g"]
    assert saved == {"from": "a", "to": "b", "ratio": 2, "rating": {"rated_torque": "5 N m"}}


def test_a_machine_that_would_not_load_is_not_saved(file):
    file.write_text(text := SLED + '[mass.cart]\nmass = "1 kg"\n[source.pull]\non = "cart"\n')
    machine = twin.load(file).with_values({"pull.on": "sled"})
    with pytest.raises(twin.InputError, match="joined to nothing"):
        machine.save(file)
    assert file.read_text() == text


def test_a_save_that_fails_leaves_the_old_file_and_no_other(file, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    machine = twin.load(file).with_values({"sled.mass": "4 kg"})
    for path, message in ((file.parent / "no" / "a.toml", "cannot write there"), (file.with_suffix(".csv"), "not CSV")):
        with pytest.raises(twin.InputError, match=message):
            machine.save(path)
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(twin.InputError, match="No space left"):
        machine.save(file)
    assert (file.read_text(), list(file.parent.iterdir())) == (SLED, [file])


def test_a_link_and_the_permissions_stay(file):
    file.chmod(0o640)
    (link := file.with_name("link.toml")).symlink_to(file)
    twin.load(link).with_values({"sled.mass": "4 kg"}).save(link)
    assert (link.is_symlink(), file.stat().st_mode & 0o777, '"4 kg"' in file.read_text()) == (True, 0o640, True)


def test_the_schema_follows_a_file_that_names_it(file):
    file.write_text("#:schema ./drivetwin-machine.schema.json\n" + SLED)
    (folder := file.parent / "other").mkdir()
    twin.load(file).save(folder / "a.toml")
    assert sorted(path.name for path in folder.iterdir()) == ["a.toml", "drivetwin-machine.schema.json"]


def test_a_table_of_bearings_is_found_from_another_folder(tmp_path, monkeypatch):
    for folder in ("here/makers", "far/away"):
        (tmp_path / folder).mkdir(parents=True)
    (tmp_path / "here/makers/ours.csv").write_text("designation,type,C [kN],C0 [kN]\nX-1,deep groove,10,5\n")
    monkeypatch.chdir(tmp_path / "here")
    twin.Machine.from_dict(RIG).save("rig.toml")
    machine = twin.load("rig.toml").with_values({"b.radial": "2 kN"})
    monkeypatch.chdir(tmp_path / "far")
    machine.save("away/rig.toml")
    twin.load("away/rig.toml").save("again.toml")
    for path in ("away/rig.toml", "again.toml"):
        life = next(row for row in twin.load(path).check().checks if row.check == "life")
        assert life.value == pytest.approx((10 / 2) ** 3 * 1e6 / (60 * 1000))
