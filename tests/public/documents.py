"""The lines for the keys of `--json`. They are read from short runs, which are chosen so that no list is empty."""

import json
import shlex
import shutil
from contextlib import chdir
from pathlib import Path

import numpy as np
from scipy.io import wavfile
from typer.testing import CliRunner

from tests import warm_machine
from twin.cli.app import make_app

CASES = Path(__file__).parent.with_name("fixtures") / "cases"

# The files that they name are made by `prepare`.
RUNS = (
    "machines",
    "new copy --from bearing-rig",
    "show screw-lift",
    "show hydraulic-press",
    "simulate short.toml --step-error",
    "check short.toml",
    "check screw-lift --scenario raise",
    "check bearing-rig --all",
    "bearing 6309 --radial 10kN --axial 1kN --speed 3000rpm --viscosity 20mm2/s",
    "bearing 6309 --radial 10kN --swing 30deg --period 2s",
    "vibration spalled.wav --speed 1800rpm --teeth 23 --set rolling_elements=9 --set element_diameter=8mm "
    "--set pitch_diameter=40mm",
    "vibration spalled.wav --speed 30rpm --bearing 6309",  # too short a record, which is a flaw
    "sweep short.toml --vary drive.torque=5Nm:20Nm:4",
    "export short.toml --fmu short.fmu",
    "calibrate screw-lift clean.csv --fit inner_screw.friction --out fitted.toml",
    "calibrate warm.toml warm.csv",
    "replay screw-lift clean-overload.csv",
    "replay screw-lift clean.csv torque.csv",
    "replay warm.toml warm.csv",
    "doctor bearing-rig --listen 0.1 --broker {broker}",
)

# Tables whose keys are names from the machine, and not ours. So is every key with a dot in it.
BY_NAME = ("damage", "lives")

SHORT = """format = 1
[source.drive]
on = "load"
torque = "10 N m"
[shaft.load]
inertia = "1 kg m^2"
[gearbox.gears]
from = "load"
to = "drum"
ratio = 3
[shaft.drum]
inertia = "1 kg m^2"
[scenario.run]
duration = "0.1 s"
"""


def spalled(rate=12_000):
    """Made-up acceleration: 108 knocks a second, as from a spalled outer race, with a gear's tone and noise."""
    time = np.arange(2 * rate) / rate
    since = time % (1 / 108)
    ringing = 20 * np.exp(-900 * since) * np.sin(2 * np.pi * 3000 * since)
    tones = np.sin(2 * np.pi * 30 * time) + 3 * np.sin(2 * np.pi * 690 * time)
    return rate, (ringing + tones + np.random.default_rng(1).normal(size=len(time))).astype("float32")


def prepare(folder):
    wavfile.write(folder / "spalled.wav", *spalled())
    (folder / "short.toml").write_text(SHORT)
    (folder / "warm.toml").write_text(warm_machine.FILE)
    times, columns = warm_machine.warm_log(hours=12, seed=1)
    rows = [["time [s]", *(f"{name} [{warm_machine.UNITS[name]}]" for name in columns)]]
    rows += zip(times, *columns.values(), strict=True)
    (folder / "warm.csv").write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
    for name in ("clean.csv", "clean-overload.csv"):
        shutil.copy(CASES / name, folder)
    shutil.copy(CASES / "run-bit-torque-only.csv", folder / "torque.csv")


def keys(value, path=""):
    """Such as "checks[].part". A star stands for a name from the machine."""
    if isinstance(value, list):
        for item in value:
            yield from keys(item, f"{path}[]")
    elif isinstance(value, dict):
        for key, item in value.items():
            named = "." in key or path.rpartition(".")[2] in BY_NAME
            yield (inner := f"{path}.{'*' if named else key}".lstrip("."))
            yield from keys(item, inner)


def lines_of(run, folder, broker):
    words = shlex.split(run.format(broker=broker))
    with chdir(folder):
        done = CliRunner().invoke(make_app(), [*words, "--json"], catch_exceptions=False)
    assert done.exit_code in (0, 1), f"twin {run}: {done.output}"
    return {f"json {words[0]}: {key}" for key in keys(json.loads(done.stdout))}


def lines(folder, broker):
    prepare(folder)
    return {line for run in RUNS for line in lines_of(run, folder, broker)}
