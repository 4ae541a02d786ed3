"""Write a CSV with units in its header, in which no name can become a spreadsheet formula."""

import csv
import os
from collections.abc import Mapping
from pathlib import Path

import numpy as np

_ROWS_AT_ONCE = 5_000  # rows that are formatted for one write


def as_text(cell: str) -> str:
    """Escape a cell, so that a spreadsheet shows it as text and does not run it as a formula."""
    cell = " ".join(cell.split())
    for delimiter in ";,":  # a spreadsheet set to another delimiter starts a cell there, whatever the quotes say
        cell = delimiter.join(
            f"'{part}" if part.lstrip(' "').startswith(tuple("=+-@＝＋－＠")) else part
            for part in cell.split(delimiter)
        )
    return cell


class CsvWriter:
    """Writes to a temporary file that `close` renames, so a run that fails leaves an earlier result as it was."""

    def __init__(self, path: Path, units: Mapping[str, str]) -> None:
        self._names = list(units)
        device = path.exists() and not path.is_file()
        self._path = path if device else path.resolve()
        self._draft = None if device else self._path.with_name(f".{path.name[:200]}.{os.getpid()}.part")
        self._file = (self._draft or path).open("w", encoding="utf-8", newline="")
        titles = ["time [s]", *(as_text(f"{name} [{unit}]") for name, unit in units.items())]
        csv.writer(self._file, lineterminator="\n").writerow(titles)

    def write(self, times: np.ndarray, columns: Mapping[str, np.ndarray]) -> None:
        """Times keep nanoseconds and values ten digits. NaN, and a column that is not given, leave the cell empty."""
        absent = np.full(len(times), np.nan)
        table = np.column_stack([np.round(times, 9), *(columns.get(name, absent) for name in self._names)]) + 0.0
        table[:, 0] = np.where(np.abs(times) < 1e6, table[:, 0], times)  # rounding would disturb a Unix time
        table[np.isinf(table)] = np.nan
        row = "%r" + ",%.10g" * len(self._names) + "\n"
        for start in range(0, len(table), _ROWS_AT_ONCE):
            part = table[start : start + _ROWS_AT_ONCE]
            self._file.write((row * len(part) % tuple(part.ravel().tolist())).replace("nan", ""))

    def close(self) -> None:
        self._file.close()
        if self._draft:
            self._draft.replace(self._path)

    def discard(self) -> None:
        try:
            self._file.close()
        finally:
            if self._draft:
                self._draft.unlink(missing_ok=True)
