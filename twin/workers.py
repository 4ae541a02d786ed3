"""Shares independent tasks among this computer's cores, or among the workers of a dask cluster."""

import multiprocessing
import os
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ProcessPoolExecutor, wait
from contextlib import contextmanager
from multiprocessing.context import BaseContext, SpawnContext, SpawnProcess
from types import ModuleType
from typing import Any, TypeVar

from twin.errors import InputError, RunError

Task = TypeVar("Task")
Answer = TypeVar("Answer")

CONNECT_SECONDS = 10
QUEUED = 2  # packed tasks for each thread of a cluster: one that runs, and one that is on its way


def cores() -> int:
    """Those that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def share_out(
    work: Callable[[Task], Answer],
    tasks: Sequence[Task],
    scheduler: str | None = None,
    pack: Callable[[Task], Task] | None = None,
) -> Iterator[tuple[int, Answer | Exception]]:
    """Each task's index with `work(task)`, or with the error that it ended in, in the order in which they finish.

    One task that fails does not stop the others. A cluster gives the tasks of a lost worker to its other workers.
    `pack` adds to a task what a cluster's worker cannot read for itself. Only a few packed tasks are held at a time.
    """
    # A daemon, such as a worker of a script's own pool, may not start processes.
    if not scheduler and (min(cores(), len(tasks)) <= 1 or multiprocessing.current_process().daemon):
        yield from ((index, _attempt(work, task)) for index, task in enumerate(tasks))
        return
    pack = pack if scheduler else None
    with _executor(scheduler, len(tasks)) as (executor, threads):

        def submit(task: Task) -> Future[Answer]:
            return executor.submit(work, pack(task) if pack else task)

        waiting, running = list(enumerate(tasks))[::-1], dict[Future[Answer], int]()
        while waiting or running:
            while waiting and not (pack and len(running) >= QUEUED * threads):
                index, task = waiting.pop()
                if isinstance(future := _attempt(submit, task), Exception):
                    yield index, future
                else:
                    running[future] = index
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                yield running.pop(future), _attempt(Future.result, future)


def _attempt(function: Callable[[Task], Answer], argument: Task) -> Answer | Exception:
    try:
        return function(argument)
    except Exception as error:
        return error


class _FreshProcess(SpawnProcess):
    """A new interpreter that does not import the user's script, which would run all of it again if it has no guard.

    Python tells the child to import whatever is `__main__` when it starts, and our tasks need nothing from there.
    """

    _starting = threading.Lock()

    def start(self) -> None:
        with self._starting:
            script, sys.modules["__main__"] = sys.modules["__main__"], ModuleType("__main__")
            try:
                super().start()
            finally:
                sys.modules["__main__"] = script


class _FreshContext(SpawnContext):
    Process = _FreshProcess


def _context() -> BaseContext:
    """Forking is quickest where it is the custom, but it is not safe beside other threads, such as a notebook's."""
    usual = multiprocessing.get_start_method(allow_none=True) or multiprocessing.get_all_start_methods()[0]
    return multiprocessing.get_context("fork") if usual == "fork" and threading.active_count() == 1 else _FreshContext()


@contextmanager
def _executor(scheduler: str | None, tasks: int) -> Iterator[tuple[Executor, int]]:
    """An executor, and how many tasks it runs at once."""
    if scheduler:
        with _connect(scheduler) as client:
            yield client.get_executor(pure=False), max(1, sum(client.nthreads().values()))
        return
    pool = ProcessPoolExecutor(count := min(cores(), tasks), _context())
    try:
        yield pool, count
    finally:
        pool.shutdown(cancel_futures=True)


def _connect(scheduler: str) -> Any:
    """A client of dask, which is an optional extra. It is to be used in a `with` block."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs dask; install it with: pip install 'drivetwin[cluster]'") from None
    try:
        return Client(scheduler, timeout=CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise RunError(f"the scheduler {scheduler[:200]} does not answer ({error}); check its address") from None
