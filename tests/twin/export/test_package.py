"""The file: its description, its sources, and what the command says."""

import json
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import fmpy
import pytest
from fmpy.validation import validate_fmu
from typer.testing import CliRunner

from tests.conftest import missing
from tests.helpers import design
from tests.twin.export.importing import Instance
from twin.cli.app import make_app
from twin.errors import InputError, RunError
from twin.export.fmu import export_fmu
from twin.model.machine_file import load_design

WHEEL = 'shaft.wheel = { inertia = "1 kg m^2" }\nsource.drive = { on = "wheel" }\n'


def twin_export(*arguments):
    return CliRunner().invoke(make_app(), ["export", *map(str, arguments)], catch_exceptions=False)


def members(path):
    with zipfile.ZipFile(path) as archive:
        return {name.partition("/")[0] for name in archive.namelist()}


@pytest.fixture
def no_compiler(monkeypatch, tmp_path):
    monkeypatch.delenv("CC", raising=False)
    monkeypatch.setenv("PATH", str(tmp_path))


def test_variables_have_their_units_descriptions_and_start_values(lift):
    description = fmpy.read_model_description(str(lift[1]))
    variables = {variable.name: variable for variable in description.modelVariables}
    inputs = {name: float(variable.start) for name, variable in variables.items() if variable.causality == "input"}
    assert inputs == {"motor.command": 0.0, "motor.supply": 1.0, "brake.command": -1.0}
    height = variables["platform.position"]
    assert (height.causality, height.unit, height.description) == ("output", "m", "Position")
    bases = {unit.name: unit.baseUnit for unit in description.unitDefinitions}
    assert all(bases.values())
    assert (bases["N m"].kg, bases["N m"].m, bases["N m"].s) == (1, 2, -2)
    assert (bases["rad/s^2"].rad, bases["rad/s^2"].s) == (1, -2)
    assert (float(description.defaultExperiment.stopTime), float(description.defaultExperiment.stepSize)) == (3, 2.5e-4)


def test_it_says_which_inputs_the_scenario_would_have_changed(tmp_path, no_compiler):
    scenario = 'brake.aid = { on = "wheel", torque = "1 N m" }\n'
    scenario += 'scenario.run = { duration = "1 s", "aid.command" = 1, "drive.torque" = X }'
    for written, changes in (('[["0.5 s", "2 N m"]]', True), ('"2 N m"', False)):
        (tmp_path / "wheel.toml").write_text(f"format = 1\n{WHEEL}{scenario.replace('X', written)}")
        said = twin_export(tmp_path / "wheel.toml", "--fmu", tmp_path / "wheel.fmu").stdout
        assert ("does not play the scenario. What that does over time to drive.torque must" in said) == changes
        variables = fmpy.read_model_description(str(tmp_path / "wheel.fmu")).modelVariables
        marked = [each.name for each in variables if "keeps its start value" in (each.description or "")]
        assert marked == ["drive.torque"] * changes


def test_the_command_takes_values_and_a_scenario(tmp_path, monkeypatch):
    monkeypatch.setenv("CFLAGS", "-O0")
    path = tmp_path / "lift.fmu"
    done = twin_export("screw-lift", "--fmu", path, "--scenario", "lower", "--set", "platform.start_position=600mm")
    assert "a binary for" in done.stdout
    assert "does not hold the switches of the scenario 'lower'" in done.stdout
    assert Instance(path)["platform.position"] == pytest.approx(0.6)


def test_what_a_controller_sets_is_an_output(tmp_path, no_compiler):
    said = json.loads(twin_export("servo-axis", "--fmu", tmp_path / "axis.fmu", "--json").stdout)
    assert "profile.target" in said["inputs"]
    assert {"motor.setpoint", "motor.command"} <= set(said["outputs"])


def test_without_a_compiler_it_says_so_and_an_importer_compiles_the_sources(tmp_path, monkeypatch, lift):
    if not shutil.which("cmake"):
        missing("fmpy compile needs cmake")
    path = tmp_path / "lift.fmu"
    with monkeypatch.context() as bare:
        bare.delenv("CC", raising=False)
        bare.setenv("PATH", str(tmp_path))
        done = twin_export("screw-lift", "--fmu", path, "--scenario", "end-stop")
    assert done.exit_code == 0
    assert "no binary, because no C compiler was found" in done.stdout
    assert members(path) == {"modelDescription.xml", "sources"}
    assert validate_fmu(str(path)) == []
    # With all of this processor's instructions, a compiler would fuse products and sums unless the sources forbid it.
    command = [sys.executable, "-m", "fmpy", "compile", path, "--all-warnings", "--warning-as-error"]
    environment = os.environ | {"CFLAGS": "-march=native"}
    done = subprocess.run(command, capture_output=True, text=True, timeout=300, env=environment)
    assert done.returncode == 0, done.stdout + done.stderr
    ours, theirs = (Instance(each, values={"motor.command": 1.0}) for each in (lift[1], path))
    assert theirs.step(3.0) == ours.step(3.0)


