"""A sweep from end to end: from the ranges that a user gives to its summary and its warnings."""

from collections.abc import Callable, Iterator, Mapping, Set, ValuesView
from typing import Any

from twin.analysis.sweep.batch import SweepJob
from twin.analysis.sweep.cases import make_cases, read_range
from twin.analysis.sweep.idle import idle_parameters
from twin.analysis.sweep.run import run_sweep
from twin.analysis.sweep.summary import Summary
from twin.analysis.warnings import find_warnings, remedy_for_unused
from twin.errors import InputError
from twin.model.design import Design
from twin.model.plain_values import plain_value
from twin.model.unit_words import ambiguities


def study(
    design: Design,
    vary: Mapping[str, Any],
    scenario: str | None,
    draws: int,
    seed: int,
    scheduler: str | None,
    progress: Callable[[float], None] | None,
) -> tuple[Summary, list[str]]:
    """`vary` has for each parameter a range as it is typed, or its values."""
    if not (isinstance(vary, Mapping) and vary):
        raise InputError('a sweep needs the values to vary, as in {"platform.payload": ["200 kg", "500 kg"]}')
    for name, number, least in (("cases", draws, 1), ("seed", seed, 0)):
        if not (hasattr(number, "__index__") and number >= least):
            raise InputError(f"{name} must be a whole number of at least {least}, and is {str(number)[:60]}")
    channels = {name: channel.unit for name, channel in design.model(scenario).channels.items()}
    written = {str(path): _written(design, str(path), values) for path, values in vary.items()}
    ranges, job = [read_range(design, path, text) for path, text in written.items()], SweepJob.of(design, scenario)
    cases = make_cases(ranges, draws, seed)
    results = run_sweep(job, cases, scheduler, progress)
    summary = Summary(cases, results, {r.path: r.unit.replace("count", "1") for r in ranges}, channels)
    return summary, _warnings(design, job, summary, written)


def _written(design: Design, path: str, values: Any) -> str | list[str]:
    if isinstance(values, Iterator | Set | ValuesView):
        values = sorted(values, key=str) if isinstance(values, set | frozenset) else list(values)
    values = plain_value(values, f"{design.source}, varied", (path,))
    return values if isinstance(values, str) else list(map(str, values if isinstance(values, list) else [values]))


def _warnings(design: Design, job: SweepJob, summary: Summary, ranges: Mapping[str, str | list[str]]) -> list[str]:
    found = find_warnings(design, scenario=job.scenario)
    for path, written in ranges.items():
        text = written if isinstance(written, str) else ",".join(written)
        found += [f"--vary {path}: {reading}." for reading in ambiguities(text)]
    for path in idle_parameters(job, summary.cases, summary.results):
        remedy = remedy_for_unused(design.for_scenario(job.scenario), path, "vary another, or try another --scenario")
        found.append(f"--vary {path}: this value has no effect on any figure of the sweep; {remedy}.")
    return found + summary.case_warnings(found)
