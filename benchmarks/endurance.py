"""Whether time and memory stay in proportion: a replay of a log ten times as long, and the service over a day.

The data is the emulated lift at 50 Hz. The service runs with Mosquitto and InfluxDB, fed as fast as it can take.

    python -m benchmarks.endurance [--minutes 20] [--hours 24]
"""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

from adapters.mqtt import Broker, Connection
from tests.servers import Influx, Mosquitto, Twin, wait_for
from twin.emulator import Emulator
from twin.model.machine_file import load_design
from twin.replay.logs import LogWriter
from twin.service.sending import publish_samples

LIFT, RATE = "screw-lift", 50

# A child's peak memory counts its parent's at the fork, so a small process stands between.
_MEASURE = """
import resource, subprocess, sys, time
began = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024)
"""


def replay(folder: Path, minutes: int) -> list[float]:
    """Seconds and megabytes of `twin replay --out`, as a whole process."""
    emulator, log = Emulator(load_design(LIFT), rate=RATE), folder / "log.csv"
    with LogWriter(log, emulator.channels) as writer:
        for _ in range(minutes):
            writer.write(*emulator.advance(60))
    command = [sys.executable, "-m", "twin", "replay", LIFT, str(log), "--out", str(folder / "out.csv"), "--json"]
    done = subprocess.run([sys.executable, "-c", _MEASURE, *command], check=True, capture_output=True, text=True)
    return [float(word) for word in done.stdout.split()]


def serve(folder: Path, hours: int) -> list[float]:
    """The service's megabytes after each emulated hour."""
    emulator = Emulator(load_design(LIFT), rate=RATE, start=time.time() - 3600 * hours)
    sizes, sent = [], 0
    with (
        Mosquitto(folder) as broker,
        Influx(folder) as influx,
        Twin(folder, LIFT, broker, "--influx", influx.url) as service,
        Connection(Broker.from_url(broker.url)) as sender,
    ):

        def keep_up(count: int) -> None:
            wait_for(lambda: service.status()["machines"][LIFT]["processed"] >= count)

        for _ in range(hours):
            for _ in range(12):
                earlier = sent
                sent += sum(publish_samples(sender, f"twin/{LIFT}/in", [emulator.advance(300)], speed=0))
                keep_up(earlier)
            sizes.append(psutil.Process(service.process.pid).memory_info().rss / 2**20)
        keep_up(sent)
        print(f"  {sent} samples sent and processed; data folder {service.status()['data']['bytes'] / 1e6:.0f} MB")
    return sizes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--minutes", type=int, default=20, help="of the shorter log")
    parser.add_argument("--hours", type=int, default=24)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        replay(folder, 1)  # compiles, if need be
        short, long = replay(folder, options.minutes), replay(folder, 10 * options.minutes)
        print(f"replay of {options.minutes} min: {short[0]:.1f} s, {short[1]:.0f} MB")
        print(f"replay of {10 * options.minutes} min: {long[0]:.1f} s, {long[1]:.0f} MB")
        print(f"  {long[0] / short[0]:.1f} times the time (at most 12), {long[1] / short[1]:.2f} the memory (1.5)")
        print(f"service over {options.hours} emulated hours", flush=True)
        sizes = serve(folder, options.hours)
        print(f"  MB after each hour: {' '.join(f'{size:.0f}' for size in sizes)}")
        print(f"  the last hour against the first: {sizes[-1] / sizes[0]:.2f}")


if __name__ == "__main__":
    main()
