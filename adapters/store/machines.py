"""What is stored of each machine beside its history: its state, its alerts, the times seen, and what was set aside."""

import json
import sqlite3
import time
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import orjson

from adapters.store.folder import Folder

SEEN_FOR = 3600.0  # seconds for which a repeated sample can be told from a late one
SET_ASIDE_ROWS = 10_000  # the most rows kept in the table set_aside for each machine
SET_ASIDE_BYTES = 20_000  # the most bytes kept of each message that is set aside

_NUMBER_BYTES = 25  # the most that a float and its comma take in JSON
_SEEN = np.dtype([("time", "<f8"), ("channels", "<u4")])

Aside = tuple[float, str, str, bytes]  # when it was received, its topic, the reason, and the message


def load_state(folder: Folder, machine: str) -> tuple[dict[str, Any], bytes] | None:
    with folder.glance() as db:
        row = db.execute("SELECT intake, twin FROM machines WHERE machine = ?", (machine,)).fetchone()
    return (json.loads(row[0]), row[1]) if row else None


def save_state(db: sqlite3.Connection, machine: str, intake: Mapping[str, Any], twin: bytes) -> None:
    db.execute("REPLACE INTO machines VALUES (?, ?, ?)", (machine, json.dumps(intake), twin))


def save_alert(db: sqlite3.Connection, machine: str, alert: Mapping[str, Any]) -> None:
    row = (machine, alert["id"], alert["raised"], alert["cleared"], json.dumps(alert))
    db.execute("REPLACE INTO alerts VALUES (?, ?, ?, ?, ?)", row)


def alerts(folder: Folder, machine: str, start: float, end: float, limit: int) -> list[dict[str, Any]]:
    """The alerts that were open at some time between `start` and `end`, newest first."""
    with folder.reading() as db:
        rows = db.execute(
            "SELECT document FROM alerts WHERE machine = ? AND raised <= ? AND (cleared IS NULL OR cleared >= ?) "
            "ORDER BY id DESC LIMIT ?",
            (machine, end, start, limit),
        )
        return [json.loads(document) for (document,) in rows]


def save_seen(db: sqlite3.Connection, machine: str, seen: Mapping[float, int]) -> None:
    """Store which samples were seen. `seen` maps each sample's time, in rising order, to a bit mask of its channels."""
    if seen:
        block = np.fromiter(seen.items(), _SEEN, len(seen))
        row = (machine, float(block["time"][-1]), float(block["time"][0]), time.time(), block.tobytes())
        db.execute("INSERT INTO seen VALUES (?, ?, ?, ?, ?)", row)


def forget_seen(db: sqlite3.Connection, machine: str) -> None:
    db.execute("DELETE FROM seen WHERE machine = ?", (machine,))


def seen_around(folder: Folder, machine: str, moment: float) -> dict[float, int]:
    """The stored block of seen samples whose span includes this time, or an empty one."""
    with folder.glance() as db:
        row = db.execute(
            "SELECT first, samples FROM seen WHERE machine = ? AND last >= ? ORDER BY last LIMIT 1", (machine, moment)
        ).fetchone()
    return dict(np.frombuffer(row[1], _SEEN).tolist()) if row and row[0] <= moment else {}


def set_aside(db: sqlite3.Connection, machine: str, items: Iterable[Aside]) -> None:
    rows = ((machine, when, topic, reason, payload[:SET_ASIDE_BYTES]) for when, topic, reason, payload in items)
    db.executemany("INSERT INTO set_aside VALUES (NULL, ?, ?, ?, ?, ?)", rows)


def pieces(columns: Mapping[str, np.ndarray]) -> Iterator[bytes]:
    """The samples as JSON, in pieces that are small enough to be kept whole in the table set_aside."""
    room = SET_ASIDE_BYTES - len(orjson.dumps(dict.fromkeys(columns, ())))
    rows = max(1, room // (_NUMBER_BYTES * len(columns)))
    for start in range(0, len(columns["time"]), rows):
        yield orjson.dumps({name: column[start : start + rows].tolist() for name, column in columns.items()})


def trim(
    db: sqlite3.Connection, machine: str, before: float, rows: int = SET_ASIDE_ROWS, seen_for: float = SEEN_FOR
) -> None:
    """Apply retention to a machine's set-aside messages and seen samples.

    Messages received before `before` are deleted, and so are all but the newest `rows`. Blocks of seen samples are
    deleted once they were stored more than `seen_for` seconds ago, except for the last.
    """
    db.execute(
        "DELETE FROM set_aside WHERE machine = ?1 AND (received < ?2 OR id <= "
        "(SELECT id FROM set_aside WHERE machine = ?1 ORDER BY id DESC LIMIT 1 OFFSET ?3))",
        (machine, before, rows),
    )
    db.execute(
        "DELETE FROM seen WHERE machine = ?1 AND last < "
        "coalesce((SELECT last FROM seen WHERE machine = ?1 AND stored >= ?2 ORDER BY last LIMIT 1), "
        "(SELECT max(last) FROM seen WHERE machine = ?1))",
        (machine, time.time() - seen_for),
    )
