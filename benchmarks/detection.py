"""How well the twin finds each emulated fault, and whether it stays quiet without one.

    python -m benchmarks.detection [MACHINE ...] [--seeds 20] [--hours 20] [--calibrate] [--faults KIND ...]
        [--sensors CHANNEL ...]

Each seed is another specimen, with other loads and another moment for the fault. A fault is *found* if any alert
follows it within ten cycles. It has the *right cause* if the first alert is of its kind and none of a rival kind
follows. Every alert before the fault, or in the healthy hours, is a false alarm.
"""

import argparse
import math
import os
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from twin.emulator import Emulator, Fault, faults_for
from twin.emulator.faults import RACES
from twin.emulator.nominal import nominal_of
from twin.live.output import Alert
from twin.live.twin import LiveTwin
from twin.model.design import Design
from twin.model.machine_file import load_design, read_design
from twin.model.roles import transit_time
from twin.replay.logs import LogWriter

MACHINES = (
    "screw-lift", "wine-press", "bucket-elevator", "lid-coater",
    "almond-cutter", "almond-mixer", "almond-filter", "almond-platform",
    "knuckle-press", "scissor-lift", "hydraulic-press", "traction-elevator", "long-conveyor", "servo-axis",
)  # fmt: skip
HEALTHY_CYCLES, FAULTY_CYCLES, AFTERMATH = 7, 10, 2


class Trial(NamedTuple):
    machine: str
    seed: int
    faults: list[Fault]
    seconds: float  # of healthy running
    calibrate: bool
    sensors: tuple[str, ...]


@cache
def cycle_of(machine: str) -> float:
    """Roughly how long one of the emulator's cycles takes.

    Where a machine runs on, a minute stands for one, or the time that a feed takes to pass.
    """
    emulator, cycles, nominal = Emulator(load_design(machine)), 3, nominal_of(load_design(machine))
    if not emulator.machine or emulator.machine.operator.duty.continuous:
        return max(60.0, transit_time(nominal.load, nominal.peaks))
    while emulator.machine.operator.cycle < cycles:
        emulator.advance(1.0)
    return max(15.0, emulator.time / cycles)


@cache
def calibrated(machine: str, seed: int, sensors: tuple[str, ...]) -> Design:
    """Fitted to a healthy log of this seed's specimen, at the rated load."""
    from twin.analysis.calibration import calibrate

    design = load_design(machine)
    load = nominal_of(design).load
    key = load and (load.path if load.stated else f"{load.part}.diameter")
    steady = design.with_values({key: design.tables[key.split(".")[0]][1][key.split(".")[1]]}) if key else design
    emulator = Emulator(steady, seed)
    times, columns = emulator.advance(max(45.0, 1.05 * cycle_of(machine)))
    names = [n for n in columns if not sensors or n in (*sensors, *nominal_of(design).inputs, load and load.path)]
    with tempfile.TemporaryDirectory() as folder:
        with LogWriter(path := Path(folder, "healthy.csv"), {n: emulator.channels[n] for n in names}) as writer:
            writer.write(times, columns)
        return read_design(calibrate(design, path).text, design.source, design.name)


def watch(trial: Trial, twin: LiveTwin, emulator: Emulator, until: float, aftermath: float = math.inf) -> list[Alert]:
    """The alerts raised until a time, or until so long after the first one."""
    raised: dict[int, Alert] = {}
    began = emulator.time
    while emulator.time < until:
        times, columns = emulator.advance(min(5.0, until - emulator.time))
        kept = {n: row for n, row in columns.items() if not trial.sensors or n in (*trial.sensors, *twin.inputs)}
        for alert in twin.process(times, kept).alerts:
            if alert.raised >= began - 1:
                raised.setdefault(alert.id, alert)
                until = min(until, alert.raised + aftermath)
    return list(raised.values())


def run(trial: Trial) -> tuple[list[Alert], float, list[list[Alert]]]:
    """The false alarms, the faults' time, and the alerts after each fault. All go on from one healthy start."""
    design, cycle = load_design(trial.machine), cycle_of(trial.machine)
    known = calibrated(trial.machine, trial.seed, trial.sensors) if trial.calibrate else design
    twin, emulator = LiveTwin(known), Emulator(design, trial.seed)
    at = max(fault.at for fault in trial.faults) + cycle * (
        HEALTHY_CYCLES + np.random.default_rng(trial.seed).uniform()
    )
    false, after = watch(trial, twin, emulator, at), []
    for fault in trial.faults:
        other, faulty = LiveTwin(known), emulator.fork()
        other.restore(twin.save())
        faulty.inject(fault)
        after.append(watch(trial, other, faulty, at + FAULTY_CYCLES * cycle, AFTERMATH * cycle))
    return false + watch(trial, twin, emulator, trial.seconds), at, after


def report(machine: str, options: argparse.Namespace, pool: ProcessPoolExecutor) -> None:
    seeds, sensors = range(options.first_seed, options.first_seed + options.seeds), tuple(options.sensors)
    first_of_kind: dict[str, Fault] = {}
    for fault in faults_for(load_design(machine)):
        first_of_kind.setdefault(fault.kind, fault)
    faults = [
        fault
        for fault in first_of_kind.values()
        if not sensors or "." not in (fault.target or "") or fault.target in sensors
        if fault.kind not in RACES and (not options.faults or fault.kind in options.faults)  # those need bursts
    ]
    trials = [
        Trial(machine, seed, faults, options.hours * 3600 / len(seeds), options.calibrate, sensors) for seed in seeds
    ]
    results = list(pool.map(run, trials))
    false = [(seed, alert) for seed, (alerts, _, _) in zip(seeds, results, strict=True) for alert in alerts]
    for place, case in enumerate(faults):
        own = [(after[place], at) for _, at, after in results]
        kinds = [list(dict.fromkeys(alert.kind for alert in after)) for after, _ in own]
        right = [seen == [case.alert] for seen in kinds]
        delays = [after[0].raised - at for (after, at), good in zip(own, right, strict=True) if good] or [np.nan]
        others = Counter("+".join(seen) for seen, good in zip(kinds, right, strict=True) if seen and not good)
        print(
            f"{machine:16} {case.kind:16} {sum(map(bool, kinds)):5}/{len(own):<3} {sum(right):7}/{len(own):<3}"
            f" {np.median(delays):9.1f} {np.max(delays):9.1f}  {', '.join(f'{k} x{n}' for k, n in others.items())}",
            flush=True,
        )
    print(f"{machine:16} false alarms: {len(false)} in {options.hours:g} healthy hours", flush=True)
    for seed, alert in false[:3]:
        print(f"    seed {seed}, {alert.kind} at {alert.raised:.0f} s: {alert.message}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("machines", nargs="*", default=MACHINES)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--hours", type=float, default=20.0, help="healthy hours a machine, shared among the seeds")
    parser.add_argument("--calibrate", action="store_true", help="calibrate the twin on each specimen first")
    parser.add_argument("--sensors", nargs="+", default=(), help="hand the twin only these, and its inputs")
    parser.add_argument("--faults", nargs="+", default=(), help="try only these kinds")
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    options = parser.parse_args()
    print(f"{'machine':16} {'fault':16} {'found':>9} {'right cause':>11} {'delay [s]':>9} {'longest':>9}  otherwise")
    with ProcessPoolExecutor(options.jobs) as pool:
        for machine in options.machines:
            report(machine, options, pool)


if __name__ == "__main__":
    main()
