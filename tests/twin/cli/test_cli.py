"""The commands that need no server, run as a user would."""

import json
import subprocess
import sys

import numpy as np
import pytest

import twin
from twin.cli import show
from twin.model.bundled import bundled_names


def test_the_public_names():
    results = ["CalibrationResult", "CheckResult", "ReplayResult", "SweepResult"]
    assert set(twin.__all__) == {"InputError", "Machine", "Run", "RunError", "load", *results}
    assert isinstance(twin.load("screw-lift").simulate("raise"), twin.Run)


def test_help_loads_nothing_heavy():
    script = (
        "import sys, twin.cli.app as a; a.make_app(); print({'numpy', 'numba', 'pydantic', 'pint'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"


def test_machines(cli):
    machines = {m["name"]: m["scenarios"] for m in json.loads(cli("machines", "--json").stdout)["machines"]}
    assert len(machines) == 16
    assert machines["screw-lift"] == ["cycle", "raise", "lower", "brake-failure", "overload", "end-stop"]


def test_a_new_machine_is_a_copy_with_its_comments_and_overwrites_nothing(cli, tmp_path):
    assert cli("new", "hoist", "--from", "screw-lift", "--set", "platform.payload=300kg").returncode == 0
    text = (tmp_path / "hoist.toml").read_text("utf-8")
    assert "# Forward is up." in text
    copy = twin.load(tmp_path / "hoist.toml")
    assert copy.name == "hoist"
    assert copy.simulate()["outer_screw.force"][0] == pytest.approx(380 * 9.81)
    again = cli("new", "hoist", "--from", "wine-press")
    assert (again.returncode, (tmp_path / "hoist.toml").read_text("utf-8")) == (2, text)


def test_show(cli):
    text = cli("show", "screw-lift").stdout
    assert "1 / 3.067" in text
    assert "10.43 mm a turn" in text
    facts = json.loads(cli("show", "screw-lift", "--json", "--set", "spindle.inertia=1kg m^2").stdout)
    assumed = [entry["parameter"] for entry in facts["assumed"]]
    assert "motor.inertia" in assumed
    assert "spindle.inertia" not in assumed
    assert facts["inertia"][0]["total"] == pytest.approx(
        0.053 + (1 + (85 + 4 * 880) * (0.008 / np.pi) ** 2) * (15 / 46) ** 2
    )


@pytest.mark.parametrize("name", bundled_names())
def test_show_works_for_every_machine(name, capsys):
    show.command(name)
    assert "Scenarios" in capsys.readouterr().out
    show.command(name, json=True)
    assert json.loads(capsys.readouterr().out)["name"] == name


def test_simulate_writes_a_csv_with_units(cli, tmp_path):
    done = cli("simulate", "screw-lift", "--scenario", "raise", "--set", "platform.payload=500kg", "--out", "run.csv")
    assert done.returncode == 0
    header = (tmp_path / "run.csv").read_text().partition("\n")[0].split(",")
    table = dict(zip(header, np.loadtxt(tmp_path / "run.csv", delimiter=",", skiprows=1).T, strict=True))
    assert table["time [s]"] == pytest.approx(np.arange(7001) / 1000)
    assert table["outer_screw.force [N]"][4000] == pytest.approx(580 * 9.81)


def test_the_step_error_shows_a_step_that_is_too_long(cli):
    def worst(*flags):
        done = cli("simulate", "screw-lift", "--scenario", "raise", "--step-error", "--json", *flags)
        return max(json.loads(done.stdout)["step_error"].values())

    assert worst() < 0.005 < worst("--step", "10ms")


@pytest.mark.parametrize(
    ("arguments", "word"),
    [
        (["simulate", "screwlift"], "did you mean 'screw-lift'"),
        (["simulate", "screw-lift", "--scenario", "rise"], "did you mean 'raise'"),
        (["simulate", "screw-lift", "--set", "platform.payload"], "part.parameter=VALUE"),
        (["simulate", "screw-lift", "--out", "no/such/folder.csv"], "cannot write"),
        (["show", "."], "cannot be read"),
    ],
)
def test_bad_input_exits_with_2_and_one_message(cli, arguments, word):
    done = cli(*arguments)
    assert (done.returncode, done.stdout) == (2, "")
    assert word in done.stderr
    assert "Traceback" not in done.stderr


def test_it_compiles_once_for_all_machines_and_again_if_its_cache_is_damaged(cli, tmp_path):
    cache = {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    assert "Compiling" in cli("simulate", "almond-mixer", env=cache).stderr
    assert "Compiling" not in cli("simulate", "screw-lift", "--set", "platform.payload=1kg", env=cache).stderr
    files = list((tmp_path / "cache").rglob("*.nb?"))
    for file in files:
        file.write_bytes(b"half a file")
    assert files
    assert cli("simulate", "almond-mixer", env=cache).returncode == 0
