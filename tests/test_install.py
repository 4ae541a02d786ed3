"""The package as pip installs it, used away from the checkout. Its dependencies are those of the running Python."""

import os
import subprocess
import sys

import pytest

from tests.conftest import ROOT, missing


def pip(*arguments):
    subprocess.run([sys.executable, "-m", "pip", *map(str, arguments), "--quiet", "--no-deps"], check=True)


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_installed_copy(tmp_path, source):
    if source == "wheel":
        pip("wheel", ROOT, "--wheel-dir", tmp_path)
    elif not (ROOT / ".git").exists():
        missing("this is not a git checkout")
    pip("install", "--target", tmp_path / "site", next(tmp_path.glob("*.whl"), f"git+{ROOT.as_uri()}"))

    def run(*command):
        environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True)

    assert str(tmp_path) in run(sys.executable, "-c", "import twin; print(twin.__file__)")
    command = "simulate" if source == "wheel" else "show"  # pip makes the same wheel from git, and a compile is slow
    assert "inner_screw.force" in run(tmp_path / "site" / "bin" / "twin", command, "screw-lift")
    assert list((tmp_path / "site" / "dashboards").rglob("uPlot.iife.min.js"))
    assert (tmp_path / "site" / "twin" / "py.typed").exists()
