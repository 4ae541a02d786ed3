import sqlite3

import numpy as np
import pytest

from adapters import limits
from adapters.mqtt import Message
from adapters.store import history
from adapters.store.folder import DATABASE, FORMAT, Folder, FolderError, StoreError
from adapters.store.journal import Journal


@pytest.fixture
def folder(tmp_path):
    folder = Folder(tmp_path)
    yield folder
    folder.close()


def test_a_folder_has_one_owner_at_a_time(folder):
    with pytest.raises(FolderError, match="another twin process"):
        Folder(folder.path)
    folder.close()
    Folder(folder.path).close()


def test_a_newer_or_damaged_folder_is_refused_and_left_alone(folder):
    folder.close()
    db = sqlite3.connect(folder.path / DATABASE)
    db.execute(f"PRAGMA user_version = {FORMAT + 1}")
    db.close()
    with pytest.raises(FolderError, match="newer release"):
        Folder(folder.path)
    (folder.path / DATABASE).write_bytes(b"not a database" * 100)
    with pytest.raises(FolderError, match="backup"):
        Folder(folder.path)
    assert (folder.path / DATABASE).read_bytes() == b"not a database" * 100


def test_the_journal_knows_a_redelivery_after_a_restart(folder):
    first, large = Message("t", b"1", 5.0, packet=1), Message("t", b"x" * (limits.MESSAGE_BYTES + 1), 6.0, packet=2)
    Journal(folder).append([first, large])
    journal = Journal(folder)
    again = journal.append([first._replace(resent=True), first._replace(resent=True, packet=3), first])
    assert [(id, message.resent) for id, message in again] == [(3, True), (4, False), (5, False)]
    stored = list(journal.after(0))
    assert stored[0] == (1, first) and stored[2:] == again
    assert len(stored[1][1].payload) > limits.MESSAGE_BYTES > folder.size()


def test_the_journal_keeps_what_is_uncommitted_or_could_come_again(folder):
    journal = Journal(folder)
    journal.append([Message("t", b"", 4.0 * at) for at in range(10)])
    for through, recall, first in ((3, True, [4]), (10, True, [8]), (10, False, [])):
        journal.forget(through, recall)
        assert [id for id, _ in journal.after(0)][:1] == first
    assert Journal(folder).append([Message("t", b"", 0)])[0][0] == 11


def test_a_write_that_fails_stores_nothing(folder):
    journal = Journal(folder)
    with folder.glance() as db:
        db.execute("PRAGMA max_page_count = 40")
    with pytest.raises(StoreError, match="full"):
        journal.append([Message("t", bytes(10_000), 0)] * 100)
    assert journal.append([Message("t", b"1", 0)])[0][0] == 1 and len(list(journal.after(0))) == 1


def test_history_keeps_mean_and_peaks_through_every_level(folder):
    times = np.arange(0, 9000, 0.5)
    values = np.random.default_rng(1).normal(size=len(times))
    points = np.full((len(times), history.FIELDS + history.MOST_FIELDS), np.nan)
    points[:, :6] = np.column_stack([0 * times, times, 0 * times + 1, values, values, values])
    rules = np.array([[history.MEAN, history.LEAST, history.MOST] + [0] * (history.MOST_FIELDS - 3)])
    with folder.transaction() as db:
        for block in np.array_split(points, 700):
            history.add(db, "m", block)
            history.coarsen(db, "m", rules)

    def check(width):
        found = history.query(folder, "m", 0, 9000, width, rules)
        buckets = values.reshape(-1, int(2 * width))
        assert found[:, 3:6] == pytest.approx(np.column_stack([buckets.mean(1), buckets.min(1), buckets.max(1)]))

    for width in (0.5, 4, 60, 1800):
        check(width)
    with folder.transaction() as db:
        assert all(history.drop_oldest(db, level, np.inf, 10_000) for level in range(3))
    check(1800)
    assert np.nanmax(history.query(folder, "m", 0, 600, 1, rules)[:, 5]) == values[:1200].max()
