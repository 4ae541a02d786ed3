import pytest

from twin.reporting import tables

ROWS = [("a", "1.5", "one two three four five six seven eight"), ("[b]long", "20.25", "")]


def test_in_a_pipe_each_row_is_one_plain_line():
    assert tables.table_lines(("Name", "N", "Note"), ROWS, right=(1,), alarming=(0,)) == [
        "Name         N  Note",
        "-------  -----  ---------------------------------------",
        "a          1.5  one two three four five six seven eight",
        "[b]long  20.25",
    ]
    assert tables.table_lines(("Name",), []) == []


@pytest.mark.parametrize("colour", [True, False])
def test_on_a_terminal_the_last_column_wraps_and_an_alarming_row_is_red(monkeypatch, colour):
    monkeypatch.setattr(tables, "terminal_width", lambda: 40)
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("NO_COLOR", "" if colour else "1")
    assert tables.table_lines((), ROWS, right=(1,), alarming=(1,)) == [
        "a          1.5  one two three four five",
        "                six seven eight",
        "\x1b[1;31m[b]long  20.25\x1b[0m" if colour else "[b]long  20.25",
    ]
