"""The manual is run as it is written: `sh` and `python` blocks in order, after any block that starts `# file: NAME`."""

import csv
import math
import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

from tests.conftest import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(r"(?ms)^```(\w*)\n(.*?)^```$", page.read_text("utf-8"))


def follow(page, folder):
    """What each command block printed."""
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    printed = []
    for language, text in blocks(page):
        if file := re.match(r"# file: (\S+)\n", text):
            (folder / file[1]).write_text(text[file.end() :], "utf-8")
        elif language in ("sh", "python"):
            command = ["bash", "-ec", text] if language == "sh" else [sys.executable, "-c", text]
            done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, timeout=600)
            assert done.returncode == 0, f"{text}\n{done.stdout}\n{done.stderr}"
            printed.append(done.stdout)
    return printed


TUTORIALS = ("modelling", "linkages")  # each has a test of its own
RUNNABLE = [page for page in PAGES if page.stem not in TUTORIALS and {"sh", "python"} & dict(blocks(page)).keys()]


@pytest.mark.parametrize("page", RUNNABLE, ids=lambda page: page.stem)
def test_the_commands_of_each_page(page, tmp_path):
    assert follow(page, tmp_path)


def test_the_tutorials_conveyor_runs_back_until_it_has_a_backstop(tmp_path):
    printed = follow(ROOT / "docs" / "modelling.md", tmp_path)
    without, with_backstop = (float(re.findall(r"(?m)^belt\.speed +(\S+)", text)[-1]) for text in printed[1:3])
    assert without < -0.1
    assert with_backstop == 0


def test_the_reference_of_the_parts_is_current():
    page = runpy.run_path(str(ROOT / "docs" / "make_parts.py"))["page"]()
    assert (ROOT / "docs" / "parts.md").read_text("utf-8") == page, "run python docs/make_parts.py"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    broken = []
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        if not target.exists():
            broken.append(file)
        elif anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text("utf-8"))
            broken += [anchor] * (anchor not in (re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings))
    assert broken == []


def test_the_tutorials_pusher_travels_as_far_as_its_geometry_says(tmp_path):
    follow(ROOT / "docs" / "linkages.md", tmp_path)
    with (tmp_path / "pusher.csv").open() as file:
        travel = [float(row["tip.position [m]"]) for row in csv.DictReader(file)]
    # The lever turns back where crank and rod are in line, and the tip is twice as far from the pivot as its pin.
    lever, frame = math.hypot(0.1, 0.3), math.atan2(0.3, -0.4)
    ends = [frame - math.acos((0.5**2 + lever**2 - reach**2) / lever) for reach in (0.5, 0.3)]
    stroke = 2 * lever * (math.cos(ends[0]) - math.cos(ends[1]))
    assert max(travel) - min(travel) == pytest.approx(stroke, rel=1e-4)
    assert f"travels {stroke * 1e3:.0f} mm" in (ROOT / "docs" / "linkages.md").read_text("utf-8")
