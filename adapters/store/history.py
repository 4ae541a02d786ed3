"""Each machine's points, in full and merged into ever wider buckets, so that any span can be drawn quickly.

A block is a float64 array with a row for each point: its series, its time, how many points it stands for, and then
its fields. What a series' fields are, and how each is merged, is the caller's knowledge.
"""

import sqlite3
import time
import zlib
from collections.abc import Iterable

import numpy as np

from adapters.store.folder import Folder

SERIES, TIME, COUNT, FIELDS = 0, 1, 2, 3
MOST_FIELDS = 16
MEAN, LEAST, MOST = 0, 1, 2
WIDTHS = (0.0, 2.0, 30.0, 600.0)  # seconds in a bucket, by level
MERGE_AFTER = (30.0, 300.0, 3600.0)  # seconds of a level that are gathered for one block of the next

_BLOCKS_AT_ONCE = 200


def merge(points: np.ndarray, width: float, rules: np.ndarray) -> np.ndarray:
    """One row for each series and bucket, in order. `rules` has MEAN, LEAST or MOST for each series and field."""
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
    """Merge each level's new blocks into one of the next, once they span or have waited long enough."""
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
    """Drop blocks that were stored before a time, and whose gist the next level has. Returns how many."""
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
