"""Backups, and data folders of each format."""

import json
import shutil
import sqlite3
import threading
from contextlib import closing

import pytest
from typer.testing import CliRunner

from adapters.store.folder import FORMAT, Folder
from tests.conftest import ROOT
from tests.servers import Mosquitto, wait_for
from tests.twin.service.feeding import LIFT, PATIENT, direct, lift_data, messages, open_site, publish, settled
from twin.cli.app import make_app
from twin.errors import InputError
from twin.service.plant import Plant
from twin.site import load_site

FIXTURES = ROOT / "tests" / "fixtures"


def twin(*args):
    return CliRunner().invoke(make_app(), list(map(str, args)), catch_exceptions=False).output


def contents(file):
    """The format, and each table's rows."""
    with closing(sqlite3.connect(file)) as db:
        tables = [name for (name,) in db.execute("SELECT name FROM sqlite_master WHERE type = 'table'")]
        rows = {name: db.execute(f"SELECT * FROM {name}").fetchall() for name in tables}
        return db.execute("PRAGMA user_version").fetchone()[0], rows


def test_a_backup_taken_under_load_restores_to_the_same_damage_and_alerts(tmp_path, broker):
    data = lift_data(45, overload_at=0)
    payloads, (expected, alerts) = messages(data), direct(data)
    with Plant(open_site(tmp_path, PATIENT, broker)) as plant:
        plant.replace_part(LIFT, "thrust_bearing", "Ana", "Before the run")
        sending = threading.Thread(target=publish, args=(broker, payloads[:200]))
        sending.start()
        wait_for(lambda: plant._loop.runners[LIFT].intake.cursor)
        assert "1 machine." in twin("backup", plant.folder, tmp_path / "copies" / "monday.db")
        sending.join()
        settled(plant, processed=2000)
    twin("restore", tmp_path / "copies" / "monday.db", tmp_path / "new")
    with Mosquitto(tmp_path / "other") as other, Plant(open_site(tmp_path, PATIENT, other), tmp_path / "new") as plant:
        publish(other, payloads)  # those that the copy has already must count as repeats
        status = settled(plant, processed=len(data[0]))
        assert status["duplicates"] > 0 and status["rejected"] == 0
        assert status["damage"] == pytest.approx(expected["damage"], rel=1e-9, abs=0)
        assert plant.alerts(LIFT)[::-1] == alerts and plant.actions(LIFT)[0]["note"] == "Before the run"


def test_nothing_is_overwritten_but_an_earlier_backup(tmp_path):
    folder = shutil.copytree(FIXTURES / "site-1" / "data", tmp_path / "data")
    before, copy, notes = contents(folder / "twin.db"), tmp_path / "copy.db", tmp_path / "notes.txt"
    notes.write_text("Do not lose this.")
    for target in (copy, copy, tmp_path):
        twin("backup", folder, target)
    assert contents(copy) == before and len(list(tmp_path.glob("twin-20*.db"))) == 1
    (tmp_path / "cut.db").write_bytes(copy.read_bytes()[:50_000])
    for args, words in {
        ("backup", folder, notes): "is not a backup",
        ("backup", folder, folder / "twin.db"): "inside a data folder",
        ("backup", tmp_path / "absent", copy): "there is no twin.db",
        ("backup", folder, notes / "copy.db"): "cannot be written",
        ("restore", copy, folder): "already holds data",
        ("restore", notes, tmp_path / "new"): "whole backup",
        ("restore", tmp_path / "cut.db", tmp_path / "new"): "whole backup|damaged",
    }.items():
        with pytest.raises(InputError, match=words):
            twin(*args)
    assert contents(folder / "twin.db") == before and notes.read_text() == "Do not lose this."
    assert not list(tmp_path.rglob("*.partial")) and not (tmp_path / "new" / "twin.db").exists()


def test_format_1_is_migrated_with_every_row_as_it_was(tmp_path):
    folder = shutil.copytree(FIXTURES / "site-1" / "data", tmp_path / "data")
    version, rows = contents(folder / "twin.db")
    for _ in range(2):
        Folder(folder).close()
    assert version == 1 and contents(folder / "twin.db") == (
        FORMAT,
        rows | {"actions": [], "bursts": [], "waveforms": []},
    )


def test_a_site_and_a_data_folder_of_format_2_open(tmp_path, broker):
    saved = shutil.copytree(FIXTURES / "site-2", tmp_path / "site")
    expected, site = json.loads((saved / "expected.json").read_text()), load_site(saved / "site.toml")
    assert [(one.name, one.severity) for one in site.recipients] == [("shift", "warning"), ("on-call", "critical")]
    assert contents(saved / "data" / "twin.db")[0] == 2
    with Plant(open_site(tmp_path, f'[machine.lift]\nfile = "{LIFT}"\n', broker), saved / "data") as plant:
        status = plant.snapshot("lift")
        assert {key: status[key] for key in expected["status"]} == expected["status"] and not status["problem"]
        assert (plant.alerts("lift")[-1:], plant.actions("lift")) == (expected["alerts"], expected["actions"])
