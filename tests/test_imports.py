"""dynamics, adapters and dashboards stand alone; only twin joins them."""

import ast

import pytest

from tests.conftest import ROOT

OURS = {"twin", "dynamics", "adapters", "dashboards", "tests", "benchmarks"}
ALLOWED = {"dynamics": set(), "adapters": set(), "dashboards": set(), "twin": {"dynamics", "adapters", "dashboards"}}


def imported(file):
    for node in ast.walk(ast.parse(file.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield node.module.partition(".")[0]


@pytest.mark.parametrize("folder", ALLOWED)
def test_import_directions(folder):
    files = list((ROOT / folder).rglob("*.py"))
    forbidden = OURS - ALLOWED[folder] - {folder}
    assert files
    assert [(file.name, name) for file in files for name in imported(file) if name in forbidden] == []
