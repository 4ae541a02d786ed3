"""A file as tables of text cells: one for each delimiter that a text file might use, or each sheet of a workbook."""

import csv
import datetime
import re
import warnings
import zipfile
from collections import deque
from collections.abc import Callable, Collection, Generator, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path
from typing import IO, Any

from adapters import limits
from adapters.logs.options import LogError, LogOptions
from adapters.logs.serial_lines import as_table
from adapters.text import open_text

Row = tuple[int, list[str]]  # the line number and the cells

_DELIMITERS = (",", ";", "\t", "|", " ")
_MOST_LINES_IN_A_CELL = 20  # lines that are searched for the closing quote of a cell
_ROWS_IN_A_SHEET = 1_048_576  # Excel's limit
_SPACED_CELL = re.compile(r'"[^"]*"|[^\s\[(]+(?: ?[\[(][^\])]{0,40}[\])])?|[\[(][^\])]{0,40}[\])]|\S+')
_WORDED_LINE = re.compile(r"\n[^0-9\n]")
_BLOCK = 1 << 18  # characters that are searched at a time
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old .xls workbook, or one with a password; save it as .xlsx or CSV",
    b"\x1f\x8b": "a compressed file; unpack it first",
    b"%PDF": "a PDF; export the data as CSV",
}


@dataclass(frozen=True)
class Table:
    rows: Callable[[], Generator[Row, None, None]]  # each call starts from the top; empty rows are skipped
    delimiter: str | None = None
    sheet: str | None = None
    worded_lines: Callable[[], int] | None = None  # quickly counts the lines that do not start with a digit
    only: Callable[[Collection[int]], Generator[Row, None, None]] | None = None  # quicker rows, with just these filled
    samples: int | None = None  # how many rows there are under the header, if that is known


def tables(path: Path, options: LogOptions) -> list[Table]:
    if path.exists() and not path.is_file():
        raise LogError("this is not a file; give the path of a CSV, TSV or xlsx file")
    if path.stat().st_size > limits.LOG_BYTES:
        raise LogError(f"the file is larger than the limit of {limits.LOG_BYTES / 1e9:g} GB; split it")
    with path.open("rb") as file:
        start = file.read(4)
    for mark, what in _OTHER_FORMATS.items():
        if start.startswith(mark):
            raise LogError(f"this is {what}")
    if start == b"PK\x03\x04":
        return [Table(partial(_sheet_rows, path, name), sheet=name) for name in _sheet_names(path, options.sheet)]
    worded = partial(_worded_lines, path, options.encoding)
    texts = {mark: as_table(partial(_text_rows, path, options.encoding, mark)) for mark in _DELIMITERS}
    return [Table(rows, mark, None, worded) for mark, rows in texts.items()]


def _worded_lines(path: Path, encoding: str | None) -> int:
    count, last = 0, "\n"
    with path.open("rb") as file, open_text(file, encoding) as text:
        while block := text.read(_BLOCK):
            count, last = count + len(_WORDED_LINE.findall(last + block)), block[-1]
    return count


def _lines(text: IO[str]) -> Iterator[tuple[int, str]]:
    for number, line in enumerate(iter(partial(text.readline, limits.LOG_LINE_CHARACTERS + 1), ""), 1):
        if len(line) > limits.LOG_LINE_CHARACTERS:
            raise LogError(
                f"line {number} is longer than the limit of {limits.LOG_LINE_CHARACTERS} characters; "
                "a log is a table with one sample a line"
            )
        yield number, line.strip("\n\0\x1a\ufeff")


def _text_rows(path: Path, encoding: str | None, delimiter: str) -> Generator[Row, None, None]:
    blank = delimiter + ' \t\xa0"'
    with path.open("rb") as file, open_text(file, encoding) as text:
        lines = _lines(text)
        ahead: deque[tuple[int, str]] = deque()
        while item := (ahead.popleft() if ahead else next(lines, None)):
            number, line = item
            if not line.strip(blank):
                continue
            if delimiter == " ":
                yield number, [cell.strip('"') for cell in _SPACED_CELL.findall(line)]
            elif '"' not in line:
                yield number, line.split(delimiter)
            else:
                if line.count('"') % 2:
                    ahead.extend(islice(lines, _MOST_LINES_IN_A_CELL - len(ahead)))
                    line = _with_its_continuation(line, ahead, delimiter)
                yield number, _split_quoted(line, delimiter)


def _with_its_continuation(line: str, ahead: deque[tuple[int, str]], delimiter: str) -> str:
    """Join the lines of a quoted cell. A stray quote, as in 3" pipe, must not swallow the rows that follow it."""
    if not line[: line.replace('""', "..").rfind('"')].rstrip(" ").endswith(delimiter) and line[0] != '"':
        return line
    record = line
    for count, (_, following) in enumerate(ahead, 1):
        if following.split('"')[0].count(delimiter) >= max(1, line.count(delimiter)):
            break
        record += "\n" + following
        if record.count('"') % 2 == 0:
            for _ in range(count):
                ahead.popleft()
            return record
    return line


def _split_quoted(line: str, delimiter: str) -> list[str]:
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        if len(cells) == 1 and delimiter in cells[0]:  # a spreadsheet took the whole line for one cell
            cells = next(csv.reader(cells, delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return line.split(delimiter)
    return cells


def _damaged(error: Exception) -> LogError:
    return LogError(f"this is not a readable xlsx workbook ({str(error)[:80]}); save it again as .xlsx or CSV")


def _workbook(file: IO[bytes]) -> Any:
    import openpyxl

    parts = zipfile.ZipFile(file).infolist()
    in_memory = sum(part.file_size for part in parts if "worksheets/" not in part.filename)
    if sum(part.file_size for part in parts) > limits.WORKBOOK_BYTES or in_memory > limits.WORKBOOK_TEXT_BYTES:
        raise LogError("the workbook is too large when unpacked; save the sheet as CSV")
    with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which do not matter here
        return openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)


def _sheet_names(path: Path, wanted: str | None) -> list[str]:
    with path.open("rb") as file:
        try:
            names = [sheet.title for sheet in _workbook(file).worksheets]
        except LogError:
            raise
        except Exception as error:  # openpyxl lets through whatever its zip and XML readers raise
            raise _damaged(error) from error
    chosen = [name for name in names if wanted is None or name.casefold() == wanted.casefold()]
    if not chosen:
        raise LogError(f"there is no sheet {wanted!r}; give --sheet one of: {', '.join(names)}")
    return chosen


def _sheet_rows(path: Path, name: str) -> Generator[Row, None, None]:
    with path.open("rb") as file:
        try:
            sheet = _workbook(file)[name]
            sheet.reset_dimensions()  # some programs state a wrong size
            for number, values in enumerate(islice(sheet.iter_rows(values_only=True), _ROWS_IN_A_SHEET), 1):
                cells = [cell_text(value) for value in values]
                if any(cell.strip() for cell in cells):
                    yield number, cells
        except Exception as error:
            raise _damaged(error) from error


def cell_text(value: object) -> str:
    if isinstance(value, float):
        text = repr(float(value))
        return text if "e" in text else f"{text}e0"  # with an exponent, the point cannot pass for a thousands mark
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return "" if value is None else str(value)
