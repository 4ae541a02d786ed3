"""A new kind of part is one file and one line in the list of kinds. Every command then works with it."""

import json
import math
import re
import subprocess
import sys
from pathlib import Path

import pytest

from dynamics.parts import KINDS
from tests.conftest import ROOT
from tests.new_kinds.droop_motor import DroopMotor
from tests.new_kinds.roller_mill import RollerMill
from twin.model.bundled import bundled_path

# Runs `twin` as if the files of a folder were in dynamics/parts, and their kinds were listed in KINDS.
LAUNCHER = """
import sys, dynamics.parts as parts
parts.__path__.append(sys.argv.pop(1))
parts.KINDS += tuple(sys.argv.pop(1).split())
from twin.cli.app import main
main()
"""
MILL = """format = 1
[droop_motor.motor]
power = "3 kW"
rated_speed = "150 rad/s"
inertia = "0.02 kg m^2"
[brake.brake]
on = "motor"
torque = "30 N m"
released_by = "motor"
[gearbox.gears]
from = "motor"
to = "rolls"
ratio = 10
[shaft.rolls]
inertia = "2 kg m^2"
[roller_mill.mill]
on = "rolls"
throughput = "2 kg/s"
specific_torque = "60 N m s/kg"
seal = "30 N m"
[roller_mill.mill.rating]
allowed_torque = "250 N m"
[scenario.run]
duration = "8 s"
"motor.command" = [["0.2 s", 1]]
[emulate]
scatter = 0
"""
TORQUE = (60 * 2 + 30) / 10  # N m at the motor, whose rated torque is 20 N m


def launcher(work, folder, kinds):
    def twin(*arguments):
        command = [sys.executable, "-c", LAUNCHER, folder, " ".join(kinds), *arguments]
        done = subprocess.run(command, cwd=work, capture_output=True, text=True, timeout=600)
        assert done.returncode == 0, done.stdout + done.stderr
        return json.loads(done.stdout) if "--json" in arguments else done.stdout

    return twin


@pytest.fixture
def twin(tmp_path):
    (tmp_path / "mill.toml").write_text(MILL)
    return launcher(tmp_path, Path(__file__).parent, ["droop_motor", "roller_mill"])


def test_it_is_simulated(twin):
    channels = twin("simulate", "mill.toml", "--json")["channels"]
    assert channels["motor.torque"]["last"] == pytest.approx(TORQUE)
    assert channels["motor.speed"]["last"] == pytest.approx(150 * (1.05 - 0.05 * TORQUE / 20))


def test_it_is_rated_and_drawn(twin, tmp_path):
    checks = twin("check", "mill.toml", "--report", "mill.html", "--json")["checks"]
    used = {(check["part"], check["check"]): check["utilisation"] for check in checks}
    expected = {("motor", "torque"): 0.75, ("motor", "heating"): 0.75**2, ("mill", "roll torque"): 150 / 250}
    assert used == pytest.approx(expected, rel=1e-3)
    page = (tmp_path / "mill.html").read_text("utf-8")
    drawn = re.findall(r'data-part="(\w+)".*?class="symbol[^>]* d="([^"]*)"', page[page.index("diagram wide") :])
    assert drawn[0] == ("motor", DroopMotor.symbol)  # the flow of power starts at it
    assert ("mill", RollerMill.symbol) in drawn


def test_it_is_emulated_with_an_overload_and_alerted_on(twin):
    twin("emulate", "mill.toml", "--out", "log.csv", "--duration", "3min", "--fault", "overload=1.5@130s")
    replay = twin("replay", "mill.toml", "log.csv", "--json")
    assert {"motor.torque", "motor.power", "motor.current", "motor.speed"} <= replay["compared"].keys()
    assert [(alert["kind"], alert["part"]) for alert in replay["alerts"]][:1] == [("overload", "mill")]
    assert all(alert["kind"] == "overload" and alert["raised"] > 130 for alert in replay["alerts"])
    assert replay["estimates"]["mill.throughput"]["value"] == pytest.approx(3.0, rel=0.05)


def test_it_is_calibrated(twin):
    real = ("--set", "mill.seal=45 N m", "--set", "motor.droop=0.08")
    twin("emulate", "mill.toml", *real, "--out", "log.csv", "--duration", "40s")
    fitted = twin("calibrate", "mill.toml", "log.csv", "--out", "fitted.toml", "--json")["parameters"]
    values = {path: entry["value"] for path, entry in fitted.items()}
    assert values == pytest.approx({"mill.seal": 45, "motor.droop": 0.08}, rel=0.03)
    last = twin("simulate", "fitted.toml", "--json")["channels"]["motor.torque"]["last"]
    assert math.isclose(last, (120 + 45) / 10, rel_tol=0.01)


@pytest.mark.parametrize("machine", ["screw-lift", "wine-press"])
def test_renamed_copies_of_the_parts_give_the_same_results(tmp_path, machine):
    text = bundled_path(machine).read_text("utf-8")
    (tmp_path / "original.toml").write_text(text, "utf-8")
    kinds = [kind for kind in KINDS if f"[{kind}." in text]
    for kind in kinds:
        source = (ROOT / "dynamics" / "parts" / f"{kind}.py").read_text("utf-8")
        source = source.replace(f"class {kind.title().replace('_', '')}(", f"class My{kind.title().replace('_', '')}(")
        (tmp_path / f"my_{kind}.py").write_text(source.replace(f'kind = "{kind}"', f'kind = "my_{kind}"'), "utf-8")
        text = text.replace(f"[{kind}.", f"[my_{kind}.")
    (tmp_path / "renamed.toml").write_text(text, "utf-8")
    twin = launcher(tmp_path, tmp_path, [f"my_{kind}" for kind in kinds])

    def results(file):
        twin("emulate", file, "--out", "log.csv", "--duration", "1min", "--fault", "overload")
        replay = twin("replay", file, "log.csv", "--json")
        return twin("check", file, "--json")["checks"], (tmp_path / "log.csv").read_text(), replay

    renamed = results("renamed.toml")
    assert "overload" in [alert["kind"] for alert in renamed[2]["alerts"]]
    assert renamed == results("original.toml")
