"""Logs in and out, in SI. Reading and writing go chunk by chunk, so a log can be larger than memory."""

import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Self

import numpy as np

from adapters.logs.context import LogContext
from adapters.logs.formats import is_url
from adapters.logs.frames import FrameLog
from adapters.logs.options import ROLES, LogError, LogOptions, listed, map_flag
from adapters.logs.reader import LogReader, LogSource
from adapters.logs.values import value_notes
from adapters.logs.writer import CsvWriter
from adapters.text import TextError
from adapters.times import TimeError
from twin.errors import InputError, RunError
from twin.model.design import Design
from twin.model.missing_inputs import Lacking, or_instead
from twin.replay.wanted import machine_pace, wanted_channels

__all__ = ["Log", "LogOptions", "LogSource", "LogWriter", "read_log"]

Chunk = tuple[np.ndarray, dict[str, np.ndarray]]


def source_of(path: LogSource) -> LogSource:
    """A path, or a URL, also one that has been through `Path`, which makes one slash of its two."""
    if isinstance(path, FrameLog):
        return path
    text = re.sub(r"^([A-Za-z][A-Za-z0-9+]+:/)(?!/)", r"\1/", str(path))
    return text if is_url(text) else Path(path)


def shown(path: LogSource) -> str:
    """A log's name for a message or a result. A URL loses its user and its query, which may hold secrets."""
    source = source_of(path)
    return re.sub(r"//.*@", "//", source).partition("?")[0] if isinstance(source, str) else str(source)


class Log:
    """An open log. Iterate for chunks of strictly rising times and their columns, with NaN where there is no value."""

    def __init__(
        self,
        path: LogSource,
        channels: Mapping[str, str],
        options: LogOptions,
        lacking: Lacking,
        design: Design | None,
    ) -> None:
        self.source = source = source_of(path)  # to open it again
        self.path, self._shown = Path(str(path)), shown(path)
        self._si_units, self._lacking = channels, lacking
        self._empty: list[str] = []
        for name in options.columns:
            if name not in (*channels, *ROLES):
                raise InputError(f"--map: {name!r} is not a channel here; use {', '.join((*ROLES, *channels))}")
        moves = not design or bool(design.drives)
        self._context = LogContext(wanted_channels(channels, design), options, moves, machine_pace(design))
        with self._reading():
            self._reader = LogReader(source, self._context)
        layout = self._reader.layout
        self.channels = layout.channels
        if missing := lacking(self.channels):
            raise InputError(
                f"{self._shown}: no {layout.kind} holds {missing[0]}, which drives the model; the {layout.kind}s are "
                f"{listed(layout.titles)}. Add it, or give {map_flag(missing[0], layout.kind.upper())}"
                f"{or_instead(missing[0], self.channels, channels, lacking)}"
            )

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except (LogError, TextError, TimeError) as error:
            raise InputError(f"{self._shown}: {error}") from None
        except UnicodeError:
            raise InputError(f"{self._shown}: the file is not in that encoding; correct --encoding") from None
        except OSError as error:
            raise InputError(f"{self._shown}: cannot read the log: {error.strerror}; check the path") from None

    def __iter__(self) -> Iterator[Chunk]:
        with self._reading():
            yield from self._reader
        filled = [name for name in self.channels if self._context.kept[name]]
        self._empty = [name for name in self.channels if name not in filled and name not in self._context.values]
        if missing := self._lacking(filled):
            name = missing[0]
            cause = f"the column of {name}, which drives the model, is empty"
            if name not in self.channels:
                cause = f"no column holds {name}, which drives the model, and those that could replace it are empty"
            left_out = " ".join(value_notes(self._context)[:2])
            instead = or_instead(name, filled, self._si_units, self._lacking)
            raise InputError(f"{self._shown}: {cause}{f' ({left_out})' if left_out else ''}; export it again{instead}")

    def whole(self) -> Chunk:
        """All of the log at once."""
        chunks = list(self)
        columns = {name: np.concatenate([chunk[1][name] for chunk in chunks]) for name in self.channels}
        return np.concatenate([times for times, _ in chunks]), columns

    @property
    def dated(self) -> bool:
        """Whether the times are Unix seconds."""
        return self._reader.dated

    @property
    def rows(self) -> int:
        """The samples given so far."""
        return self._reader.rows

    @property
    def fraction(self) -> float:
        """Roughly how much of the file has been read."""
        return min(0.99, self._context.timed / max(1.0, self._reader.layout.expected_rows))

    @property
    def rejected(self) -> int:
        """The rows that were left out whole."""
        return self._context.rows.counts.total()

    @property
    def reasons(self) -> dict[str, int]:
        return dict(self._context.rows.counts)

    @property
    def lost(self) -> dict[str, float]:
        """The share of each channel's values that was left out, where any was."""
        counts = {name: left_out.counts.total() for name, left_out in self._context.values.items()}
        return {name: count / (count + self._context.kept[name]) for name, count in counts.items()}

    @property
    def notes(self) -> list[str]:
        """What was assumed or left out, in sentences for the user."""
        return [*self._reader.notes, *(f"The column of {name} is empty." for name in self._empty)]


def read_log(
    path: LogSource,
    channels: Mapping[str, str],
    options: LogOptions | None = None,
    required: Collection[str] | Lacking = (),
    design: Design | None = None,
) -> Log:
    """Open a log, by its path or URL, or a DataFrame. `channels` gives the SI unit of each channel that it may hold.

    `required` is the channels that it must hold, or a function such as `LiveTwin.lacking`. The `design` gives the rated
    values for columns in percent, and the values that are impossible.
    """
    lacking = required if callable(required) else lambda present: [name for name in required if name not in present]
    return Log(path, channels, options or LogOptions(), lacking, design)


class LogWriter:
    """A CSV of `time [s]` and the named columns, with their units. The file appears when the `with` block succeeds."""

    def __init__(self, path: str | Path, columns: Mapping[str, str]) -> None:
        self.path = Path(path)
        try:
            self._writer = CsvWriter(self.path, columns)
        except OSError as error:
            raise InputError(f"{path}: cannot write there: {error.strerror}; choose another path") from None

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            with suppress(OSError):
                self._writer.discard()
            raise RunError(
                f"{self.path}: writing failed: {error.strerror}; free some space, or close the file if it is open"
            ) from None

    def write(self, times: np.ndarray, columns: Mapping[str, np.ndarray]) -> None:
        with self._writing():
            self._writer.write(times, columns)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        with self._writing():
            self._writer.discard() if failure else self._writer.close()
