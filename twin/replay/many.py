"""Replay many logs at once, on this computer's cores or on a dask cluster. Each log has a twin of its own."""

import multiprocessing
import os
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ProcessPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from twin.errors import InputError, RunError
from twin.model.design import Design
from twin.model.machine_file import read_design
from twin.replay.logs import LogOptions
from twin.replay.single import replay
from twin.site import SiteMachine
from twin.workers import connect

LARGEST_SENT = 1_000_000_000  # bytes of a log that travels to a worker


@dataclass(frozen=True)
class ReplayJob:
    machine: str
    written: tuple[str, str, str]  # the machine file's text, path and name: a worker builds its own models
    values: Mapping[str, Any]
    overrides: Mapping[str, Any]
    log: Path
    options: LogOptions
    out: Path | None
    contents: bytes | None = None  # of the log, for a worker that cannot see our files

    @property
    def design(self) -> Design:
        return read_design(*self.written).with_values(self.values)


def plan(
    machines: Mapping[str, SiteMachine], logs: Sequence[Path], options: LogOptions, out: Path | None
) -> list[ReplayJob]:
    """A log belongs to the machine whose id its name starts with, or its folder has. `out` is a folder."""
    jobs = []
    for log in logs:
        fitting = [id for id in machines if log.name.startswith(id) and not log.name[len(id) :][:1].isalnum()]
        fitting = list(machines) if len(machines) == 1 else fitting or [id for id in machines if id == log.parent.name]
        if not fitting:
            raise InputError(
                f"{log}: which machine is this log from? Start its name with the machine's id, as in "
                f"{next(iter(machines))}_monday.csv, or put it in a folder of that name"
            )
        machine = machines[max(fitting, key=len)]
        name = log.stem if log.stem.startswith(machine.id) or len(machines) == 1 else f"{machine.id}_{log.stem}"
        design = machine.design
        written = design.text, design.source, design.name
        jobs.append(
            ReplayJob(machine.id, written, design.values, machine.alerts, log, options, out and out / f"{name}.csv")
        )
    if out:
        results = [job.out.resolve() for job in jobs if job.out]
        if len({*results}) < len(results) or {*results} & {log.resolve() for log in logs}:
            raise InputError(
                f"--out {out}: a result would overwrite a log or another result; rename, or choose another"
            )
        try:
            out.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"--out {out}: cannot make this folder: {error.strerror}; choose another") from None
    return jobs


def replay_many(
    jobs: Sequence[ReplayJob], scheduler: str | None, progress: Callable[[float], None]
) -> list[dict[str, Any]]:
    """A document for each job, in order. One that failed has `error`, and does not stop the others."""
    results: list[dict[str, Any]] = [{"log": str(job.log), "machine": job.machine} for job in jobs]
    waiting, running = list(enumerate(jobs))[::-1], dict[Future[Any], int]()
    with _workers(scheduler, len(jobs)) as (executor, at_once):
        while waiting or running:
            while waiting and len(running) < at_once:
                at, job = waiting.pop()
                try:
                    running[executor.submit(_run, _packed(job) if scheduler else job)] = at
                except InputError as error:
                    results[at]["error"] = str(error)
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                at = running.pop(future)
                results[at] |= _collect(future, jobs[at])
            progress(1 - (len(waiting) + len(running)) / len(jobs))
    return results


def _collect(future: Future[Any], job: ReplayJob) -> dict[str, Any]:
    try:
        document, rows = future.result()
        if job.out and rows is not None:
            job.out.write_bytes(rows)
    except (InputError, RunError) as error:
        return {"error": str(error)}
    except Exception as error:  # a worker that died again and again, or a result that cannot be written
        return {"error": f"{job.log}: the replay did not finish ({type(error).__name__}: {error}); run it by itself"}
    return dict(document)


@contextmanager
def _workers(scheduler: str | None, jobs: int) -> Iterator[tuple[Executor, int]]:
    if scheduler:
        with connect(scheduler) as client:
            yield client.get_executor(pure=False), 2 * max(1, sum(client.nthreads().values()))
    else:
        count = min(jobs, os.cpu_count() or 1)
        with ProcessPoolExecutor(count, multiprocessing.get_context("spawn")) as pool:
            yield pool, count


def _packed(job: ReplayJob) -> ReplayJob:
    try:
        if job.log.stat().st_size > LARGEST_SENT:
            raise InputError(f"{job.log}: too large to send to a cluster; replay it without --scheduler, or split it")
        return replace(job, contents=job.log.read_bytes())
    except OSError as error:
        raise InputError(f"{job.log}: cannot read the log: {error.strerror}; check the path") from None


def _run(job: ReplayJob) -> tuple[dict[str, Any], bytes | None]:
    if job.contents is None:
        return replay(job.design, job.log, job.options, job.out, job.overrides), None
    with tempfile.TemporaryDirectory() as folder:
        log, out = Path(folder, "log"), Path(folder, "out") if job.out else None
        log.write_bytes(job.contents)
        try:
            return replay(job.design, log, job.options, out, job.overrides), out.read_bytes() if out else None
        except InputError as error:
            raise InputError(str(error).replace(str(log), str(job.log))) from None