def test_the_sources_are_clean_under_the_sanitizers(tmp_path, export):
    """The press has a linkage, friction, and a die that it knocks against in sub-steps."""
    path, _ = export(load_design("knuckle-press", {}), "coin")
    running = Instance(path, values={"motor.command": 1.0, "clutch.command": 1.0, "brake.command": 0.0})
    settings = [f"{running.references[name]}={running[name]}" for name in ("clutch.command", "brake.command")]
    flags = ["-std=c99", "-Wall", "-Wextra", "-Werror", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
    host, sources = Path(__file__).with_name("host.c"), path.with_suffix("") / "sources"
    subprocess.run(["cc", *flags, "-I", sources, host, "-o", tmp_path / "host", "-lm"], check=True, timeout=300)
    done = subprocess.run([tmp_path / "host", "3", *settings], capture_output=True, text=True, timeout=300)
    assert (done.returncode, done.stderr) == (0, "")
    assert [float(line) for line in done.stdout.split()] == running.step(3.0)


def test_a_failing_compiler_is_an_error_that_gives_its_words_and_keeps_the_sources(tmp_path, monkeypatch):
    monkeypatch.setenv("CFLAGS", "-ffast-math -fsyntax-only")
    with pytest.raises(RunError, match="(?s)holds C sources but no binary.*without -ffast-math"):
        export_fmu(design(WHEEL), tmp_path / "wheel.fmu")
    assert members(tmp_path / "wheel.fmu") == {"modelDescription.xml", "sources"}


def test_a_machine_that_cannot_start_is_not_exported(tmp_path):
    load = 'formula_load.air = { on = "wheel", torque = "rated * sqrt(share)", rated = "1 N m", share = -1 }'
    with pytest.raises(RunError, match="fails in its first step: the torque of 'air'"):
        export_fmu(design(WHEEL + load), tmp_path / "wheel.fmu")
    assert list(tmp_path.iterdir()) == []


def test_names_and_titles_stay_text(export):
    title = '<b a="1">&amp; */ %s ??/ \\ Fördern\x01'
    text = f'title = {json.dumps(title)}\nshaft."9-Füße" = {{ inertia = "1 kg m^2" }}\nsource.int = {{ on = "9-Füße" }}'
    path, _ = export(design(text), name="2 my wheel (ß).v1.fmu")
    assert validate_fmu(str(path)) == []
    description = fmpy.read_model_description(str(path))
    assert description.description.startswith(title[:-1])
    assert description.coSimulation.modelIdentifier == "machine_2_my_wheel_v1"
    running = Instance(path, values={"int.torque": 2.0})
    running.step(0.5)
    assert running["9-Füße.speed"] == pytest.approx(1.0)
    with pytest.raises(fmpy.fmi1.FMICallException):
        running["9-Füße.speed"] = 0.0
    assert "9-Füße.speed is no input" in running.log[0]


def test_the_same_machine_gives_the_same_file_and_another_one_another_guid(tmp_path, no_compiler):
    contents, guids = [], []
    for text in (WHEEL, WHEEL, WHEEL.replace("1 kg", "2 kg")):
        export_fmu(design(text), tmp_path / "wheel.fmu")
        contents.append((tmp_path / "wheel.fmu").read_bytes())
        guids.append(fmpy.read_model_description(str(tmp_path / "wheel.fmu")).guid)
    assert contents[0] == contents[1]
    assert guids[1] != guids[2]


@pytest.mark.parametrize(
    ("name", "flags", "said"),
    [
        ("absent/rig.fmu", [], "cannot write the FMU"),
        (".", [], "cannot write the FMU"),
        ("rig.toml", [], "this writes FMU, not TOML"),
        ("rig.fmu", ["--scenario", "ran"], "there is no scenario 'ran'"),
    ],
)
def test_bad_input_leaves_no_file(tmp_path, no_compiler, name, flags, said):
    (folder := tmp_path / "out").mkdir()
    with pytest.raises(InputError, match=said):
        twin_export("bearing-rig", "--fmu", folder / name, *flags)
    assert list(tmp_path.rglob("*")) == [folder]
