import shutil

import pytest

from tests.conftest import missing
from twin.export.compiler import COMPILERS
from twin.export.fmu import export_fmu
from twin.model.machine_file import load_design


@pytest.fixture(scope="session", autouse=True)
def compiler():
    if not any(map(shutil.which, COMPILERS)):
        missing("there is no C compiler")


@pytest.fixture
def export(tmp_path, monkeypatch):
    """It compiles without optimising, which takes a quarter of the time. `lift` is compiled as for users."""

    def write(design, scenario=None, name="machine.fmu"):
        monkeypatch.setenv("CFLAGS", "-O0")
        return tmp_path / name, export_fmu(design, tmp_path / name, scenario)

    return write


@pytest.fixture(scope="session")
def lift(tmp_path_factory):
    """The design, the file and what was exported, for the run into the end stop: stick, slip and knocks in 3 s."""
    design, path = load_design("screw-lift", {}), tmp_path_factory.mktemp("fmu") / "lift.fmu"
    return design, path, export_fmu(design, path, "end-stop")
