"""The write-ahead journal of received messages.

A message is stored before it is acknowledged to the broker, and kept until every twin has a checkpoint past it.
"""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from typing import Any

from adapters import limits
from adapters.mqtt import IN_FLIGHT, Message
from adapters.store.folder import Folder

_RETAINED, _RESENT, _QUEUED, _TOO_LARGE, _RESUMED = 1, 2, 4, 8, 16  # bits of the `flags` column
_KEPT_OF_TOO_LARGE = 1000  # bytes that are stored of a message that is over the size limit
_DEDUP_MESSAGES = 2 * IN_FLIGHT  # recent messages that are remembered, to recognise a redelivery
_DEDUP_SECONDS = 10.0  # seconds before the newest message, within which `forget` keeps those messages
# No more bytes than these can have been stored and not yet acknowledged: two fillings of the inbox.
_DEDUP_BYTES = 2 * (limits.WAITING_BYTES + limits.BURST_MESSAGE_BYTES)
_PAGE, _PAGE_BYTES = 200, 8_000_000  # the most rows, and about the most bytes, that one query reads

Entry = tuple[int, Message]


class Journal:
    """Stores messages, and recognises redeliveries.

    The broker's duplicate flag says only that a message may have been delivered before. In an entry, `resent` is true
    only if an identical packet is already stored. `largest` gives the size limit of a topic's messages.
    """

    def __init__(self, folder: Folder, largest: Callable[[str], int] = lambda _: limits.MESSAGE_BYTES) -> None:
        self._folder, self._largest = folder, largest
        with folder.reading() as db:
            row = db.execute("SELECT seq FROM sqlite_sequence WHERE name = 'journal'").fetchone()
        self.last: int = row[0] if row else 0
        self._recent = deque(
            (_fingerprint(m) for _, m in self.after(self.last - _DEDUP_MESSAGES) if m.packet), _DEDUP_MESSAGES
        )

    def append(self, messages: Sequence[Message]) -> list[Entry]:
        """Store the messages in one transaction. If it raises StoreError, none of them was stored."""
        recent = set(self._recent) if any(message.resent for message in messages) else set()
        known = [m._replace(resent=_fingerprint(m) in recent) if m.resent else m for m in messages]
        entries = list(enumerate(known, self.last + 1))
        with self._folder.transaction() as db:
            db.executemany("INSERT INTO journal VALUES (?, ?, ?, ?, ?, ?)", map(self._row, entries))
        self.last += len(entries)
        self._recent.extend(_fingerprint(message) for message in messages if message.packet)
        return entries

    def after(self, id: int) -> Iterator[Entry]:
        while True:
            if not (rows := self._page(id)):
                return
            for id, *columns in rows:
                yield id, _message(*columns)

    def message(self, id: int) -> Message:
        """That of an entry which has not been forgotten."""
        with self._folder.glance() as db:
            return _message(*db.execute("SELECT * FROM journal WHERE id = ?", (id,)).fetchone()[1:])

    def _page(self, after: int) -> list[Any]:
        rows, size = [], 0
        query = "SELECT * FROM journal WHERE id > ? ORDER BY id LIMIT ?"
        with self._folder.glance() as db, closing(db.execute(query, (after, _PAGE))) as found:
            for row in found:
                rows.append(row)
                if (size := size + len(row[2])) > _PAGE_BYTES:
                    break
        return rows

    def forget(self, through: int, recall: bool = True, most_bytes: float = _DEDUP_BYTES) -> None:
        """Delete entries up to the id `through`.

        With `recall`, keep the recent ones that the broker may redeliver, as far as they fit into `most_bytes`.
        """
        with self._folder.transaction() as db:
            oldest, size = self.last - _DEDUP_MESSAGES, 0
            sizes = db.execute("SELECT id, length(payload) FROM journal WHERE id > ? ORDER BY id DESC", (oldest,))
            for id, length in sizes.fetchall():
                if (size := size + length) > min(_DEDUP_BYTES, most_bytes) and id < self.last:
                    oldest = id
                    break
            first = db.execute(
                "SELECT id FROM journal WHERE id > ? AND received >= "
                "(SELECT received FROM journal ORDER BY id DESC LIMIT 1) - ? ORDER BY id LIMIT 1",
                (oldest, _DEDUP_SECONDS),
            ).fetchone()
            db.execute(
                "DELETE FROM journal WHERE id <= ?", (min(through, first[0] - 1) if first and recall else through,)
            )

    def _row(self, entry: Entry) -> tuple[int, str, bytes, float, int, int]:
        id, message = entry
        large = len(message.payload) > limits.MESSAGE_BYTES and len(message.payload) > self._largest(message.topic)
        flags = _RETAINED * message.retained | _RESENT * message.resent | _QUEUED * message.queued | _TOO_LARGE * large
        flags |= _RESUMED * message.resumed
        payload = message.payload[:_KEPT_OF_TOO_LARGE] if large else message.payload
        return id, message.topic, payload, message.received, message.packet, flags


def _fingerprint(message: Message) -> int:
    return hash((message.packet, message.topic, message.payload))


def _message(topic: str, payload: bytes, received: float, packet: int, flags: int) -> Message:
    payload = payload.ljust(limits.BURST_MESSAGE_BYTES + 1) if flags & _TOO_LARGE else payload
    retained, resent, queued = (bool(flags & flag) for flag in (_RETAINED, _RESENT, _QUEUED))
    return Message(topic, payload, received, retained, resent, packet, queued, 0, bool(flags & _RESUMED))
