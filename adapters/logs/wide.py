"""A log with a column for each channel. The channels share one time column, have their own, or have none."""

import re
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import replace
from itertools import islice
from operator import itemgetter

import numpy as np

from adapters import limits
from adapters.logs import order
from adapters.logs.cells import cell_at, filled, is_stamp, mostly, opens_a_sample, runs_like_a_clock
from adapters.logs.clock import Clock, RateClock, open_clock
from adapters.logs.context import CHUNK_ROWS, HEAD_ROWS, LINE, NO_TIME, TIME, TOO_WIDE, VALUES, LogContext, Stream
from adapters.logs.counts import SECONDS
from adapters.logs.header import Header
from adapters.logs.names import LogColumn, name_and_unit, plain, require_channels, words
from adapters.logs.numbers import Numbers, is_empty
from adapters.logs.options import LogError, listed, map_flag, quoted
from adapters.logs.quality import QualityCodes, quality_columns
from adapters.logs.tables import Row
from adapters.logs.time_columns import TimeColumns, TimeFinder, speaks_of_time, stated_interval
from adapters.logs.values import value_readers

_UNIT_LABEL = re.compile(r"(?:y |eng |engineering )?(?:units?|einheit(?:en)?|unités?|unidad(?:es)?|unità)(?: label)?")
_MOST_SHOWN = 8  # time columns in a note
_END_MARK = re.compile(r"(?i)\W*(?:eof|end(?:[ _]of[ _]\w+)?)\W*")


