"""Messages as they came, stored before they are acknowledged, and kept until every twin has committed past them."""

from collections import deque
from collections.abc import Iterator, Sequence

from adapters import limits
from adapters.mqtt import IN_FLIGHT, Message
from adapters.store.folder import Folder

_RETAINED, _RESENT, _QUEUED, _TOO_LARGE = 1, 2, 4, 8
_KEPT_OF_TOO_LARGE = 1000  # bytes
_RECALLED = 2 * IN_FLIGHT
_RECALLED_FOR = 10.0  # seconds before the last message
_PAGE = 200

Entry = tuple[int, Message]


class Journal:
    """In an entry, `resent` is certain: the broker's flag is kept only if the very same packet is stored already."""

    def __init__(self, folder: Folder) -> None:
        self._folder = folder
        with folder.reading() as db:
            row = db.execute("SELECT seq FROM sqlite_sequence WHERE name = 'journal'").fetchone()
        self.last: int = row[0] if row else 0
        self._recent = deque((_mark(m) for _, m in self.after(self.last - _RECALLED) if m.packet), _RECALLED)

    def append(self, messages: Sequence[Message]) -> list[Entry]:
        """Raises StoreError, and then nothing was stored."""
        recent = set(self._recent) if any(message.resent for message in messages) else set()
        known = [m._replace(resent=_mark(m) in recent) if m.resent else m for m in messages]
        entries = list(enumerate(known, self.last + 1))
        with self._folder.transaction() as db:
            db.executemany("INSERT INTO journal VALUES (?, ?, ?, ?, ?, ?)", map(_row, entries))
        self.last += len(entries)
        self._recent.extend(_mark(message) for message in messages if message.packet)
        return entries

    def after(self, id: int) -> Iterator[Entry]:
        while True:
            with self._folder.glance() as db:
                rows = db.execute("SELECT * FROM journal WHERE id > ? ORDER BY id LIMIT ?", (id, _PAGE)).fetchall()
            if not rows:
                return
            for id, topic, payload, received, packet, flags in rows:
                payload = payload.ljust(limits.MESSAGE_BYTES + 1) if flags & _TOO_LARGE else payload
                retained, resent, queued = (bool(flags & flag) for flag in (_RETAINED, _RESENT, _QUEUED))
                yield id, Message(topic, payload, received, retained, resent, packet, queued)

    def forget(self, through: int, recall: bool = True) -> None:
        """Drop what has been dealt with. With `recall`, keep the few that the broker could still send again."""
        with self._folder.transaction() as db:
            first = db.execute(
                "SELECT id FROM journal WHERE id > ? AND received >= "
                "(SELECT received FROM journal ORDER BY id DESC LIMIT 1) - ? ORDER BY id LIMIT 1",
                (self.last - _RECALLED, _RECALLED_FOR),
            ).fetchone()
            db.execute(
                "DELETE FROM journal WHERE id <= ?", (min(through, first[0] - 1) if first and recall else through,)
            )


def _mark(message: Message) -> int:
    return hash((message.packet, message.topic, message.payload))


def _row(entry: Entry) -> tuple[int, str, bytes, float, int, int]:
    id, message = entry
    large = len(message.payload) > limits.MESSAGE_BYTES
    flags = _RETAINED * message.retained | _RESENT * message.resent | _QUEUED * message.queued | _TOO_LARGE * large
    payload = message.payload[:_KEPT_OF_TOO_LARGE] if large else message.payload
    return id, message.topic, payload, message.received, message.packet, flags
