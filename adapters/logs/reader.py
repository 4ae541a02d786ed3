"""Reads a log from end to end: finds its layout, puts each clock's samples in order, and merges the channels."""

from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from adapters import times
from adapters.logs import order
from adapters.logs.blocks import find_blocks
from adapters.logs.channels import RecordedChannel
from adapters.logs.coarse import spread
from adapters.logs.context import NO_TIME, TOO_WIDE, LogContext, LogLayout
from adapters.logs.counts import SecondsInDoubt
from adapters.logs.formats import is_url, open_source
from adapters.logs.frames import FrameLog
from adapters.logs.header import find_header, head_of
from adapters.logs.long_rows import find_long_rows
from adapters.logs.merging import merged
from adapters.logs.names import split_unit
from adapters.logs.options import ROLES, LogError, listed
from adapters.logs.pace import counts_seconds
from adapters.logs.recorded import RecordedLayout
from adapters.logs.tables import Table
from adapters.logs.tagged import TaggedLayout
from adapters.logs.values import NO_NUMBER, value_notes
from adapters.logs.wide import WideLayout

LogSource = str | Path | FrameLog  # text is a path or a URL

# The share of rows that may be lost to each cause before the file is taken to be misread, and what to do then.
_TOLERATED = {
    NO_TIME: (0.5, 'give --time-format, as in "%d.%m.%Y %H:%M:%S", or name the right column with --map "time=COLUMN"'),
    TOO_WIDE: (0.2, "if commas part both cells and decimals, export it again with semicolons or decimal points"),
    order.LATE: (0.2, "sort the rows by time, split the file where its clock restarts, or give --zone for local time"),
    order.SAME_TIME: (0.2, "if they are from several machines, export one; if not, export finer time stamps"),
}
_TRIAL_CHUNKS = 20  # from which the unit of the time is judged
_FEW_ROWS = 3  # rejected rows of one kind that are tolerated however short the file is, such as a footer or a typo


def open_layout(source: LogSource, context: LogContext) -> LogLayout:
    mapped = [title for name, title in context.options.columns.items() if name not in ROLES]
    names = dict.fromkeys([*context.wanted, *mapped, *(split_unit(title)[0] for title in mapped)])
    found: list[Table] | list[RecordedChannel]
    if isinstance(source, FrameLog):
        found, size, context.place = [source.table(context)], 0, "row"
    else:
        found = open_source(source, context.options, list(names))
        size = 0 if is_url(source) else Path(source).stat().st_size
    if not (tables := [one for one in found if isinstance(one, Table)]):
        return RecordedLayout([one for one in found if isinstance(one, RecordedChannel)], size, context)
    heads = [(table, head_of(table)) for table in tables]
    header = find_header(heads, context.wanted, context.options.columns)
    tagged = find_blocks(heads, context, several=header.is_whole) if len(header.found) < 2 else None
    if not tagged and (not header.found or "tag" in context.options.columns):
        tagged = find_long_rows(heads, context)
    return TaggedLayout(tagged, context) if tagged else WideLayout(header, size, context)


def _shows_seconds(source: LogSource, context: LogContext) -> bool:
    """Reads the start of the log as if its times were seconds, to see whether the machine then moves as it should."""
    if not context.pace or context.seconds:
        return False
    trial = LogReader(source, LogContext(context.wanted, context.options, seconds=True))
    chunks = list(islice(trial, _TRIAL_CHUNKS))
    columns = {name: np.concatenate([own[name] for _, own in chunks]) for name in trial.layout.channels}
    return counts_seconds(np.concatenate([counts for counts, _ in chunks]), columns, context.wanted, context.pace)


class LogReader:
    """Opening it finds the channels; iterating gives (times, columns) in SI, chunk by chunk."""

    def __init__(self, source: LogSource, context: LogContext) -> None:
        self.context = context
        try:
            self.layout = open_layout(source, context)
        except SecondsInDoubt:
            if not _shows_seconds(source, context):
                raise
            context.seconds = True
            self.layout = open_layout(source, context)
        self.rows = 0
        self.dated = self.layout.dated

    def __iter__(self) -> Iterator[tuple[np.ndarray, dict[str, np.ndarray]]]:
        context, self.rows = self.context, 0
        context.rewind()
        streams = self.layout.streams()
        names = [name for own, _ in streams for name in own]
        ordered = [order.rising(spread(self._counted(chunks), context), context.rows) for _, chunks in streams]
        for seconds, values in merged(ordered, [len(own) for own, _ in streams]):
            self.rows += len(seconds)
            self.dated = self.dated or times.epoch_unit(float(seconds[-1])) == "s"  # the clock was set on the way
            columns = dict(zip(names, values, strict=True))
            yield seconds, {name: columns[name] for name in self.layout.channels}
        self._refuse_if_misread()

    def _counted(self, chunks: Iterator[np.ndarray]) -> Iterator[np.ndarray]:
        for chunk in chunks:
            self.context.timed += len(chunk)
            yield chunk

    @property
    def notes(self) -> list[str]:
        """What was assumed or left out so far, in sentences for the user."""
        context, notes = self.context, list(self.context.notes)
        if unused := listed(self.layout.unused):
            notes.append(f"{self.layout.kind.capitalize()}s not used: {unused}.")
        for reason, count in context.rows.counts.items():
            line, detail = context.rows.first[reason]
            rows = "1 row left out, on" if count == 1 else f"{count} rows left out, the first on"
            notes.append(f"{rows} {context.place} {line}: {reason}{f' ({detail})' if detail else ''}.")
        return notes + value_notes(context)

    def _refuse_if_misread(self) -> None:
        context, rejections = self.context, self.context.rows
        total = context.timed + sum(rejections.counts[reason] for reason in (NO_TIME, TOO_WIDE, order.AHEAD))
        for reason, count in rejections.counts.most_common():
            share, remedy = _TOLERATED.get(reason, (1.0, "check the file"))
            if not self.rows or count > max(_FEW_ROWS, share * total):
                line, detail = rejections.first[reason]
                detail = f" ({detail})" if detail else ""
                raise LogError(f"{context.place} {line}: {reason}{detail}, as in {count} of {total} rows; {remedy}")
        if not self.rows:
            raise LogError("there are no samples in it; export the log again")
        if context.values and not context.kept.total():
            unreadable = any(NO_NUMBER in left_out.counts for left_out in context.values.values())
            remedy = "Write plain numbers" if unreadable else "Check the units, or give --map quality=none"
            raise LogError(f"no value in it can be used. {' '.join(value_notes(context)[:2])} {remedy}")
