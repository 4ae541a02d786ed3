import json

import pytest

from twin.schema.link import MACHINE_SCHEMA, SITE_SCHEMA, provide_schema, with_schema_line

LINE = f"#:schema ./{MACHINE_SCHEMA}\n"


@pytest.mark.parametrize("old", ["", LINE, "#:schema ../theirs.json\r\n", LINE + LINE])
def test_a_file_gets_one_line_whatever_it_had(old):
    rest = '# A lift.\n\nformat = 1\nabout = """\n#:schema is a directive\n"""\n'
    assert with_schema_line(old + rest) == LINE + rest


@pytest.mark.parametrize("start", ["", "#:schema ./theirs.json\n"])
def test_no_schema_is_written_beside_a_file_that_does_not_ask_for_ours(tmp_path, start):
    (tmp_path / "a.toml").write_text(start + "format = 1\n")
    assert provide_schema(tmp_path / "a.toml") is None
    assert [file.name for file in tmp_path.iterdir()] == ["a.toml"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_an_outdated_schema_is_renewed(tmp_path, encoding):
    (tmp_path / "a.toml").write_text(with_schema_line("format = 1\n", site=True))
    (tmp_path / SITE_SCHEMA).write_text('{"title": "drivetwin site file"}', encoding)
    assert provide_schema(tmp_path / "a.toml") is None
    assert "broker" in json.loads((tmp_path / SITE_SCHEMA).read_text())["properties"]
    assert len(list(tmp_path.iterdir())) == 2


def test_another_file_of_that_name_is_kept(tmp_path):
    (tmp_path / "a.toml").write_text(with_schema_line("format = 1\n", site=True))
    (tmp_path / SITE_SCHEMA).write_text('{"title": "mine"}')
    assert "twin schema --site" in provide_schema(tmp_path / "a.toml")
    assert (tmp_path / SITE_SCHEMA).read_text() == '{"title": "mine"}'


def test_a_schema_that_cannot_be_written_is_only_a_warning(tmp_path):
    (tmp_path / "a.toml").write_text(with_schema_line("format = 1\n", site=True))
    (tmp_path / SITE_SCHEMA).mkdir()
    assert "cannot be written" in provide_schema(tmp_path / "a.toml")
