"""The public names, commands, routes and keys of --json are exactly those of tests/public/surface.txt."""

import pytest

import twin
from tests.public import commands, documents, names
from tests.public.surface import json_lines, listed


def compare(kind, offered):
    offered, promised = set(offered), listed(kind)
    assert sorted(promised - offered) == [], "these are gone or have changed, and users' programs rely on them"
    assert sorted(offered - promised) == [], "these are new; if they are meant, run python -m tests.public.surface"


def test_python_names_and_signatures():
    compare("python", names.lines())


def test_commands_with_their_arguments_and_flags():
    compare("command", commands.lines())


def test_http_routes():
    compare("route", commands.routes())


def test_keys_of_json(tmp_path):
    compare("json", json_lines(tmp_path))


def test_each_command_with_json_is_run():
    with_json = {name for name, command in commands.commands() if any("--json" in one.opts for one in command.params)}
    assert with_json == {f"twin {run.split()[0]}" for run in documents.RUNS}


@pytest.mark.parametrize(
    "changed",
    [lambda self, scenario: None, lambda self, name=None: None, lambda self, *, scenario=None: None, lambda self: None],
    ids=["required", "renamed", "only by name", "dropped"],
)
def test_a_changed_parameter_is_noticed(monkeypatch, changed):
    monkeypatch.setattr(twin.Machine, "simulate", changed)
    with pytest.raises(AssertionError, match="gone or have changed"):
        compare("python", names.lines())
