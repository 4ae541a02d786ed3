"""How many times faster than real time a log is replayed, and what the twin costs when it is fed as a service is.

python -m benchmarks.replay [MACHINE] [--minutes 30] [--rate 50]
"""

import argparse
import tempfile
import time
from pathlib import Path

from twin.emulator import Emulator
from twin.live.twin import LiveTwin
from twin.model.machine_file import load_design
from twin.replay.logs import LogWriter
from twin.replay.single import replay

TARGET, MESSAGE = 200, 10  # times real time; samples


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("machine", nargs="?", default="screw-lift")
    parser.add_argument("--minutes", type=float, default=30.0)
    parser.add_argument("--rate", type=float, default=50.0)
    options = parser.parse_args()
    design, seconds = load_design(options.machine), 60 * options.minutes
    emulator = Emulator(design, rate=options.rate)
    times, columns = emulator.advance(seconds)
    LiveTwin(design).process(times[:100], {name: row[:100] for name, row in columns.items()})  # loads the kernels
    with tempfile.TemporaryDirectory() as folder:
        with LogWriter(log := Path(folder, "emulated.csv"), emulator.channels) as writer:
            writer.write(times, columns)
        began = time.perf_counter()
        damage = replay(design, log)["damage"]
        speed = seconds / (time.perf_counter() - began)
    print(f"replay of {len(times)} emulated samples from a CSV: {speed:.0f} times real time (target {TARGET})")

    twin, began = LiveTwin(design), time.perf_counter()
    for first in range(0, len(times), MESSAGE):
        rows = slice(first, first + MESSAGE)
        twin.process(times[rows], {name: row[rows] for name, row in columns.items()})
    spent = time.perf_counter() - began
    twin.finish()
    same = twin.snapshot()["damage"] == damage
    print(f"in messages of {MESSAGE}: {seconds / spent:.0f} times real time; the same damage: {same}")
    print(f"saved state: {len(twin.save())} bytes")


if __name__ == "__main__":
    main()
