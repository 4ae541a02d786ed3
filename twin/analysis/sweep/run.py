"""Runs all the cases of a sweep, in batches that are shared among cores or a cluster."""

from collections.abc import Callable
from concurrent.futures.process import BrokenProcessPool
from functools import partial

from dynamics.engine.simulator import GROUP_SIZE
from twin.analysis.sweep.batch import Result, SweepJob, run_cases
from twin.errors import RunError
from twin.workers import share_out

CASES_PER_GROWTH = 2000  # a batch gains one group for so many cases, which keeps a sweep to at most 250 batches


def run_sweep(
    job: SweepJob,
    cases: list[dict[str, float]],
    scheduler: str | None = None,
    progress: Callable[[float], None] | None = None,
) -> list[Result]:
    """A result for each case, in order. The numbers do not depend on how the cases are shared out."""
    size = GROUP_SIZE * (1 + len(cases) // CASES_PER_GROWTH)
    batches = [cases[start : start + size] for start in range(0, len(cases), size)]
    # Without a cluster the first batch runs here, so that the kernels are compiled once and not in every worker.
    first = [] if scheduler else run_cases(job, batches.pop(0))
    done: dict[int, list[Result]] = {}
    for index, answer in share_out(partial(run_cases, job), batches, scheduler):
        done[index] = _failed(answer, len(batches[index]), scheduler) if isinstance(answer, Exception) else answer
        if progress:
            progress(len(done) / len(batches))
    return first + [result for index in range(len(batches)) for result in done[index]]


def _failed(error: Exception, cases: int, scheduler: str | None) -> list[Result]:
    """On a cluster a lost batch costs only its own cases. On this computer it ends the sweep."""
    if isinstance(error, BrokenProcessPool):
        raise RunError("a process of the sweep was stopped, perhaps for want of memory; run it again") from None
    if not scheduler:
        raise error
    cause = f"the cluster could not run it ({type(error).__name__}: {str(error)[:200]})"
    return [Result(error=cause) for _ in range(cases)]
