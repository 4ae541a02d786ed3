"""Open a data folder, for this process alone, and run transactions on its database."""

import secrets
import sqlite3
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

FORMAT = 2  # the version of the schema, stored as SQLite's user_version
DATABASE = "twin.db"

_FORMAT_1 = """
CREATE TABLE settings (name TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE journal (
    id INTEGER PRIMARY KEY AUTOINCREMENT, topic TEXT, payload BLOB, received REAL, packet INTEGER, flags INTEGER);
CREATE TABLE machines (machine TEXT PRIMARY KEY, intake TEXT, twin BLOB);
CREATE TABLE seen (machine TEXT, last REAL, first REAL, stored REAL, samples BLOB);
CREATE INDEX seen_by_time ON seen (machine, last);
CREATE TABLE set_aside (id INTEGER PRIMARY KEY, machine TEXT, received REAL, topic TEXT, reason TEXT, payload BLOB);
CREATE INDEX set_aside_by_machine ON set_aside (machine, id);
CREATE TABLE alerts (machine TEXT, id INTEGER, raised REAL, cleared REAL, document TEXT, PRIMARY KEY (machine, id));
CREATE TABLE history (
    id INTEGER PRIMARY KEY, machine TEXT, level INTEGER, merged INTEGER, first REAL, last REAL, stored REAL,
    points BLOB);
CREATE INDEX history_by_time ON history (machine, level, last, first);
CREATE INDEX history_to_merge ON history (machine, level) WHERE merged = 0;
CREATE INDEX history_by_age ON history (level, stored) WHERE merged = 1;
CREATE TABLE outbox (id INTEGER PRIMARY KEY AUTOINCREMENT, destination TEXT, topic TEXT, count INTEGER, body BLOB);
CREATE INDEX outbox_by_destination ON outbox (destination, id, count);
"""
_FORMAT_2 = """
CREATE TABLE actions (
    id INTEGER PRIMARY KEY, machine TEXT, time REAL, action TEXT, alert INTEGER, kind TEXT, part TEXT, who TEXT,
    note TEXT);
CREATE INDEX actions_by_machine ON actions (machine, id);
"""
_MIGRATIONS = (_FORMAT_1, _FORMAT_2)  # each leads from the format before it; an empty database has format 0
# Tables that change the meaning of nothing else, and so need no format of their own. Any folder is given them.
_ADDITIONS = """
CREATE TABLE IF NOT EXISTS bursts (
    machine TEXT, number INTEGER, channel TEXT, start REAL, rate REAL, length INTEGER, received REAL, role TEXT,
    alert INTEGER, about TEXT, PRIMARY KEY (machine, number));
CREATE TABLE IF NOT EXISTS waveforms (machine TEXT, number INTEGER, samples BLOB, PRIMARY KEY (machine, number));
"""


class FolderError(ValueError):
    """The folder cannot be opened. The message has the cause and the remedy."""


class StoreError(RuntimeError):
    """A transaction failed, as on a full disk, and changed nothing."""


class Folder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._writing = threading.Lock()
        self._open: list[sqlite3.Connection] = []
        try:
            path.mkdir(parents=True, exist_ok=True)
            self._claim()
            self._db = self._connect(DATABASE, timeout=10)
            self._prepare()
        except (OSError, sqlite3.Error, FolderError, StoreError) as error:
            self.close()
            if isinstance(error, FolderError):
                raise
            cause = getattr(error, "strerror", None) or error
            damaged = type(error) is sqlite3.DatabaseError
            remedy = "restore it from a backup" if damaged else "check its path, its permissions and the free space"
            raise FolderError(f"{path}: cannot use this data folder: {cause}; {remedy}") from None

    def _connect(self, name: str, timeout: float) -> sqlite3.Connection:
        self._open.append(sqlite3.connect(self.path / name, timeout, isolation_level=None, check_same_thread=False))
        return self._open[-1]

    def _claim(self) -> None:
        """Lock the folder. SQLite's file lock works on every system, and is released however the process ends."""
        lock = self._connect("lock", timeout=1)
        try:
            lock.execute("PRAGMA journal_mode = OFF")
            lock.execute("BEGIN EXCLUSIVE")
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
                raise
            raise FolderError(
                f"{self.path}: another twin process is using this data folder; stop it, or choose another with --data"
            ) from None

    def _prepare(self) -> None:
        version = self._db.execute("PRAGMA user_version").fetchone()[0]
        if version > FORMAT:
            raise FolderError(
                f"{self.path}: this data folder has format {version}, from a newer release, and this one reads format "
                f"{FORMAT}; upgrade drivetwin"
            )
        for pragma in (
            "journal_mode = WAL",
            "synchronous = FULL",
            "journal_size_limit = 8000000",
            "secure_delete = OFF",
        ):
            self._db.execute(f"PRAGMA {pragma}")
        if version < FORMAT:
            self._db.executescript(f"BEGIN; {''.join(_MIGRATIONS[version:])} PRAGMA user_version = {FORMAT}; COMMIT;")
        self._db.executescript(_ADDITIONS)
        if self.setting("id") is None:
            self.set("id", secrets.token_hex(6))

    def setting(self, name: str) -> str | None:
        with self.reading() as db:
            row = db.execute("SELECT value FROM settings WHERE name = ?", (name,)).fetchone()
        return row[0] if row else None

    def set(self, name: str, value: str) -> None:
        with self.transaction() as db:
            db.execute("REPLACE INTO settings VALUES (?, ?)", (name, value))

    @contextmanager
    def transaction(self) -> Iterator[sqlite3.Connection]:
        """Run the block as one atomic, durable transaction. Raises StoreError if the database fails."""
        with self._writing:
            try:
                self._db.execute("BEGIN IMMEDIATE")
                yield self._db
                self._db.execute("COMMIT")
            except BaseException as error:
                with suppress(sqlite3.Error):
                    self._db.execute("ROLLBACK")
                if isinstance(error, sqlite3.OperationalError) or type(error) is sqlite3.DatabaseError:
                    raise StoreError(str(error)) from None
                raise

    @contextmanager
    def glance(self) -> Iterator[sqlite3.Connection]:
        """The writer's connection, for a short read. Writes are blocked meanwhile."""
        with self._writing:
            yield self._db

    @contextmanager
    def reading(self) -> Iterator[sqlite3.Connection]:
        """A separate connection for a long read. It sees a consistent snapshot and does not block the writer."""
        with closing(sqlite3.connect(self.path / DATABASE, 10, isolation_level=None)) as db:
            db.execute("BEGIN")
            yield db

    def size(self) -> int:
        """The bytes in use. The file does not shrink: pages that were freed are used again."""
        with self.glance() as db:
            pages, free, size = (
                db.execute(f"PRAGMA {name}").fetchone()[0] for name in ("page_count", "freelist_count", "page_size")
            )
        return int((pages - free) * size)

    def close(self) -> None:
        while self._open:
            self._open.pop().close()
