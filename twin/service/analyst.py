"""Has the machines' bursts analysed on a thread of its own, so that no alert waits for a Fourier transform.

NumPy and SciPy release Python's lock while they work. The machines take turns, each with one burst at a time, so a
backlog on one machine holds up no other's bursts. Everything but the analysis itself runs on the main loop's thread.
"""

import sys
from collections.abc import Callable, Collection
from concurrent.futures import Future, ThreadPoolExecutor

from twin.live.vibration.bursts import BurstJob, BurstResult
from twin.service.runner import Runner

_IN_HAND = 4  # bursts that are in memory for the thread; with several, it need not wait for the loop's next round
# Seconds for which a thread may keep Python's lock from another. The loop has to ask for the lock again after each call
# of SQLite, so with Python's own 5 ms, a commit would take many times as long while a burst is analysed.
_SWITCH_INTERVAL = 0.0005


class Analyst:
    """`rouse` is called, on another thread, when there is a result."""

    def __init__(self, rouse: Callable[[], None]) -> None:
        self._rouse = rouse
        self._thread = ThreadPoolExecutor(1, "twin-bursts")
        self._in_hand: dict[Runner, Future[BurstResult]] = {}
        self._served: dict[str, int] = {}  # each machine's last turn
        self._turn = 0

    @property
    def busy(self) -> bool:
        return bool(self._in_hand)

    def attend(self, runners: Collection[Runner]) -> None:
        """Give the twins their results, and the thread its next bursts."""
        for runner, answer in list(self._in_hand.items()):
            if answer.done():
                del self._in_hand[runner]
                if runner in runners:  # else its machine was edited, and the new runner has the burst in its queue
                    runner.take_result(answer.result)
        ready = [runner for runner in runners if runner.bursts.ready and runner not in self._in_hand]
        ready.sort(key=lambda runner: self._served.get(runner.id, 0))
        for runner in ready[: _IN_HAND - len(self._in_hand)]:
            self._turn = self._served[runner.id] = self._turn + 1
            try:
                answer = self._thread.submit(_analyse, runner.bursts.job(runner.twin))
            except Exception as error:
                (answer := Future()).set_exception(error)
            self._in_hand[runner] = answer
            answer.add_done_callback(lambda _: self._rouse())

    def close(self) -> None:
        """What is not finished stays in the machines' queues, for the next start."""
        self._thread.shutdown(cancel_futures=True)


def _analyse(job: BurstJob) -> BurstResult:
    from twin.live.vibration.analysis import analyse  # SciPy's signal processing loads slowly, and few sites need it

    usual = sys.getswitchinterval()
    sys.setswitchinterval(_SWITCH_INTERVAL)
    try:
        return analyse(job)
    finally:
        sys.setswitchinterval(usual)
