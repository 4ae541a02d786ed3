"""A formula's parameters behave as any part's own, in every command."""

import json
import math

import pytest
from typer.testing import CliRunner

import twin
from twin.cli.app import make_app

FAN = """format = 1
[induction_motor.motor]
power = "4 kW"
poles = 4
rated_speed = "1440 rpm"
inertia = "0.05 kg m^2"
[formula_load.fan]
on = "motor"
torque = "rated * speed * abs(speed) / (1440 [rpm])^2 + drag * speed"
rated = "0.02 kN m"  # from the catalogue
drag = "0.001 N m/rpm"
assumed.drag = "a guess"
[scenario.run]
duration = "2 s"
"motor.command" = 1
[scenario.throttled]
duration = "2 s"
"motor.command" = 1
"fan.rated" = "10 N m"
[twin]
load = "fan.rated"
[emulate]
scatter = 0
"""


def torque(rated, speed, drag=0.001):
    rpm = speed * 30 / math.pi
    return rated * (rpm / 1440) ** 2 + drag * rpm


@pytest.fixture
def command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "fan.toml").write_text(FAN)

    def run(*words):
        done = CliRunner().invoke(make_app(), list(words), catch_exceptions=False)
        assert done.exit_code == 0, done.output
        return json.loads(done.stdout) if "--json" in words else done.stdout

    return run


def test_a_scenario_changes_it_and_set_overrules_that(command):
    for rated, words in ((10, ()), (15, ("--set", "fan.rated=15 N m"))):
        found = command("simulate", "fan.toml", "--scenario", "throttled", *words, "--json")
        last = {name: channel["last"] for name, channel in found["channels"].items()}
        assert last["motor.torque"] == pytest.approx(torque(rated, last["motor.speed"]))
        assert found["warnings"] == []


def test_show_lists_it_as_an_input_and_as_assumed(command):
    shown = command("show", "fan.toml", "--json")
    guess = {"parameter": "fan.drag", "value": pytest.approx(0.03 / math.pi), "unit": "N m s/rad", "reason": "a guess"}
    assert guess in shown["assumed"]
    assert {"fan.rated", "fan.drag"} <= {channel["name"] for channel in shown["channels"] if channel["input"]}


def test_it_is_swept(command):
    fan = twin.load("fan.toml")
    rows = fan.sweep({"fan.rated": ["0 N m", "5 N m", "25 N m"]}).to_pandas()
    alone = [fan.with_values({"fan.rated": f"{rated} N m"}).simulate().peaks["fan.torque"][1] for rated in (0, 5, 25)]
    assert list(rows["fan.torque.peak"]) == pytest.approx(alone)


def test_it_is_fitted_and_written_back_in_its_own_unit(command, tmp_path):
    command("emulate", "fan.toml", "--set", "fan.drag=0.004 N m/rpm", "--duration", "15s", "--out", "log.csv")
    command("calibrate", "fan.toml", "log.csv", "--fit", "fan.drag", "--out", "fitted.toml")
    text = (tmp_path / "fitted.toml").read_text()
    number, unit = next(line for line in text.splitlines() if line.startswith("drag")).split('"')[1].split(" ", 1)
    assert (float(number), unit) == (pytest.approx(0.004, rel=0.05), "N m/rpm")
    assert "assumed" not in text
    assert "# from the catalogue" in text


def test_a_guess_that_is_far_too_small_is_fitted_too(command, tmp_path):
    (tmp_path / "fan.toml").write_text(FAN.replace('assumed.drag = "a guess"', ""))
    command("emulate", "fan.toml", "--set", "fan.drag=0.003 N m/rpm", "--duration", "12s", "--out", "log.csv")
    fitted = twin.load("fan.toml").with_values({"fan.drag": "0.0005 N m/rpm"}).calibrate("log.csv", fit=["fan.drag"])
    assert fitted.parameters["fan.drag"].value == pytest.approx(0.09 / math.pi, rel=0.05)


def test_the_twin_estimates_the_one_that_is_named_as_the_load(command):
    command("emulate", "fan.toml", "--duration", "60s", "--fault", "overload=1.4@20s", "--out", "log.csv")
    replay = command("replay", "fan.toml", "log.csv", "--json")
    assert replay["estimates"]["fan.rated"]["value"] == pytest.approx(28, rel=0.05)
    assert {(alert["kind"], alert["raised"] > 20) for alert in replay["alerts"]} == {("overload", True)}
