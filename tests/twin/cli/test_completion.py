import os
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from typer.testing import CliRunner

from tests.conftest import ROOT
from tests.public.commands import commands
from tests.servers import program
from twin.cli.app import main, make_app

HOIST = "format = 1\n[scenario.up]\n[scenario.down]\n"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "scrap").mkdir()
    for name in ("my hoist.toml", "screw.toml", "screw.csv"):
        (tmp_path / name).write_text(HOIST)
    (tmp_path / "broken.toml").write_text("[scenario")


def offered(*words):
    """For the last word, asked as bash asks."""
    asked = {
        "_TWIN_COMPLETE": "complete_bash",
        "COMP_WORDS": "\n".join(["twin", *words]),
        "COMP_CWORD": str(len(words)),
    }
    done = CliRunner().invoke(make_app(), [], env=asked, prog_name="twin", catch_exceptions=False)
    return [line for line in done.stdout.splitlines() if line]


def test_the_version_is_the_projects():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["version"]
    done = CliRunner().invoke(make_app(), ["--version"])
    assert (done.exit_code, done.stdout) == (0, f"drivetwin {version}\n")


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        (["sim"], ["simulate"]),
        (["grafana", "p"], ["push"]),
        (["check", "screw-lift", "--rep"], ["--report"]),
        (["check", "scr"], ["screw-lift", "scrap/", "screw.toml"]),
        (["new", "mine", "--from", "wine"], ["wine-press"]),
        (["check", "my"], []),  # the shell then offers files, and quotes them
        (["check", "bearing-rig", "--scenario", ""], ["run"]),
        (["check", r"my\ hoist.toml", "--scenario", ""], ["up", "down"]),
        (["sweep", "--set", "a.b", "=", "1", "screw.toml", "--scenario", "d"], ["down"]),
        (["check", "broken.toml", "--scenario", ""], []),
        (["check", "scrap", "--scenario", ""], []),
        (["check", "--scenario", ""], []),
    ],
)
def test_what_is_offered(words, expected):
    assert offered(*words) == expected


def test_each_command_that_takes_a_machine_offers_the_bundled_ones():
    names = [name for name, command in commands() if command.params and "MACHINE" in (command.params[0].metavar or "")]
    assert len(names) > 8
    assert [name for name in names if offered(*name.split()[1:], "wine") != ["wine-press"]] == []


def test_a_real_bash_completes_a_scenario_and_nothing_heavy_is_loaded(tmp_path):
    script = """
        twin --install-completion
        . ~/.bashrc
        COMP_WORDS=(twin simulate 'my\\ hoist.toml' --scenario d) COMP_CWORD=4
        PYTHONPROFILEIMPORTTIME=1 $(complete -p twin | grep -o '_twin[a-z_]*') twin
        echo "offered: ${COMPREPLY[*]}"
    """
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"HOME": str(tmp_path), "PATH": path}
    done = subprocess.run([program("bash"), "-ec", script], env=environment, capture_output=True, text=True, timeout=60)
    assert done.stdout.endswith("offered: down\n"), done.stderr
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert loaded & {"typer", "numba", "numpy", "pint", "dynamics.parts"} == {"typer"}  # Typer may load pydantic


@pytest.mark.parametrize("shell", ["powershell", "pwsh"])
def test_it_leaves_powershells_execution_policy_alone(monkeypatch, capsys, shell):
    started = []
    monkeypatch.setattr("shellingham.detect_shell", lambda: (shell, shell))
    monkeypatch.setattr(subprocess, "run", lambda *arguments, **_: started.append(arguments))
    monkeypatch.setattr(sys, "argv", ["twin", "--install-completion"])
    with pytest.raises(SystemExit) as stop:
        main()
    assert (stop.value.code, started) == (2, [])
    assert "twin --show-completion | Add-Content $PROFILE" in capsys.readouterr().err
