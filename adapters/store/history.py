"""Each machine's points, at full resolution and downsampled in levels, so that any span can be drawn quickly.

A block is a float64 array with a row for each point: its series, its time, how many original points it stands for, and
then its fields. The caller defines the fields of each series, and how each is aggregated.
"""

import sqlite3
import time
import zlib
from collections.abc import Iterable

import numpy as np

from adapters.store.folder import Folder

SERIES, TIME, COUNT, FIELDS = 0, 1, 2, 3  # the columns of a block; FIELDS is the first of the fields
MOST_FIELDS = 16  # field columns in every stored block; unused ones hold NaN
MEAN, LEAST, MOST = 0, 1, 2  # how a field is aggregated within a bucket
WIDTHS = (0.0, 2.0, 30.0, 600.0)  # the width of a bucket in seconds, by level; level 0 is not downsampled
MERGE_AFTER = (30.0, 300.0, 3600.0)  # seconds of data that each level collects before they are downsampled to the next

_BLOCKS_AT_ONCE = 200  # blocks that are unpacked together, which bounds the memory used


def merge(points: np.ndarray, width: float, rules: np.ndarray) -> np.ndarray:
    """Downsample to one row for each series and time bucket, sorted by series and then time.

    `rules` holds MEAN, LEAST or MOST for each series and field.
    """
    points = points[np.lexsort((points[:, TIME], points[:, SERIES]))]
    if not len(points) or width <= 0:
        return points
    buckets = np.floor(points[:, TIME] / width)
    starts = np.flatnonzero(np.r_[True, (np.diff(buckets) != 0) | (np.diff(points[:, SERIES]) != 0)])
    values = points[:, FIELDS:]
    weights = points[:, COUNT, None] * ~np.isnan(values)
    with np.errstate(invalid="ignore"):
        mean = np.add.reduceat(np.where(weights > 0, values, 0) * weights, starts) / np.add.reduceat(weights, starts)
    merged = points[np.r_[starts[1:], len(points)] - 1]  # a bucket takes the time of its last point
    merged[:, COUNT] = np.add.reduceat(points[:, COUNT], starts)
    extremes = np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)
    merged[:, FIELDS:] = np.choose(rules[merged[:, SERIES].astype(int)], (mean, *extremes))
    return merged


def add(db: sqlite3.Connection, machine: str, points: np.ndarray, level: int = 0, stored: float | None = None) -> None:
    if len(points):
        first, last = float(points[:, TIME].min()), float(points[:, TIME].max())
        packed = zlib.compress(points.astype("<f8").T.tobytes(), 1)
        row = (machine, level, level == len(WIDTHS) - 1, first, last, stored or time.time(), packed)
        db.execute("INSERT INTO history VALUES (NULL, ?, ?, ?, ?, ?, ?, ?)", row)


def _unpack(blocks: Iterable[bytes]) -> np.ndarray:
    columns = FIELDS + MOST_FIELDS
    arrays = [np.frombuffer(zlib.decompress(block), "<f8").reshape(columns, -1).T for block in blocks]
    return np.concatenate([np.empty((0, columns)), *arrays])


def coarsen(db: sqlite3.Connection, machine: str, rules: np.ndarray, everything: bool = False) -> None:
    """Downsample each level's new blocks into the next level, once they span enough time or are old enough."""
    new = "FROM history INDEXED BY history_to_merge WHERE machine = ? AND level = ? AND merged = 0"
    for level, enough in enumerate(MERGE_AFTER):
        while rows := db.execute(
            f"SELECT id, first, last, stored {new} ORDER BY id LIMIT {_BLOCKS_AT_ONCE}", (machine, level)
        ).fetchall():
            if (
                max(rows[-1][2] - rows[0][1], time.time() - rows[0][3]) < enough
                and len(rows) < _BLOCKS_AT_ONCE
                and not everything
            ):
                break
            ids = ",".join(str(row[0]) for row in rows)
            points = _unpack(block for (block,) in db.execute(f"SELECT points FROM history WHERE id IN ({ids})"))
            add(db, machine, merge(points, WIDTHS[level + 1], rules), level + 1, rows[-1][3])
            db.execute(f"UPDATE history SET merged = 1 WHERE id IN ({ids})")


def drop_oldest(db: sqlite3.Connection, level: int, before: float, blocks: int) -> int:
    """Delete up to `blocks` of the oldest blocks of a level that were stored before a time. Returns how many.

    A block that has yet to be downsampled into the next level is kept.
    """
    return db.execute(
        "DELETE FROM history WHERE id IN "
        "(SELECT id FROM history WHERE merged = 1 AND level = ? AND stored < ? ORDER BY stored LIMIT ?)",
        (level, before, blocks),
    ).rowcount


def _ends(db: sqlite3.Connection, machine: str) -> list[tuple[float, float] | None]:
    """The first and the last time of each level."""
    ask = "SELECT first, last FROM history WHERE machine = ? AND level = ? ORDER BY last {} LIMIT 1"
    ends: list[tuple[float, float] | None] = []
    for level in range(len(WIDTHS)):
        oldest, newest = (db.execute(ask.format(order), (machine, level)).fetchone() for order in ("ASC", "DESC"))
        ends.append((oldest[0], newest[1]) if oldest else None)
    return ends


def span(folder: Folder, machine: str) -> tuple[float, float] | None:
    with folder.reading() as db:
        ends = [end for end in _ends(db, machine) if end]
    return (min(first for first, _ in ends), max(last for _, last in ends)) if ends else None


def query(folder: Folder, machine: str, start: float, end: float, width: float, rules: np.ndarray) -> np.ndarray:
    """The points between two times in buckets of `width`, from the coarsest stored level that will do."""
    with folder.reading() as db:
        firsts = [ends[0] if ends else np.inf for ends in _ends(db, machine)]
        level = max(level for level, own in enumerate(WIDTHS) if own <= 2 * width)
        while level + 1 < len(WIDTHS) and firsts[level] > max(start, min(firsts[level + 1 :])):
            level += 1
        within = "AND last >= ?3 AND first <= ?4"
        rows = db.execute(
            f"SELECT points FROM history WHERE machine = ?1 AND level = ?2 {within} UNION ALL "
            f"SELECT points FROM history INDEXED BY history_to_merge WHERE machine = ?1 AND level < ?2 AND merged = 0 "
            f"{within}",
            (machine, level, start, end),
        )
        parts = [_unpack([])]
        while blocks := rows.fetchmany(_BLOCKS_AT_ONCE):
            points = _unpack(block for (block,) in blocks)
            wanted = (points[:, TIME] >= start) & (points[:, TIME] <= end) & (points[:, SERIES] < len(rules))
            parts.append(merge(points[wanted], width, rules))
    return merge(np.concatenate(parts), width, rules)
