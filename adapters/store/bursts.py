"""The bursts of each machine: those that wait to be analysed, and the few that are kept afterwards."""

import json
import sqlite3
from collections.abc import Collection, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import orjson

from adapters.store.folder import Folder

WAITING = "waiting"  # the role of a burst that is not analysed yet


class StoredBurst(NamedTuple):
    number: int  # counts from 1 on each machine, in the order of arrival
    channel: str
    start: float
    rate: float
    length: int  # samples
    received: float
    role: str = WAITING  # once it is analysed, why it may be worth keeping; "" for no reason
    alert: int | None = None  # the id of the alert that was open then

    @property
    def end(self) -> float:
        return self.start + self.length / self.rate


_COLUMNS = ", ".join(StoredBurst._fields)


def save(db: sqlite3.Connection, machine: str, burst: StoredBurst, about: Mapping[str, Any] | None) -> None:
    """`about` is what the burst's analysis needs while it waits, and afterwards what that found."""
    row = (machine, *burst, orjson.dumps(about, option=orjson.OPT_SERIALIZE_NUMPY).decode())
    db.execute(f"REPLACE INTO bursts (machine, {_COLUMNS}, about) VALUES ({', '.join('?' * len(row))})", row)


def save_samples(db: sqlite3.Connection, machine: str, number: int, samples: np.ndarray) -> None:
    db.execute("REPLACE INTO waveforms VALUES (?, ?, ?)", (machine, number, np.asarray(samples, "<f4").tobytes()))


def remove(db: sqlite3.Connection, machine: str, numbers: Iterable[int]) -> None:
    keys = [(machine, number) for number in numbers]
    for table in ("bursts", "waveforms"):
        db.executemany(f"DELETE FROM {table} WHERE machine = ? AND number = ?", keys)


def waiting(folder: Folder, machine: str) -> list[tuple[StoredBurst, Any]]:
    """The oldest first, each with its `about`."""
    with folder.glance() as db:
        query = f"SELECT {_COLUMNS}, about FROM bursts WHERE machine = ? AND role = ? ORDER BY number"
        return [(StoredBurst(*row[:-1]), json.loads(row[-1])) for row in db.execute(query, (machine, WAITING))]


def analysed(db: sqlite3.Connection, machine: str) -> list[StoredBurst]:
    """The oldest first."""
    query = f"SELECT {_COLUMNS} FROM bursts WHERE machine = ? AND role != ? ORDER BY number"
    return [StoredBurst(*row) for row in db.execute(query, (machine, WAITING))]


def about(db: sqlite3.Connection, machine: str, number: int) -> Any:
    row = db.execute("SELECT about FROM bursts WHERE machine = ? AND number = ?", (machine, number)).fetchone()
    return json.loads(row[0]) if row else None


def samples(db: sqlite3.Connection, machine: str, number: int) -> np.ndarray | None:
    row = db.execute("SELECT samples FROM waveforms WHERE machine = ? AND number = ?", (machine, number)).fetchone()
    return np.frombuffer(row[0], "<f4") if row else None


def drop_samples(db: sqlite3.Connection, spared: Collection[str], most: int) -> int:
    """Free space by deleting the samples of analysed bursts, but for those with a `spared` role. Returns how many."""
    return db.execute(
        "DELETE FROM waveforms WHERE (machine, number) IN (SELECT machine, number FROM bursts JOIN waveforms "
        "USING (machine, number) WHERE role NOT IN (SELECT value FROM json_each(?)) ORDER BY received LIMIT ?)",
        (json.dumps([WAITING, *spared]), most),
    ).rowcount


def speeds_of_kept(db: sqlite3.Connection, machine: str) -> dict[int, float | None]:
    """By number, the speed that the analysis gave each burst whose samples are still there."""
    query = (
        "SELECT number, json_extract(about, '$.speed') "
        "FROM bursts JOIN waveforms USING (machine, number) WHERE machine = ? AND role != ?"
    )
    return dict(db.execute(query, (machine, WAITING)))
