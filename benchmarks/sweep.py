"""A sweep of the lift's cycle on all cores, against the same cases run singly on one.

A single run is timed twice: giving all that a case of the sweep gives (peaks, utilisations and lives), and as a bare
simulation whose results nobody reads. The number of cases may be given as an argument.
"""

import sys
import time
from collections.abc import Callable

from benchmarks.timing import hardware
from dynamics.engine.simulator import Simulator
from dynamics.spec import SI
from twin.analysis.simulation import blocks, simulate
from twin.analysis.sweep.batch import Result, SweepJob, figures, peak_channels, prepare, run_cases
from twin.analysis.sweep.cases import make_cases, read_range
from twin.analysis.sweep.run import run_sweep
from twin.model.machine_file import load_design
from twin.workers import cores


def singly(job: SweepJob, case: dict[str, float]) -> Result:
    model, assessment = prepare(job, case)
    peaks = dict.fromkeys(peak_channels(model), 0.0)
    for block in blocks(Simulator(model, [*peaks, *assessment.channels])):
        assessment.count(block)
        peaks = {name: max(peak, block[name].max(), -block[name].min()) for name, peak in peaks.items()}
    return figures(peaks, assessment)


def timed(work: Callable[[], list[Result]]) -> tuple[float, list[Result]]:
    start = time.perf_counter()
    results = work()
    return time.perf_counter() - start, results


def main() -> None:
    design, count = load_design("screw-lift"), int(sys.argv[1]) if sys.argv[1:] else 1000
    texts = {"platform.payload": "uniform(200kg,1000kg)", "inner_screw.friction": "uniform(0.07,0.14)"}
    job, cases = SweepJob.of(design, None), make_cases([read_range(design, *item) for item in texts.items()], count, 0)
    if run_cases(job, cases[:1]) != [singly(job, cases[0])]:  # also compiles both kernels
        sys.exit("a case of the sweep differs from its single run")
    swept, results = timed(lambda: run_sweep(job, cases))
    single, expected = timed(lambda: [singly(job, case) for case in cases])
    changed = (design.with_values({path: SI(value) for path, value in case.items()}) for case in cases)
    bare, _ = timed(lambda: [Result() for one in changed if simulate(one)])
    print(f"{hardware()}\n\n{count} cases on {cores()} cores: {swept:.1f} s; the same numbers: {results == expected}")
    print(f"Singly, with the same results: {single:.1f} s, {single / swept:.1f} times as long")
    print(f"Singly, bare simulations: {bare:.1f} s, {bare / swept:.1f} times as long")


if __name__ == "__main__":
    main()
