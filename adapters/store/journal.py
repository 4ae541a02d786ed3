"""The write-ahead journal of received messages.

A message is stored before it is acknowledged to the broker, and kept until every twin has a checkpoint past it.
"""

from collections import deque
from collections.abc import Iterator, Sequence

from adapters import limits
from adapters.mqtt import IN_FLIGHT, Message
from adapters.store.folder import Folder

_RETAINED, _RESENT, _QUEUED, _TOO_LARGE = 1, 2, 4, 8  # bits of the `flags` column
_KEPT_OF_TOO_LARGE = 1000  # bytes that are stored of a message that is over the size limit
_DEDUP_MESSAGES = 2 * IN_FLIGHT  # recent messages that are remembered, to recognise a redelivery
_DEDUP_SECONDS = 10.0  # seconds before the newest message, within which `forget` keeps those messages
_PAGE = 200  # rows read by one query

Entry = tuple[int, Message]


class Journal:
    """Stores messages, and recognises redeliveries.

    The broker's duplicate flag says only that a message may have been delivered before. In an entry, `resent` is true
    only if an identical packet is already stored.
    """

    def __init__(self, folder: Folder) -> None:
        self._folder = folder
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
            db.executemany("INSERT INTO journal VALUES (?, ?, ?, ?, ?, ?)", map(_row, entries))
        self.last += len(entries)
        self._recent.extend(_fingerprint(message) for message in messages if message.packet)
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
        """Delete entries up to the id `through`. With `recall`, keep the recent ones that the broker may redeliver."""
        with self._folder.transaction() as db:
            first = db.execute(
                "SELECT id FROM journal WHERE id > ? AND received >= "
                "(SELECT received FROM journal ORDER BY id DESC LIMIT 1) - ? ORDER BY id LIMIT 1",
                (self.last - _DEDUP_MESSAGES, _DEDUP_SECONDS),
            ).fetchone()
            db.execute(
                "DELETE FROM journal WHERE id <= ?", (min(through, first[0] - 1) if first and recall else through,)
            )


def _fingerprint(message: Message) -> int:
    return hash((message.packet, message.topic, message.payload))


def _row(entry: Entry) -> tuple[int, str, bytes, float, int, int]:
    id, message = entry
    large = len(message.payload) > limits.MESSAGE_BYTES
    flags = _RETAINED * message.retained | _RESENT * message.resent | _QUEUED * message.queued | _TOO_LARGE * large
    payload = message.payload[:_KEPT_OF_TOO_LARGE] if large else message.payload
    return id, message.topic, payload, message.received, message.packet, flags
