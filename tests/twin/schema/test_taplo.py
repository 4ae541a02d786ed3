"""The real Taplo finds the schema that `twin new` leaves, with no settings and no network."""

import re
import subprocess

from typer.testing import CliRunner

from tests import node
from tests.servers import program
from twin.cli.app import make_app
from twin.model.bundled import bundled_names, bundled_path
from twin.schema.link import MACHINE_SCHEMA, with_schema_line


def new(*words):
    done = CliRunner().invoke(make_app(), ["new", *map(str, words)], catch_exceptions=False)
    assert done.exit_code == 0


def test_taplo_passes_copies_and_finds_their_mistakes(tmp_path):
    """All in one run, since Taplo takes seconds to start."""
    folder = tmp_path / "my machines"
    folder.mkdir()
    new(folder / "lift no. 2")
    new(folder / "again", "--from", folder / "lift no. 2.toml", "--set", "platform.payload=300kg")
    text = (folder / "again.toml").read_text("utf-8")
    assert text.count("#:schema") == 1
    assert [file.name for file in folder.glob("*.json")] == [MACHINE_SCHEMA]
    files = {name: with_schema_line(bundled_path(name).read_text("utf-8")) for name in bundled_names()}
    files |= {"misspelt": text.replace("\npayload =", "\npaylod ="), "no unit": text.replace('= "80 kg"', "= 80")}
    for name, content in files.items():
        (folder / f"{name}.toml").write_text(content, "utf-8")

    command = [program("node"), node.package("@taplo/cli") / "dist" / "cli.js", "check", "--colors", "never"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=120)

    assert f"total={len(files) + 2}" in done.stderr
    assert sorted(re.findall(r'invalid file .*/(.*)\.toml"', done.stderr)) == ["misspelt", "no unit"]
    assert "'paylod' was unexpected" in done.stderr
    assert '80 is not of type "string"' in done.stderr
