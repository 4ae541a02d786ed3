"""How many machines one `twin serve` carries: 100 Hz, 10 samples a message, with Mosquitto and InfluxDB beside it.

The machines are emulated, with a spell of overload every minute and a half. The sender, the broker and InfluxDB all
run on the same computer as the service. Latency is from the time stamp of the sample that completed an alert's dwell
to the alert's arrival on MQTT, so it includes the sender's batching (up to 0.09 s) and the reorder window.

    python -m benchmarks.fleet [--machines 50 200] [--seconds 600] [--processes 1] [--window 0.25]
"""

import argparse
import json
import tempfile
import time
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from adapters.mqtt import Broker, Connection, Message
from tests.servers import Influx, Mosquitto, Twin, wait_for
from twin.emulator import Emulator
from twin.emulator.faults import Fault
from twin.model.machine_file import load_design
from twin.service.sending import Chunk, encode_samples

RATE, BATCH = 100, 10
SPECIMENS, SPREAD = 4, 90  # recordings, and the seconds over which the machines' places in them are spread


def record(machine: str, seconds: int) -> list[Chunk]:
    length = seconds + SPREAD + 1
    faults = [Fault("overload", at=at, lasts=30) for at in range(0, length, SPREAD)]
    return [Emulator(load_design(machine), seed, RATE, faults).advance(length) for seed in range(SPECIMENS)]


def send(sender: Connection, recordings: list[Chunk], machines: int, seconds: int) -> float:
    """In real time, each machine at its own moment. Returns how far the sender itself fell behind at worst."""
    start, behind = time.time(), 0.0
    for tick in range(seconds * RATE // BATCH):
        for machine in range(machines):
            times, columns = recordings[machine % SPECIMENS]
            first = SPREAD * RATE * machine // machines
            part = slice(first + tick * BATCH, first + (tick + 1) * BATCH)
            stamps = times[part] - times[first] + start + machine / machines * BATCH / RATE
            wait = stamps[-1] - time.time()
            behind = max(behind, -wait)
            if wait > 0.002:
                time.sleep(wait)
            sender.publish(f"twin/m{machine}/in", encode_samples(stamps, {k: v[part] for k, v in columns.items()}))
        sender.flush(60, leave=5000)
    sender.flush(60)
    return behind


def measure(folder: Path, recordings: list[Chunk], machines: int, options: argparse.Namespace) -> dict[str, Any]:
    table = f'file = "{options.machine}"\nreorder_window = "{options.window} s"\n'
    (folder / "site.toml").write_text("format = 1\n" + "".join(f"[machine.m{at}]\n{table}" for at in range(machines)))
    delays, wanted = [], machines * options.seconds * RATE

    def note(message: Message) -> None:
        if (alert := json.loads(message.payload))["kind"] != "stale":
            delays.append(message.received - alert["changed"])

    with ExitStack() as stack:
        broker, influx = stack.enter_context(Mosquitto(folder)), stack.enter_context(Influx(folder))
        services = []
        for share in range(options.processes):
            only = [word for at in range(share, machines, options.processes) for word in ("--only", f"m{at}")]
            service = Twin(folder / str(share), folder / "site.toml", broker, "--influx", influx.url, *only)
            services.append(stack.enter_context(service))
        stack.enter_context(Connection(Broker.from_url(broker.url), ["twin/+/alerts"], note))
        sender = stack.enter_context(Connection(Broker.from_url(broker.url)))
        processes = [psutil.Process(server.process.pid) for server in (*services, broker, influx)]
        before = [sum(process.cpu_times()[:2]) for process in processes]
        behind = send(sender, recordings, machines, options.seconds)
        ended, latencies = time.monotonic(), np.array(delays or [np.nan])
        cores = [(sum(p.cpu_times()[:2]) - cpu) / options.seconds for p, cpu in zip(processes, before, strict=True)]

        def total(key: str) -> int:
            return sum(machine[key] for service in services for machine in service.status()["machines"].values())

        with suppress(TimeoutError):
            wait_for(lambda: time.sleep(0.3) or total("processed") == wanted, 300)  # type: ignore[func-returns-value]
            wait_for(lambda: not any(service.status()["influx_backlog"] for service in services), 300)
        drained = time.monotonic() - ended
        stored = [row["count"] for row in influx.query("SELECT count(measured) FROM twin_signal GROUP BY machine")]
        return {
            "samples sent": wanted,
            "samples lost": wanted - total("processed"),
            "points of twin_signal in InfluxDB, a machine": f"{min(stored)} to {max(stored)} ({len(stored)} machines)",
            "all stored, after the last message": f"{drained:.1f} s",
            "alert events": len(delays),
            "sample to alert, median and 99th percentile": "{:.2f} s, {:.2f} s".format(
                *np.percentile(latencies, [50, 99])
            ),
            "peak memory of the service": f"{sum(peak_memory(p) for p in processes[:-2]) / 1e6:.0f} MB",
            "cores: service, Mosquitto, InfluxDB": f"{sum(cores[:-2]):.2f}, {cores[-2]:.2f}, {cores[-1]:.2f}",
            "data folder": f"{sum(service.status()['data']['bytes'] for service in services) / 1e6:.0f} MB",
            "sender behind, at worst": f"{behind:.2f} s",
        }


def peak_memory(process: psutil.Process) -> float:
    with suppress(OSError, IndexError):
        return 1024 * float(Path(f"/proc/{process.pid}/status").read_text().split("VmHWM:")[1].split()[0])
    return float(process.memory_info().rss)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--machines", type=int, nargs="+", default=[50])
    parser.add_argument("--seconds", type=int, default=600)
    parser.add_argument("--processes", type=int, default=1)
    parser.add_argument("--window", type=float, default=0.25, help="the reorder window, in seconds")
    parser.add_argument("--machine", default="screw-lift")
    options = parser.parse_args()
    recordings = record(options.machine, options.seconds)
    for machines in options.machines:
        print(f"{machines} x {options.machine}, {options.seconds} s, in {options.processes} process(es)", flush=True)
        with tempfile.TemporaryDirectory() as folder:
            for name, value in measure(Path(folder), recordings, machines, options).items():
                print(f"  {name:46} {value}", flush=True)


if __name__ == "__main__":
    main()
