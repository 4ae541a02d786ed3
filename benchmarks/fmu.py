"""Runs the FMU of every bundled scenario in FMPy against `simulate`, and times one against the engine.

python -m benchmarks.fmu [MACHINE ...]
"""

import contextlib
import io
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from dynamics.engine.simulator import Simulator
from tests.twin.export.importing import Instance, Reference
from twin.export.fmu import export_fmu
from twin.model.machine_file import load_design

MACHINES = Path(__file__).parent.parent / "twin" / "machines"
TOLERANCE = 1e-6
EVERY = 50  # steps in a communication step, unless an input is a ramp or a wave


def compare(machine: str, path: Path) -> None:
    design = load_design(machine, {})
    for scenario in design.scenarios.values():
        exported = export_fmu(design, path, scenario.name)
        if exported.opened.outputs:
            curved = any(isinstance(written, dict) for written in scenario.inputs.values())
            reference = Reference(design, exported, 1 if curved else EVERY)
            with contextlib.redirect_stdout(io.StringIO()):  # FMPy names each input that is not in the table
                errors = reference.errors(path, reference.table(early=True))[1].max(axis=0)
            beyond = errors > TOLERANCE
            print(
                f"{machine:18} {scenario.name:15} {beyond.sum()} of {len(errors)} rows beyond {TOLERANCE:g}, "
                f"the others within {errors[~beyond].max():.1g}",
                flush=True,
            )


def speed(path: Path, seconds: float = 50.0) -> None:
    design = load_design("bucket-elevator", {})
    model = design.model("choke")
    export_fmu(design, path, "choke")
    simulator, running = Simulator(model, ()), Instance(path)
    times = [time.process_time()]
    simulator.advance(round(seconds / model.step))
    times.append(time.process_time())
    for length, supply in ((3.0, 1.0), (seconds - 3.0, 3.0)):
        running["buckets.supply"] = supply
        running.step(length)
    times.append(time.process_time())
    print(f"The FMU takes {(times[2] - times[1]) / (times[1] - times[0]):.1f} times as long as the engine.")


if __name__ == "__main__":
    with TemporaryDirectory() as folder:
        for name in sys.argv[1:] or sorted(file.stem for file in MACHINES.glob("*.toml")):
            compare(name, Path(folder, "compared.fmu"))
        speed(Path(folder, "timed.fmu"))