class WideLayout:
    kind = "column"

    def __init__(self, header: Header, size: int, context: LogContext) -> None:
        self._header, self._context = header, context
        self._place = f"line {header.line}: " if context.place == "line" else ""
        self.titles = header.cells
        self._columns = self._channel_columns()
        self.channels = list(self._columns)
        self._qualities = quality_columns(header.cells, header.samples, self._columns, context.options.columns)
        clocks = self._time_columns()
        # Rows are cut down to the columns that are read, and from here on a column is known by its place in those.
        written = [clock for clock in clocks if isinstance(clock, TimeColumns)]
        needed = [index for clock in written for index in (clock.time, clock.date, *clock.spare)]
        needed += [*(column.index for column in self._columns.values()), *self._qualities.values()]
        self._picked = [index for index in dict.fromkeys(needed) if index is not None]
        self._at = {index: place for place, index in enumerate(self._picked)}
        self._timed = bool(written)
        with closing(self._samples()) as samples:
            head = list(islice(samples, HEAD_ROWS))
        self._numbers = Numbers(
            head, self._samples, context.options.decimal, header.table.delimiter == ",", context.place
        )
        units = self._units_row()
        described = {
            name: (column, _unit_cell(units, column.index), filled(head, self._at[column.index]))
            for name, column in self._columns.items()
        }
        self._readers = value_readers(described, context, self.kind, self._place)
        self._clocks = [(self._clock(clock, names, head, units), names) for clock, names in clocks.items()]
        self.dated = all(clock.dated for clock, _ in self._clocks)
        used = {self._picked[at] for clock, _ in self._clocks if isinstance(clock, Clock) for at in clock.used}
        used |= {*(column.index for column in self._columns.values()), *self._qualities.values()}
        self.unused = [cell for index, cell in enumerate(header.cells) if index not in used]
        lengths = [sum(map(len, cells)) + len(cells) for _, cells in header.samples] or [1]
        row_bytes = (0.6 if header.table.sheet else 1.0) * float(np.median(lengths))
        self.expected_rows = len(clocks) * (header.table.samples or size / row_bytes)

    def _channel_columns(self) -> dict[str, LogColumn]:
        header, context = self._header, self._context
        if len(header.cells) > limits.LOG_COLUMNS:
            raise LogError(f"{self._place}more columns than the limit of {limits.LOG_COLUMNS}; export fewer")
        if not header.found and any("\0" in cell or "\ufffd" in cell for cell in header.cells):
            raise LogError("this is not a text file or an xlsx workbook; export the log as CSV")
        names = listed(header.cells)
        require_channels(header.found, context.wanted, context.options.columns, self.kind, names, self._place)
        chosen = {}
        for name in (name for name in context.wanted if name in header.found):
            # A name may stand over a pair of columns, of which the first has its times.
            columns = [replace(c, index=c.index + 1) if self._holds_times(c.index) else c for c in header.found[name]]
            first, *others = {column.index: column for column in columns}.values()
            if others:
                raise LogError(
                    f"{self._place}columns {first.index + 1} and {others[0].index + 1} both stand for {name}; "
                    f"choose one, as in {map_flag(name, f'column {first.index + 1}')}"
                )
            chosen[name] = first
        return chosen

    def _holds_times(self, index: int) -> bool:
        cells, header = filled(self._header.samples, index), self._header
        if plain(cell_at(header.cells, index + 1)) not in ("", plain(header.cells[index])):
            return False
        titled = any(speaks_of_time(cell_at(row, index)) for _, row in header.below) and runs_like_a_clock(cells)
        return (titled or mostly(map(is_stamp, cells))) and bool(filled(header.samples, index + 1))

    def _time_columns(self) -> dict[TimeColumns | float, list[str]]:
        """The channels on each clock, which is a column or a rate."""
        header, taken = self._header, {column.index for column in self._columns.values()}
        titles = header.cells + [""] * (max(taken) + 1 - len(header.cells))
        for column in self._columns.values():
            if plain(cell_at(titles, column.index)) != plain(column.title) and self._holds_times(column.index - 1):
                titles[column.index - 1] = "time"
        for _, cells in header.below:  # a row of units shows which columns are times
            for index, title in enumerate(titles):
                if (unit := _unit_cell(cells, index) or "").lower() in SECONDS and not name_and_unit(title)[1]:
                    titles[index] = f"{title or 'time'} [{unit}]"
        finder = TimeFinder(titles, header.samples, taken | {*self._qualities.values()}, self._context.options.columns)
        main = finder.main(labelled=sum(bool(words(cells[0])) for _, cells in header.below) > 1)
        clocks: dict[TimeColumns | float, list[str]] = {}
        rate = self._context.options.rate
        if not main or (rate and not finder.certain and not mostly(map(is_stamp, filled(header.samples, main.index)))):
            for name in self.channels:
                clocks.setdefault(rate or self._stated_rate(name), []).append(name)
            return clocks
        found = sorted([main, *finder.others(main)], key=lambda column: column.index)
        if len(found) == 1 and not finder.certain:
            self._context.note(f"The time was read from column {main.index + 1}, {quoted(main.title)}.")
        elif len(found) > 1:
            numbers = ", ".join(str(column.index + 1) for column in found[:_MOST_SHOWN])
            self._context.note(f"The channels have their own times, as in the columns {numbers}.")
        for name, column in self._columns.items():
            own = _clock_of(column, found, leading=found[0].index < min(taken) and self._leads(found))
            clocks.setdefault(finder.with_companions(own, alone=len(found) == 1), []).append(name)
        return clocks

    def _interval(self, name: str) -> float | None:
        return stated_interval([*self._header.below, *self._header.above], self._columns[name].index)

    def _stated_rate(self, name: str) -> float:
        if interval := self._interval(name):
            self._context.note(f"The log has no time, so its rows were taken to be {interval:g} s apart, as it states.")
            return 1 / interval
        if not self._header.samples:
            raise LogError(f"{self._place}there are no samples under the header; export the log again")
        raise LogError(
            f"{self._place}no column holds the time; the columns are {listed(self.titles)}. Give the rate of the "
            f"rows, as in --rate 25Hz, or name the column with {map_flag('time', 'COLUMN', 's')}"
        )

    def _leads(self, clocks: list[LogColumn]) -> bool:
        """Whether each time column comes before its values, and not after them."""
        return clocks[0].index == 0 or bool(filled(self._header.samples, clocks[-1].index + 1))

    def _units_row(self) -> list[str]:
        def fitting(cells: list[str]) -> int:
            count = 0
            for name, column in self._columns.items():
                with suppress(ValueError):
                    unit = _unit_cell(cells, column.index)
                    count += bool(unit and self._context.wanted[name].conversion(unit))
            return count

        around = [cells for _, cells in (*self._header.below, *self._header.above)]
        if labelled := [cells for cells in around if _UNIT_LABEL.fullmatch(plain(cells[0])) and len(cells) > 1]:
            return labelled[0]
        # A row of settings has numbers, which would pass for the unit 1.
        below = [cells for _, cells in self._header.below]
        rows = [row for row in below if not all(cell_at(row, c.index)[:1].isdigit() for c in self._columns.values())]
        rows += [cells for _, cells in self._header.above[-1:] if fitting(cells) == len(self._columns) > 1]
        best = max(rows, key=fitting, default=[])
        return best if len(below) == 1 or fitting(best) else []  # a lone row holds units, known or not

    def _clock(
        self, found: TimeColumns | float, names: list[str], head: list[Row], units: list[str]
    ) -> Clock | RateClock:
        if not isinstance(found, TimeColumns):
            return RateClock(found)
        header = self._header
        unit = found.unit or _unit_cell(units, found.time)
        for cell in (_unit_cell(cells, found.time) or "" for _, cells in header.below):
            inner = name_and_unit(cell)[1] if words(cell)[:1] == ["time"] else cell
            unit = inner if not found.unit and (inner or "").lower() in SECONDS else unit
        at = self._at
        placed = TimeColumns(
            at[found.time],
            found.title,
            None if unit and _UNIT_LABEL.fullmatch(plain(unit)) else unit,
            None if found.date is None else at[found.date],
            tuple(at[index] for index in found.spare),
            None if found.milliseconds is None else at[found.milliseconds],
        )
        return open_clock(placed, head, self._samples, self._numbers, self._context, self._interval(names[0]))

    def _samples(self, counted: bool = False) -> Generator[Row, None, None]:
        """The rows under the header, cut down to the columns that are read."""
        header, picked = self._header, self._picked
        width, lead = max(len(header.cells), max(picked) + 1), picked[0]
        pick = itemgetter(*picked) if len(picked) > 1 else itemgetter(slice(lead, lead + 1))
        start = header.below[-1][0] if header.below else header.line
        repeats = [header.cells, *(cells for _, cells in (*header.below, *header.above))]
        for line, cells in header.table.only({0, *picked}) if header.table.only else header.table.rows():
            if line <= start:
                continue
            odd = len(cells) <= lead or not cells[lead][:1].isdigit() or not self._timed or cells[0].startswith("#")
            if cells[0] in header.keys:
                continue
            if odd and (cells in repeats or self._is_remark(line, cells)):
                continue
            if len(cells) < width:
                cells += [""] * (width - len(cells))
            elif len(cells) > width and "".join(cells[width:]).strip():
                if counted:
                    self._context.rows.add(TOO_WIDE, line)
                if self._timed:
                    continue
                cells = [""] * width  # it still takes up its interval
            yield line, pick(cells)

    def _is_remark(self, line: int, cells: list[str]) -> bool:
        first, lead = cells[0].strip(), self._picked[0]
        if first.startswith(("# ", "//")) or (first and _END_MARK.fullmatch("".join(cells))):
            return True
        if not self._timed:  # where samples have no label, a row with one holds settings
            labelled = bool(first) and lead > 0 and not opens_a_sample(first)
            return labelled and not any(cell_at(row, 0).strip("0123456789") for _, row in self._header.samples[:1])
        title = plain(name_and_unit(cell_at(self._header.cells, lead))[0])
        if title and len(cells) > max(self._picked) and plain(name_and_unit(cells[lead])[0]) == title:
            raise LogError(
                f"{self._context.place} {line}: a second header differs from the first; split the file there"
            )
        return False

    def streams(self) -> list[Stream]:
        return [
            (names, order.repaired(self._chunks(clock, names, counted=not at), self._context))
            for at, (clock, names) in enumerate(self._clocks)
        ]

    def _chunks(self, clock: Clock | RateClock, names: list[str], counted: bool) -> Iterator[np.ndarray]:
        clock.rewind()
        places = {name: self._at[self._columns[name].index] for name in names}
        codes = {
            index: QualityCodes(self.titles[index], self._context.options)
            for name in names
            if (index := self._qualities.get(name, -1)) >= 0
        }
        samples = self._samples(counted)
        while batch := list(islice(samples, CHUNK_ROWS)):
            lines, rows = list(map(itemgetter(0), batch)), list(map(itemgetter(1), batch))
            seconds = clock.read(rows, lines)
            if (untimed := np.isnan(seconds)).any():
                self._count_untimed(clock, [batch[at] for at in np.flatnonzero(untimed)], list(places.values()))
                timed = np.flatnonzero(~untimed).tolist()
                lines, rows, seconds = [lines[at] for at in timed], [rows[at] for at in timed], seconds[timed]
            if not rows:
                continue
            chunk = np.empty((len(rows), VALUES + len(names)))
            chunk[:, LINE], chunk[:, TIME] = lines, seconds
            marks = {index: list(map(itemgetter(self._at[index]), rows)) for index in codes}
            qualities = {index: (codes[index].bad(cells), cells) for index, cells in marks.items()}
            for column, (name, place) in enumerate(places.items(), VALUES):
                cells, quality = list(map(itemgetter(place), rows)), qualities.get(self._qualities.get(name, -1))
                chunk[:, column] = self._readers[name].read(cells, lines, self._numbers, place, quality)
            if len(self._clocks) > 1:  # the column of a slower channel ends early
                chunk = chunk[~np.isnan(chunk[:, VALUES:]).all(axis=1)]
            if len(chunk):
                yield chunk

    def _count_untimed(self, clock: Clock | RateClock, rows: list[Row], places: list[int]) -> None:
        for line, cells in rows:
            stamp = clock.stamps([cells])[0]
            if not all(map(is_empty, (stamp, *(cells[place] for place in places)))):
                self._context.rows.add(NO_TIME, line, quoted(stamp))


def _clock_of(column: LogColumn, clocks: Sequence[LogColumn], leading: bool) -> LogColumn:
    """The time column that has the channel's name, or else the nearest on the side where this log keeps them."""
    name = f" {plain(name_and_unit(column.title)[0])} "
    if named := [clock for clock in clocks if name in f" {plain(name_and_unit(clock.title)[0])} "]:
        return min(named, key=lambda clock: len(clock.title))
    return min(clocks, key=lambda clock: ((clock.index < column.index) != leading, abs(clock.index - column.index)))


def _unit_cell(cells: list[str], index: int) -> str | None:
    text = cell_at(cells, index)
    return (text[1:-1].strip() if text[:1] + text[-1:] in ("[]", "()") else text) or None
