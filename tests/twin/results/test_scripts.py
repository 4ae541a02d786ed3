"""The package as a script, a notebook and a type checker meet it."""

import os
import re
import subprocess
import sys
import tomllib

import nbclient
import nbformat
import pytest

from tests.conftest import ROOT

ENVIRONMENT = os.environ | {"PYTHONPATH": str(ROOT)}
UNGUARDED = """
import multiprocessing, sys
sys.modules["pandas"] = None  # as if it were not installed
import twin, twin.workers

twin.workers.cores = lambda: 2
multiprocessing.set_start_method("spawn")  # as on Windows and macOS
print("started")
result = twin.load("ball-screw-axis").sweep({"carriage.mass": "50:130kg:17"})
print(sum(case.error is None for case in result.cases), len(result.plot().axes) > 0, "matplotlib.pyplot" in sys.modules)

import matplotlib.pyplot as plt

print(result.plot() is plt.gcf())
"""


def test_a_script_with_no_guard_and_no_pandas_sweeps(tmp_path):
    (tmp_path / "study.py").write_text(UNGUARDED)
    command = [sys.executable, "study.py"]
    done = subprocess.run(command, cwd=tmp_path, env=ENVIRONMENT, capture_output=True, text=True, timeout=300)
    assert (done.stdout, done.stderr) == ("started\n17 True False\nTrue\n", "")


def test_the_manuals_page(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec("".join(re.findall(r"(?ms)^```python\n(.*?)^```$", (ROOT / "docs" / "python.md").read_text("utf-8"))), names)
    assert (names["checked"].ok, names["replayed"].alerts) == (True, [])
    assert names["sled"].simulate().last("sled.speed") == pytest.approx(8 * 0.5 / 2, rel=5e-3)


def test_the_example_notebook(tmp_path):
    notebook = nbformat.read(ROOT / "examples" / "conveyor.ipynb", 4)
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert not any(cell.outputs or cell.execution_count for cell in cells)
    notebook.cells.insert(-2, nbformat.v4.new_code_cell("import matplotlib.pyplot"))  # for the last plot only
    client = nbclient.NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}})
    client.execute(env=ENVIRONMENT)
    outputs = [output for cell in cells for output in cell.outputs]
    assert {output.output_type for output in outputs} == {"execute_result"}  # nothing is printed, or shown twice
    assert sum("image/png" in output.data for output in outputs) == sum(".plot(" in cell.source for cell in cells)
    pages = "".join(output.data.get("text/html", "") for output in outputs)
    assert "1 of 7 checks fails" in pages and "of 18 cases fail a check. 0 could not be run" in pages
    assert re.search(">overload<.*>belt<", pages)
    fitted = tomllib.loads((tmp_path / "conveyor.toml").read_text("utf-8"))["gearbox"]["gearbox"]
    assert fitted["efficiency"] == pytest.approx(0.85, abs=0.01)  # that of the emulated conveyor
    assert fitted["rating"]["rated_torque"] == "300 N m"
