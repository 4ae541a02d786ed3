"""Shares a sweep's cases among this computer's cores, or among the workers of a dask cluster."""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool

from dynamics.engine.simulator import GROUP_SIZE
from twin.analysis.sweep.batch import Result, SweepJob, run_cases
from twin.errors import RunError
from twin.workers import connect

Cases = list[dict[str, float]]
Done = Iterator[tuple[int, list[Result]]]


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _locally(job: SweepJob, chunks: list[Cases]) -> Done:
    yield 0, run_cases(job, chunks[0])  # here, so that the kernels are compiled once
    if len(chunks) < 3 or cores() == 1:
        yield from ((i, run_cases(job, chunk)) for i, chunk in enumerate(chunks[1:], 1))
        return
    pool = ProcessPoolExecutor(min(cores(), len(chunks) - 1))
    try:
        yield from enumerate(pool.map(run_cases, [job] * (len(chunks) - 1), chunks[1:]), 1)
    except BrokenProcessPool:
        raise RunError("a process of the sweep was stopped, perhaps for want of memory; run it again") from None
    finally:
        pool.shutdown(cancel_futures=True)


def _on_cluster(job: SweepJob, chunks: list[Cases], scheduler: str) -> Done:
    with connect(scheduler) as client:
        from distributed import as_completed

        places = {client.submit(run_cases, job, chunk, pure=False): i for i, chunk in enumerate(chunks)}
        for future in as_completed(places):  # the scheduler gives a lost worker's cases to the others
            try:
                yield places[future], future.result()
            except Exception as error:
                cause = f"the cluster could not run it ({type(error).__name__}: {str(error)[:200]})"
                yield places[future], [Result(error=cause) for _ in chunks[places[future]]]


def run_sweep(
    job: SweepJob, cases: Cases, scheduler: str | None = None, progress: Callable[[float], None] | None = None
) -> list[Result]:
    """A result for each case, in order. The numbers do not depend on how the cases are shared out."""
    size = GROUP_SIZE * (1 + len(cases) // 2000)
    chunks = [cases[start : start + size] for start in range(0, len(cases), size)]
    done = {}
    for index, results in _on_cluster(job, chunks, scheduler) if scheduler else _locally(job, chunks):
        done[index] = results
        if progress:
            progress(len(done) / len(chunks))
    return [result for index in range(len(chunks)) for result in done[index]]
