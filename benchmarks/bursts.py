"""Whether bursts of 100 000 samples on other machines delay a lift's alerts, in `twin serve` behind Mosquitto.

An emulated lift is overloaded again and again. Its samples are sent up to just before each alert, and the time is taken
from sending the deciding message to the alert's arrival. The loads on the other machines take turns within one run.
The lift has no reorder window here, which by default adds 0.25 s to every alert.

    python -m benchmarks.bursts [--alerts 20] [--rounds 2]
"""

import argparse
import itertools
import queue
import random
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
import orjson
import psutil

from adapters.mqtt import Broker, Connection, Message
from benchmarks.fleet import peak_memory
from benchmarks.timing import hardware
from tests.servers import Mosquitto, Twin, wait_for
from twin.emulator import Emulator
from twin.emulator.faults import Fault
from twin.live.twin import LiveTwin
from twin.model.machine_file import load_design
from twin.service.sending import encode_burst, encode_samples

SAMPLES, RATE, RIGS = 100_000, 25_600, 10
CYCLE = 60  # seconds from one overload to the next
WAVE = np.random.default_rng(0).normal(size=SAMPLES)
_NUMBERS = orjson.dumps(WAVE.tolist())
_sent = [0]  # bursts

Probe = tuple[list[bytes], int, bytes]  # the messages before an alert, the samples so far, and the deciding message


def _stamp() -> int:
    _sent[0] += 1
    return 1_700_000_000 + 10 * _sent[0]


def packed() -> bytes:
    return encode_burst("bearing.waveform", _stamp(), RATE, WAVE)


def listed() -> bytes:
    return b'{"time":%d,"rate":%d,"bearing.waveform":%b}' % (_stamp(), RATE, _NUMBERS)


LOADS: dict[str, tuple[Callable[[], bytes], float]] = {  # the message, and how many a second
    "no bursts": (packed, 0),
    "2 a second, as JSON arrays": (listed, 2),
    "5 a second, packed": (packed, 5),
    "30 a second, packed": (packed, 30),
}


def probes() -> Iterator[Probe]:
    design = load_design("screw-lift")
    emulator, twin, count = Emulator(design, rate=50, start=1.7e9), LiveTwin(design), 0
    before: list[bytes] = []
    for tick in itertools.count():
        if tick % (2 * CYCLE) == CYCLE:
            emulator.inject(Fault("overload", at=0, lasts=CYCLE / 2))
        times, columns = emulator.advance(0.5)
        message = encode_samples(times, columns)
        if twin.process(times, columns).alerts:
            yield before, count, message
            before = []
        else:
            before.append(message)
        count += len(times)


@contextmanager
def sending(connection: Connection, make: Callable[[], bytes], rate: float) -> Iterator[None]:
    stop = threading.Event()

    def send() -> None:
        start = time.monotonic()
        for count in itertools.count():
            if not rate or stop.wait(max(0.0, start + count / rate - time.monotonic())):
                return
            connection.publish(f"twin/rig{count % RIGS}/in", make())
            connection.flush(60, leave=5)

    (thread := threading.Thread(target=send)).start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


def delay(service: Twin, sender: Connection, alerts: queue.Queue[Message], probe: Probe) -> float:
    before, count, deciding = probe
    if before:
        sender.publish("twin/lift/in", b"[" + b",".join(message[1:-1] for message in before) + b"]")
    wait_for(lambda: service.status()["machines"]["lift"]["processed"] >= count)
    time.sleep(random.uniform(0, 0.5))  # or it would always come just after a commit
    while not alerts.empty():
        alerts.get()
    sent = time.time()
    sender.publish("twin/lift/in", deciding)
    return alerts.get(timeout=60).received - sent


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--alerts", type=int, default=20, help="for each load")
    parser.add_argument("--rounds", type=int, default=2)
    options = parser.parse_args()
    waiting = iter([*itertools.islice(probes(), options.alerts * len(LOADS))])
    delays: dict[str, list[float]] = {name: [] for name in LOADS}
    most_waiting, memory = dict.fromkeys(LOADS, 0), dict[str, float]()
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        rigs = "".join(f'[machine.rig{at}]\nfile = "bearing-rig"\n' for at in range(RIGS))
        lift = '[machine.lift]\nfile = "screw-lift"\nreorder_window = "0 s"\nalerts.stale = "1 h"\n'
        (folder / "site.toml").write_text(f"format = 1\n{lift}{rigs}")
        broker = stack.enter_context(Mosquitto(folder))
        service = stack.enter_context(Twin(folder, folder / "site.toml", broker))
        alerts: queue.Queue[Message] = queue.Queue()
        sender = stack.enter_context(Connection(Broker.from_url(broker.url), ["twin/lift/alerts"], alerts.put))
        gateway = stack.enter_context(Connection(Broker.from_url(broker.url)))

        def bursts(key: str) -> int:
            return sum(machine["bursts"][key] for machine in service.status()["machines"].values())

        gateway.publish("twin/rig0/in", packed())  # the first one loads the analysis
        wait_for(lambda: bursts("processed"))
        for _, (name, load) in itertools.product(range(options.rounds), LOADS.items()):
            with sending(gateway, *load):
                for probe in itertools.islice(waiting, options.alerts // options.rounds):
                    delays[name].append(delay(service, sender, alerts, probe))
                    most_waiting[name] = max(most_waiting[name], _sent[0] - bursts("processed"))
            wait_for(lambda: time.sleep(0.5) or bursts("processed") == _sent[0], 600)  # type: ignore[func-returns-value]
            memory.setdefault(name, peak_memory(psutil.Process(service.process.pid)))
        counts = {key: bursts(key) for key in ("received", "processed")}
        size = service.status()["data"]["bytes"]
    print(f"{hardware()}\nBursts: {counts}; the data folder then holds {size / 1e6:.0f} MB")
    print(f"{'load':30}{'median':>9}{'ratio':>7}{'longest':>9}{'waiting':>9}{'memory':>9}")
    for name, found in delays.items():
        median, ratio = np.median(found), np.median(found) / np.median(delays["no bursts"])
        print(
            f"{name:30}{1e3 * median:6.0f} ms{ratio:7.2f}{1e3 * max(found):6.0f} ms"
            f"{most_waiting[name]:9}{memory[name] / 1e6:6.0f} MB"
        )


if __name__ == "__main__":
    main()
