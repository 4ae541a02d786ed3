"""Keep the data folder within its retention and its size cap, a little at a time."""

import itertools
import math
import shutil
import time
from collections.abc import Collection

from adapters.store import bursts, history, machines
from adapters.store.folder import Folder
from adapters.store.journal import Journal
from twin.live.vibration.bursts import AFTER, BEFORE, FIRST
from twin.service.runner import Runner
from twin.site import Site

THIN_FROM, WARN_FROM = 0.7, 0.8  # shares of the size cap above which history is dropped early, and the user warned
LOW_DISK = 200e6  # bytes of free disk space below which the user is warned
# The folder's size swings as the journal fills and is freed. So the problem has hysteresis: it is critical until the
# folder is below WARN_FROM, and open until it is below CLEAR_BELOW, and it eases only after CALM seconds of that.
CLEAR_BELOW, CALM = 0.75, 10.0
ROUND = 20.0  # seconds in which each machine has its turn, if `tidy` is called once a second
DETAIL_FOR = (2 * 86400.0, 30 * 86400.0)  # seconds; the retention of the history's two finest levels
# Seconds of recent history, by level, that are dropped only if dropping everything older does not free enough space.
SPARED = (1800.0, 86400.0, 14 * 86400.0)
_RECALLED = 0.25  # the share of the size cap that the journal may spend on recognising redeliveries
_SEVERITIES = ("", "warning", "critical")
_BLOCKS = 2000  # the most expired history blocks that one call of `tidy` deletes from each level


class Housekeeper:
    def __init__(self, site: Site, folder: Folder, journal: Journal, runners: Collection[Runner]) -> None:
        self._folder, self._journal = folder, journal
        self.follow(site, runners)
        self.size = folder.size()
        self._problem: tuple[str | None, str] = None, ""
        self._confirmed = -math.inf  # when there was last a reason for a problem so severe

    def follow(self, site: Site, runners: Collection[Runner]) -> None:
        self._site, self._runners, self._turns = site, runners, itertools.cycle(runners)

    @property
    def full(self) -> bool:
        return self.size >= self._site.size_cap

    def tidy(self, needed: int | None = None) -> None:
        """`needed` is the id of the first journal entry that a machine has yet to get."""
        now, site = time.time(), self._site
        waiting = [runner.first_uncommitted for runner in self._runners if runner.first_uncommitted]
        waiting += [needed] if needed else []
        short_of_space = self.size > THIN_FROM * site.size_cap
        through = min(waiting) - 1 if waiting else self._journal.last
        self._journal.forget(through, self.size < site.size_cap, _RECALLED * site.size_cap)
        with self._folder.transaction() as db:
            for runner in itertools.islice(self._turns, int(len(self._runners) / ROUND) + 1):
                for name in (runner.id, f"{runner.id}/ingest"):
                    history.coarsen(db, name, runner.series.rules(), everything=short_of_space)
                if short_of_space:
                    machines.trim(db, runner.id, now - site.retention, rows=100, seen_for=60)
                else:
                    machines.trim(db, runner.id, now - site.retention)
            machines.trim(db, "", now - site.retention)
            for level, age in itertools.zip_longest(range(len(history.WIDTHS)), DETAIL_FOR, fillvalue=site.retention):
                history.drop_oldest(db, int(level), now - min(age, site.retention), _BLOCKS)
        self.size = self._folder.size()
        self._drop_waveforms(THIN_FROM, spared=(FIRST, BEFORE, AFTER))
        self._thin(now)
        self._drop_waveforms(WARN_FROM, spared=())

    def _drop_waveforms(self, share: float, spared: Collection[str]) -> None:
        """Free space above this share of the cap. Bursts that wait for their analysis stay."""
        if self.size > share * self._site.size_cap:
            with self._folder.transaction() as db:
                bursts.drop_samples(db, spared, max(2, len(self._runners) // 10))
            self.size = self._folder.size()

    def _thin(self, now: float) -> None:
        """Free space by dropping the oldest fine-grained history. The coarsest level and the outbox are kept."""
        for level, age in (*enumerate(SPARED), *enumerate([0.0] * len(SPARED))):
            while self.size > THIN_FROM * self._site.size_cap:
                if time.time() > now + 0.2:
                    return
                with self._folder.transaction() as db:
                    dropped = history.drop_oldest(db, level, now - age, max(10, len(self._runners)))
                self.size = self._folder.size()
                if not dropped:
                    break

    def warning(self, failure: str | None = None) -> tuple[str | None, str]:
        """What to tell the user, if anything, and how severe it is. `failure` says why a write has just failed."""
        present = (failure, "critical") if failure else self._judge()
        eases = _SEVERITIES.index(present[1]) < _SEVERITIES.index(self._problem[1])
        if not eases or time.monotonic() - self._confirmed >= CALM:
            self._problem, self._confirmed = present, time.monotonic()
        return self._problem

    def _judge(self) -> tuple[str | None, str]:
        folder, cap, before = self._folder.path, self._site.size_cap, self._problem[1]
        severity = "critical" if before == "critical" else "warning"
        remedy = "If InfluxDB is away, bring it back; else raise size_cap or shorten retention under [data]."
        if self.full:
            return (
                f"the data folder {folder} has reached its cap of {cap / 1e6:g} MB, "
                f"so messages wait at the broker. {remedy}",
                "critical",
            )
        if self.size >= (CLEAR_BELOW if before else WARN_FROM) * cap:
            return (
                f"the data folder {folder} is at {self.size / cap:.0%} of its cap of {cap / 1e6:g} MB. {remedy}",
                severity if self.size >= WARN_FROM * cap else "warning",
            )
        if (free := shutil.disk_usage(folder).free) < LOW_DISK:
            return (
                f"the disk of the data folder {folder} has only {free / 1e6:.0f} MB left. Free some space.",
                severity,
            )
        return None, ""
